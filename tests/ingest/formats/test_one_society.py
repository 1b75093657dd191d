"""One synthetic society gives the same ties and homes in every format and container.

The truth is worked out here from the posts themselves. Each format gets its own copy of the
society, under other ids and handles, so that one store and one join serve them all.
"""

import bz2
import gzip
import io
import lzma
import re
import shutil
import sqlite3
import tempfile
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from contactscale import geo, ingest
from contactscale.core.compression import zstd
from contactscale.ingest.formats.registry import JSON_FORMATS, csv_dialects
from contactscale.ingest.storage.store import store_queries
from tests.ingest.formats import json_writers, table_writers

FIRST_ID = 2**60  # past what a float holds exactly
JUNE_2024 = 1_718_272_800
#: The last is where some layouts put the posts that have only a place. Nobody lives there.
TOWNS = [(-71.06, 42.36), (-104.99, 39.74), (151.21, -33.87), (-99.5, 31.25)]
WORDS = ["hello", "caf\u00e9 \U0001f600", 'it\'s "so", {so};', "a\nb", "# 1", "me@example.org"]
N_USERS = 6

USERS = st.integers(0, N_USERS - 1)
#: A post: its author, whom it mentions, whether it is a retweet, its town, and its words.
POSTS = st.tuples(
    USERS,
    st.lists(USERS, max_size=3, unique=True),
    st.sampled_from([False, False, False, True]),
    st.sampled_from([None, 0, 1, 2]),
    st.sampled_from(WORDS),
)
#: Every society starts with a tie, a retweet that would make another, and a user with no majority.
FOUNDERS = [
    (0, [1, 2], False, 0, WORDS[0]),
    (1, [0], False, 1, WORDS[1]),
    (2, [0], True, 2, WORDS[2]),
    (1, [], False, 0, WORDS[3]),
    (3, [3], False, None, WORDS[4]),
]


def as_posts(society, first_user):
    def account(user):
        return json_writers.User(FIRST_ID + first_user + user, f"User_{first_user + user}")

    posts = []
    for number, (author, others, retweet, town, words) in enumerate(society):
        retweet = retweet and bool(others)
        mentions = tuple(map(account, others[:1] if retweet else others))
        names = " ".join(f"@{user.handle}" for user in mentions)
        text = f"RT {names}: {words}" if retweet else f"{words} {names}".strip()
        point = None if town is None else TOWNS[town]
        post = 2 * FIRST_ID + number, *account(author), JUNE_2024 + 60 * number
        posts.append(json_writers.Post(*post, text, mentions, retweet, point))
    return posts


def true_ties(society):
    said = {(a, b) for a, others, retweet, *_ in society if not retweet for b in others}
    return {(a, b) for a, b in said if a < b and (b, a) in said}


def true_homes(society):
    visits = defaultdict(Counter)
    for author, _, _, town, _ in society:
        if town is not None:
            visits[author][town] += 1
    return {
        user: town
        for user, towns in visits.items()
        for town, count in towns.items()
        if 2 * count > towns.total()
    }


def frame(posts):
    content = io.BytesIO(table_writers.plain(posts))
    return pd.read_csv(content, dtype={"tweet_id": str, "user_id": str})


def geo_frame(posts):
    table = frame(posts).rename(columns={"screen_name": "username"})  # ten letters, for a shapefile
    points = [post.point and shapely.Point(post.point) for post in posts]
    return gpd.GeoDataFrame(
        table.drop(columns=["latitude", "longitude"]), geometry=points, crs=4326
    )


def save_sqlite(posts, path):
    with closing(sqlite3.connect(path)) as database:
        frame(posts).to_sql("posts", database)


def saving(write, pack=bytes):
    return lambda posts, path: path.write_bytes(pack(write(posts)))


def archiving(kind):
    def save(posts, path):
        (folder := path.with_name(f"{path.stem}-members")).mkdir()
        (folder / "a").write_bytes(V1(posts[::2]))
        (folder / "b").write_bytes(table_writers.plain(posts[1::2]))
        shutil.move(shutil.make_archive(str(folder), kind, folder), path)

    return save


V1 = json_writers.WRITERS["v1"].write
CONTAINERS = {
    "gz": saving(V1, gzip.compress),
    "bz2": saving(V1, bz2.compress),
    "xz": saving(table_writers.plain, lzma.compress),
    "zst": saving(table_writers.plain, zstd.compress),
    "zip": archiving("zip"),
    "tgz": archiving("gztar"),
    "sqlite": save_sqlite,
    "parquet": lambda posts, path: frame(posts).to_parquet(path),
    "feather": lambda posts, path: frame(posts).to_feather(path),
    "xlsx": lambda posts, path: frame(posts).to_excel(path),
    "geo.parquet": lambda posts, path: geo_frame(posts).to_parquet(path),
    "geojson": lambda posts, path: geo_frame(posts).to_file(path),
    "gpkg": lambda posts, path: geo_frame(posts).to_crs(3857).to_file(path),
    "shp": lambda posts, path: geo_frame(posts).to_file(path),
}
WRITERS = {f"json {name}": writer for name, writer in json_writers.WRITERS.items()}
WRITERS |= {f"table {name}": writer for name, writer in table_writers.WRITERS.items()}
SAVERS = {name: saving(writer.write) for name, writer in WRITERS.items()} | CONTAINERS


@pytest.fixture(scope="module")
def towns():
    squares = [shapely.Point(town).buffer(0.5, cap_style="square") for town in TOWNS]
    table = {"id": list("0123"), "population": 1000}
    return geo.load_areas(gpd.GeoDataFrame(table, geometry=squares, crs=4326))


def user_numbers(store):
    """Map each author's key to their number, which every spelling of an id or a handle holds."""
    queries = store_queries(store)
    _, rows = queries.engine.run(f"""
        SELECT DISTINCT author, coalesce(author_id::VARCHAR, author_text_id, handle)
        FROM {queries.posts(queries.files, "true")}""")
    return {key: int(re.search(r"\d+", name)[0]) % FIRST_ID for key, name in rows}


def assert_all_agree(society, names, towns):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{copy}.{name}") for copy, name in enumerate(names)]
        for copy, name in enumerate(names):
            SAVERS[name](as_posts(society, copy * N_USERS), paths[copy])
        store = ingest.read(paths, workers=1)
    assert store.to_frame()["posts"].tolist() == [len(society)] * len(names), store.warnings
    network, homes = ingest.find_ties(store), geo.find_homes(store.points(), towns)
    # The layouts that hold a place's centre rightly say so. Nothing else needs an option.
    advice = [w for w in (*store.warnings, *network.warnings) if "--column" in w]
    assert [warning for warning in advice if "centre" not in warning] == []

    numbers, ties, lives_in = user_numbers(store), defaultdict(set), defaultdict(dict)
    for sources, targets in network.batches():
        for pair in zip(sources, targets, strict=True):
            low, high = sorted(numbers[key] for key in pair)
            copy = low // N_USERS
            ties[names[copy]].add((low - copy * N_USERS, high - copy * N_USERS))
    for key, area in zip(homes.users, homes.area, strict=True):
        copy, user = divmod(numbers[key], N_USERS)
        lives_in[names[copy]][user] = area
    located = [name for name in names if name in CONTAINERS or WRITERS[name].has_points]
    assert ties == dict.fromkeys(names, true_ties(society))
    assert lives_in == (dict.fromkeys(located, true_homes(society)) if true_homes(society) else {})


@settings(max_examples=settings().max_examples // 50, phases=[Phase.generate])
@given(st.lists(POSTS, min_size=15, max_size=30))
def test_the_same_ties_and_homes(towns, posts):
    assert_all_agree(FOUNDERS + posts, list(SAVERS), towns)


@pytest.mark.parametrize("name", SAVERS if settings().max_examples > 100 else ["json v1"])
def test_a_format_alone(towns, name):
    """In a store of its own, no other file can hide a false alarm. The long profile tries all."""
    assert_all_agree(FOUNDERS, [name], towns)


def test_every_format_has_a_writer():
    supported = {each.name for each in (*JSON_FORMATS, *csv_dialects())}
    assert supported <= {writer.format for writer in WRITERS.values()}
