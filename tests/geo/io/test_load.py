import gzip
import json
import pickle
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely
from shapely import GeometryCollection, LineString, Point, Polygon, box

from contactscale import InputError
from contactscale.geo import load_areas
from contactscale.geo.areas import COLUMNS
from contactscale.geo.io import builtin
from tests.geo.fixtures import AT, areas_of, four_squares, ids_at, polygons, squares


def assert_is_four_squares(areas):
    expected = squares()
    for column in ("area_id", "name", "population"):
        assert areas.frame[column].tolist() == expected[column].tolist()
    assert areas.frame["country"].tolist() == ["FR", "FR", "FR", "DE"]
    assert areas.frame.crs == "EPSG:4326"
    assert ids_at(areas, *AT.values()) == [*expected["area_id"], None]


def test_us_metros_are_the_census_bureaus():
    areas = load_areas("us-metros")
    frame = areas.frame.set_index("area_id")
    assert list(areas.frame) == [*COLUMNS, "geometry"]
    assert (len(frame), frame["population"]["35620"]) == (384, 19_216_182)
    cities = [(-73.98, 40.75), (-157.83, 21.31), (-149.85, 61.2), (-66.1, 18.4), (-101, 39)]
    assert ids_at(areas, *cities) == ["35620", "46520", "11260", None, None]
    assert (areas.warnings, areas.to_dict()["approximate_population"]) == ((), False)


@pytest.mark.parametrize("name", list(builtin.AREAS))
def test_built_in_areas_are_valid_and_hold_their_own_points(name):
    areas = load_areas(name)
    frame = areas.frame
    assert frame.is_valid.all()
    assert frame["area_id"].is_unique
    assert areas.locate(frame["longitude"], frame["latitude"]).tolist() == list(frame.index)


def test_built_in_data_stays_under_10_mb():
    assert sum(file.stat().st_size for file in builtin.FOLDER.iterdir()) < 10e6


def test_within_takes_regions_codes_and_names():
    world = load_areas("world-basins")

    def countries(within):
        return set(world.select(within=within).frame["country"])

    assert len(countries("Europe")) == 31
    assert {"GB", "CY", "AL", "MK"} < countries("europe")
    assert not countries("europe") & {"NO", "CH", "RS", "RE", "TR"}
    assert countries("NA") == {"NA"}
    assert countries(["uk, fra", "Réunion", "united states"]) == {"GB", "FR", "RE", "US"}
    with pytest.raises(InputError, match="Did you mean 'germany'"):
        countries("Germny")


@pytest.mark.parametrize("crs", [4326, 3035, 3857])
@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.parquet"])
def test_every_format_in_any_crs(tmp_path, name, crs):
    frame, path = squares().to_crs(crs), tmp_path / name
    frame.to_parquet(path) if name == "a.parquet" else frame.to_file(path)
    areas = load_areas(path)
    assert_is_four_squares(areas)
    assert areas.warnings == ()


def test_a_shapefile_in_a_folder_or_deep_in_a_zip(tmp_path):
    (folder := tmp_path / "parts").mkdir()
    squares().to_file(folder / "a.shp")
    with zipfile.ZipFile(tmp_path / "a b!.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"download/{file.name.upper()}")
            archive.writestr(f"__MACOSX/download/._{file.name}", "")
    assert_is_four_squares(load_areas(tmp_path / "a b!.zip"))
    assert_is_four_squares(load_areas(folder))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_geojson_as_people_save_it(tmp_path, encoding, pack):
    (tmp_path / "a").write_bytes(pack(squares().to_json(ensure_ascii=False).encode(encoding)))
    assert_is_four_squares(load_areas(tmp_path / "a"))


def test_numeric_feature_ids_serve_as_ids(tmp_path):
    content = json.loads(squares()[["population", "geometry"]].to_json())
    for feature, number in zip(content["features"], [7, 3, 20, 5], strict=True):
        feature["id"] = number
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert load_areas(tmp_path / "a.json").frame["area_id"].tolist() == ["7", "3", "20", "5"]


def test_a_malformed_feature_is_counted(tmp_path):
    (tmp_path / "a.json").write_text(squares().to_json().replace('"Feature"', '"Feature."', 1))
    areas = load_areas(tmp_path / "a.json")
    assert (len(areas), areas.warnings) == (3, ("Malformed features of a.json were left out: 1.",))


def test_several_layers_need_a_choice(tmp_path):
    path = tmp_path / "a.gpkg"
    polygons([Point(1, 1)]).to_file(path, layer="centres")
    squares().to_file(path, layer="towns")
    assert_is_four_squares(load_areas(path))
    squares()[:1].to_file(path, layer="one")
    with pytest.raises(InputError, match=r"several layers.*towns, one with --area-layer"):
        load_areas(path)
    assert len(load_areas(path, layer="one")) == 1


@pytest.mark.parametrize(
    ("true", "stated", "cause"),
    [
        (3035, None, "no coordinate reference system"),
        (4326, None, "most likely EPSG:4326"),
        (3035, 4326, "as metres would"),
        (4326, 3035, "as degrees would"),
    ],
)
def test_a_missing_or_impossible_crs_is_named_and_can_be_given(true, stated, cause):
    frame = squares().to_crs(true).set_crs(stated, allow_override=True)
    with pytest.raises(InputError, match=cause) as error:
        load_areas(frame)
    assert "--area-crs" in str(error.value)
    assert_is_four_squares(load_areas(frame, crs=f"EPSG:{true}"))


def test_a_crs_that_puts_the_areas_at_sea_is_doubted():
    frame = squares().to_crs(3035)
    assert "--area-crs" in " ".join(load_areas(frame, crs="EPSG:5070").warnings)


def test_long_projected_edges_stay_straight_on_their_own_map():
    frame = polygons([box(3e6, 2e6, 5e6, 3e6)], crs=3035, population=[1])
    beside = polygons([Point(4e6, 3e6 - 10), Point(4e6, 3e6 + 10)], crs=3035).to_crs(4326)
    assert ids_at(load_areas(frame), *shapely.get_coordinates(beside.geometry)) == ["1", None]


def test_invalid_polygons_are_repaired_and_other_rows_counted():
    bow_tie = Polygon([(1, 46), (2, 47), (2, 46), (1, 47)])
    mixed = GeometryCollection([box(3, 46, 4, 47), LineString([(5, 46), (6, 47)])])
    areas = load_areas(polygons([None, bow_tie, Point(5, 46), mixed], population=[1, 2, 3, 4]))
    assert ids_at(areas, (1.1, 46.5), (1.9, 46.5), (1.5, 46.9), (3.5, 46.5), (5, 46)) == [
        "2",
        "2",
        None,
        "4",
        None,
    ]
    assert areas.warnings == (
        "Invalid polygons in the GeoDataFrame were repaired: 1.",
        "Rows of the GeoDataFrame with no polygon were left out: 2.",
    )


@pytest.mark.parametrize(
    "frame",
    [
        polygons([box(179, -18, 181, -16)]),
        polygons([box(179, -18, -179, -16)]),
        polygons([box(179, -18, -179, -16)]).to_crs(3460),
    ],
)
def test_polygons_across_the_antimeridian(frame):
    areas = load_areas(frame.assign(population=1))
    points = [(179.5, -17), (-179.5, -17), (180, -17), (0, -17), (178, -17)]
    assert ids_at(areas, *points) == ["1", "1", "1", None, None]


@pytest.mark.parametrize("reach", [100, 180])
def test_a_wide_polygon_does_not_cross_the_antimeridian(reach):
    assert ids_at(areas_of(a=box(-reach, -50, reach, 50)), (0, 1), (90, 1)) == ["a", "a"]


def test_overlaps_are_reported_and_shared_borders_are_not():
    assert four_squares().warnings == ()
    (warning,) = areas_of(region=box(1, 46, 3, 48), town=box(1, 46, 2, 47)).warnings
    assert "such as 'town' and 'region'. A point in both goes to the smaller" in warning


def test_ids_come_from_a_column_in_any_case_or_from_row_numbers():
    frame = squares().rename(columns={"area_id": "Ref"}).assign(whole=[1.0, 2.0, 3.0, 40.0])
    assert load_areas(frame, area_id="REF").frame["area_id"][0] == "001"
    assert load_areas(frame, area_id="whole").frame["area_id"][3] == "40"
    areas = load_areas(frame.drop(columns="name").assign(id="same"))
    assert areas.frame["area_id"].tolist() == ["1", "2", "3", "4"]
    assert "repeats 'same'" in areas.warnings[0]


def test_a_country_column_outranks_the_map():
    areas = load_areas(squares().assign(CNTR_CODE=["UK", "EL", "NA", "-99"]))
    assert areas.frame["country"].tolist() == ["GB", "GR", "NA", "DE"]
    assert areas.frame["region"].tolist() == ["europe", "europe", "africa", "europe"]


def test_the_users_frame_is_not_changed():
    frame = polygons([Polygon([(1, 46), (2, 47), (2, 46), (1, 47)])], population=[1])
    before = frame.copy()
    load_areas(frame.rename_geometry("outline"))
    load_areas(frame)
    assert frame.equals(before)


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".parquet"])
def test_saved_areas_read_back_and_stay_approximate(tmp_path, suffix):
    areas = load_areas("world-basins", within="FJ,NA")
    areas.save(tmp_path / f"a{suffix}")
    again = load_areas(tmp_path / f"a{suffix}")
    same = ["area_id", "name", "population", "country", "region", "airports"]
    assert again.frame[same].equals(areas.frame[same])
    assert again.frame.geom_equals(areas.frame).all()
    assert again.warnings == areas.warnings
    assert again.to_dict()["approximate_population"]


def test_areas_pickle_and_escape_their_names():
    areas = pickle.loads(pickle.dumps(load_areas(squares().assign(name="<script>"))))
    assert ids_at(areas, AT["B"]) == ["002"]
    assert "<script>" not in areas._repr_html_()


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ("us-metro", {}, "Did you mean us-metros"),
        ("us-metros", {"crs": 4326}, "--area-crs does not apply"),
        ("us-metros", {"within": "europe"}, "they are in US"),
        ("us-metros", {"min_population": 1e8}, "largest has 19,216,182"),
        (3, {}, "areas is of type int; give a built-in name"),
        (squares(), {"area_id": "code"}, "no column 'code'"),
        (squares(), {"crs": "EPSG:0"}, "no known coordinate"),
        (squares().assign(k=list("aabc")), {"area_id": "k"}, "repeats 'a'"),
        (squares().assign(k=["a", "b", "c", None]), {"area_id": "k"}, "is blank"),
        (gpd.GeoDataFrame({"population": [1]}), {}, "no geometry column"),
        (squares()[:0], {}, "no polygons"),
        (polygons([Point(1, 1)]), {}, r"no polygons \(its geometries: Point"),
        (polygons([box(40, -120, 41, -119)]), {}, "latitude seems to come first"),
        (polygons([box(1, 1, 2, np.inf)]), {}, "not finite"),
    ],
)
def test_bad_areas_are_refused(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load_areas(source, **options)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.geojson", b"", "is empty"),
        ("a.geojson", b'{"type": "FeatureCollection", "features": [{"ty', "Cannot read"),
        ("a.csv", b"id,population\n1,2\n", "a table with no polygons"),
        ("a.shp", b"\0\0'\n", r"lacks its \.shx and \.dbf"),
        ("a.zip", b"PK\x03\x04 cut off", "Cannot read"),
        ("a.gz", gzip.compress(b"{}" * 99, mtime=0)[:-9], "Cannot read"),
        ("a.parquet", b"PAR1 cut off", "Cannot read"),
        ("a.gpkg", b"\xff\x00junk", "Cannot read"),
    ],
)
def test_damaged_files_are_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as error:
        load_areas(tmp_path / name)
    assert name in str(error.value)


def test_polygons_out_of_place_are_pointed_out():
    frame = squares().assign(country=["FR", "FR", "FR", "DE"])
    assert not load_areas(frame).warnings
    mislabelled = frame.to_crs(3035).set_crs(3857, allow_override=True)
    assert "lies outside its stated country" in load_areas(mislabelled).warnings[0]
    adrift = squares().set_geometry(squares().translate(-40))
    assert "lies at sea" in load_areas(adrift).warnings[0]
