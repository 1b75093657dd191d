"""One synthetic table gives the same cells, and the same posts, in every container."""

import gzip
import io
import pickle
import shutil
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.ingest.io.sources import local_source
from contactscale.tables import read_table

POSTS = pd.DataFrame(
    {
        "user_id": [2**60 + 1, 2**60 + 2, 7],
        "username": ["ann", "bob", "cy"],
        "text": ["olá @bob", "# 1 fan of @ann", "quiet"],
    }
)
XY = [(-73.99, 40.75), (2.35, 48.85)]
POINTS = gpd.GeoDataFrame(POSTS, geometry=[*map(shapely.Point, XY), None], crs=4326)
PROJECTED = POINTS.to_crs(3857).rename_geometry("geom")


def save_sqlite(path, **tables):
    with closing(sqlite3.connect(path)) as database:
        for name, frame in (tables or {'my "posts"; --': POSTS}).items():
            frame.to_sql(name, database, index=False)


def save_stream(path):
    table = pa.table(POSTS)
    table = table.set_column(2, "text", table["text"].cast(pa.string_view()))  # as polars does
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write(table)


def save_packed_shapefile(path, kind):
    (folder := path.parent / "parts").mkdir()
    PROJECTED.to_file(folder / "posts.shp")
    shutil.move(shutil.make_archive(str(path.parent / "packed"), kind, folder), path)


def save_gzipped_geopackage(path):
    PROJECTED.to_file(plain := path.with_name("plain.gpkg"))
    path.write_bytes(gzip.compress(plain.read_bytes()))


PLAIN = {"db": save_sqlite, "feather": POSTS.to_feather, "arrows": save_stream}
WITH_POINTS = {
    "parquet": PROJECTED.to_parquet,
    "native.parquet": lambda path: PROJECTED.to_parquet(path, geometry_encoding="geoarrow"),
    "geo.feather": PROJECTED.to_feather,
    "gpkg": PROJECTED.to_file,
    "gpkg.gz": save_gzipped_geopackage,
    "shp": PROJECTED.to_file,
    "zip": lambda path: save_packed_shapefile(path, "zip"),
    "tgz": lambda path: save_packed_shapefile(path, "gztar"),
    "geojson": PROJECTED.to_file,
}


@pytest.mark.parametrize("suffix", PLAIN | WITH_POINTS)
def test_every_container_gives_the_same_cells(tmp_path, suffix):
    (PLAIN | WITH_POINTS)[suffix](path := tmp_path / f"posts.{suffix}")
    before = sorted(tmp_path.iterdir())
    with collect_warnings() as warnings:
        table = read_table(path)
    assert (warnings, sorted(tmp_path.iterdir())) == ([], before)
    assert table.ids("user_id").tolist() == list(map(str, POSTS["user_id"]))
    assert table.text("text").tolist() == POSTS["text"].tolist()
    if suffix in WITH_POINTS:
        points = shapely.from_wkt(table.text("geometry").dropna().tolist())
        np.testing.assert_allclose(shapely.get_coordinates(points), XY, atol=1e-9)


@pytest.mark.parametrize("given", ["posts.shp", "posts.*", ".", "posts.zip"])
def test_a_shapefile_of_posts_is_one_input(tmp_path, cli, given):
    suffix = "zip" if given == "posts.zip" else "shp"
    WITH_POINTS[suffix](tmp_path / f"posts.{suffix}")
    result = cli.json("inspect", tmp_path / given)
    assert [result[key] for key in ("posts", "points", "n_ties")] == [3, 2, 1]
    assert not [warning for warning in result["warnings"] if "format" in warning]


def test_a_change_to_a_shapefiles_attributes_is_a_change_to_it(tmp_path):
    POINTS.to_file(path := tmp_path / "posts.shp")
    before = local_source(path).stamp
    (tmp_path / "posts.cpg").unlink()
    assert local_source(path).stamp != before


def test_incomplete_shapefiles_are_refused(tmp_path):
    PROJECTED.to_file(path := tmp_path / "posts.shp")
    attributes = tmp_path / "posts.dbf"
    assert read_table(shutil.copy(attributes, tmp_path / "alone")).columns == list(POSTS)
    (tmp_path / "posts.prj").unlink()
    with pytest.raises(InputError, match=r"posts\.shp names no coordinate system"):
        read_table(path)
    POINTS.to_file(path)
    attributes.write_bytes(attributes.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"posts\.shp.*cut off"):
        read_table(path)
    attributes.unlink()
    with pytest.raises(InputError, match=r"posts\.shp lacks its \.dbf"):
        read_table(path)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
def test_polygons_give_their_attributes(tmp_path, suffix):
    boxes = [shapely.box(n, 0, n + 1, 1) for n in range(3)]
    gpd.GeoDataFrame(POSTS, geometry=boxes, crs=4326).to_file(path := tmp_path / f"a.{suffix}")
    assert read_table(path).columns == list(POSTS)


def test_the_table_of_a_database_is_chosen_or_asked_for(tmp_path, cli):
    users = pd.DataFrame({"user_id": range(9), "username": list("abcdefghi")})
    save_sqlite(path := tmp_path / "a.db", accounts=users, log=users[["user_id"]], said=POSTS)
    with pytest.raises(InputError, match=r"a\.db has several tables: 'accounts', 'log', 'said'"):
        read_table(path)
    assert len(read_table(path, sheet="SAID")) == len(read_table(path, sheet=3)) == 3
    result = cli.json("inspect", path)
    assert result["n_ties"] == 1
    assert (result["posts"], result["skipped"]) == (3, {"listed_user": len(users)})


def test_rows_in_a_write_ahead_log_are_read(tmp_path):
    save_sqlite(path := tmp_path / "a?#.db", posts=POSTS)
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("INSERT INTO posts VALUES ('x9', 'dee', 1.5)")
        assert read_table(path).ids("user_id").tolist()[2:] == ["7", "x9"]
    assert (len(read_table(path)), list(tmp_path.iterdir())) == (4, [path])


@pytest.mark.parametrize("suffix", ["db", "feather", "arrows", "gpkg", "geojson"])
def test_a_container_that_is_cut_off_is_named(tmp_path, suffix):
    (PLAIN | WITH_POINTS)[suffix](path := tmp_path / f"posts.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2 - 20])
    with pytest.raises(InputError, match=r"posts\.\w+ is .* damaged or cut off"):
        read_table(path)


def stata(version):
    POSTS[["username"]].to_stata(buffer := io.BytesIO(), version=version)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        (stata(114), "read_stata"),
        (stata(118), "read_stata"),
        *((pickle.dumps(POSTS, protocol), "pickle.*trust") for protocol in (2, 3, 4, 5)),
        (struct.pack("<i", 13) + b"\x10id\0" + struct.pack("<i", 7) + b"\0", "bsondump"),
        (gzip.compress(b"X\n\0\0\0\x03\0\x04\x03\x01"), "readRDS"),
        (b"7z\xbc\xaf\x27\x1c\0\x04", "7z x"),
        (b'window.YTD.tweets.part0 = [{"tweet": {}}]', "Twitter archive"),
        (b"<!DOCTYPE html>\n<title>404</title>", "web page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named_with_their_conversion(table_of, data, advice):
    with pytest.raises(InputError, match=rf"table\.csv is .*{advice}"):
        table_of(data)
