import gzip
import json
import zlib
from collections import Counter

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from contactscale.datasets import synthetic_dump
from contactscale.datasets.synthetic.network import generate_network
from contactscale.datasets.synthetic.positions import draw_points
from contactscale.errors import DataWarning, InputError
from contactscale.geo import load_areas


@pytest.fixture(scope="module")
def metros():
    return load_areas("us-metros")


@pytest.fixture(scope="module")
def large_metros():
    return load_areas("us-metros", min_population=2_000_000)


@pytest.fixture
def write(tmp_path, large_metros):
    def write(name="dump.jsonl", **options):
        options = {"areas": large_metros, "users": 500, "rng": 1} | options
        return synthetic_dump(tmp_path / name, **options)

    return write


def records(dump):
    return [json.loads(line) for path in dump.paths for line in path.read_bytes().splitlines()]


def own_mentions(tweet):
    return [m["id"] for m in tweet.get("extended_tweet", tweet)["entities"]["user_mentions"]]


def v1_posts(dump):
    for tweet in records(dump):
        if "user" in tweet:
            mentions = [] if "retweeted_status" in tweet else own_mentions(tweet)
            point = (tweet["coordinates"] or {}).get("coordinates")
            yield tweet["id"], tweet["user"]["id"], mentions, point


def v2_posts(dump):
    for tweet in (tweet for page in records(dump) for tweet in page["data"]):
        mentions = tweet.get("note_tweet", tweet).get("entities", {}).get("mentions", [])
        if any(other["type"] == "retweeted" for other in tweet.get("referenced_tweets", [])):
            mentions = []
        point = tweet.get("geo", {}).get("coordinates", {}).get("coordinates")
        yield int(tweet["id"]), int(tweet["author_id"]), [int(m["id"]) for m in mentions], point


def reciprocal(mentions):
    graph = nx.DiGraph((a, b) for a, b in mentions if a != b).to_undirected(reciprocal=True)
    return {frozenset(tie) for tie in graph.edges}


def true_ties(dump):
    return {frozenset(tie) for tie in dump.ties.to_numpy().tolist()}


@pytest.mark.parametrize("full_size", [False, True])
@pytest.mark.parametrize(("shape", "read"), [("v1", v1_posts), ("v2", v2_posts)])
def test_a_plain_reader_finds_the_stated_truth(write, shape, read, full_size):
    dump = write(shape=shape, full_size=full_size)
    posts = pd.DataFrame(read(dump), columns=["id", "user", "mentions", "point"])
    assert (len(posts), posts["point"].count()) == (dump.posts, dump.points)
    assert posts["id"].duplicated().sum() == dump.duplicates > 0
    assert posts["user"].nunique() == dump.authors
    assert dump.paths[0].stat().st_size == dump.size

    ties = reciprocal((post.user, other) for post in posts.itertuples() for other in post.mentions)
    assert ties == true_ties(dump)
    assert len(ties) == dump.n_ties

    located = posts.drop_duplicates("id").dropna(subset="point")
    points = gpd.GeoDataFrame(located, geometry=shapely.points(list(located["point"])), crs=4326)
    visits = points.sjoin(dump.areas.frame).groupby(["user", "area_id"]).size()
    total = located["user"].value_counts()
    home = {user: area for (user, area), n in visits.items() if 2 * n > total[user]}
    assert home == dict(zip(dump.homes["user"], dump.homes["area_id"], strict=True))
    assert len(home) == dump.n_users < len(total) == dump.located_users < dump.authors

    ends = [[home.get(user) for user in tie] for tie in ties]
    expected = {
        "users": Counter(home.values()),
        "degree_internal": Counter(area for a, b in ends if a == b for area in (a, b)),
        "degree_all": Counter(area for pair in ends for area in pair),
    }
    for column, counts in expected.items():
        assert dump.table[column].tolist() == [counts[area] for area in dump.table["area_id"]]


def test_each_careless_reading_gives_other_ties(write):
    dump = write()
    tweets = [record for record in records(dump) if "user" in record]
    right = [(user, other) for _, user, mentions, _ in v1_posts(dump) for other in mentions]
    for key in ("retweeted_status", "quoted_status"):
        pairs = [(tweet["user"]["id"], tweet[key]) for tweet in tweets if key in tweet]
        for false in (
            [(sharer, inner["user"]["id"]) for sharer, inner in pairs],
            [(sharer, own_mentions(inner)[0]) for sharer, inner in pairs],
            [(inner["user"]["id"], own_mentions(inner)[0]) for _, inner in pairs],
        ):
            assert reciprocal(right + false) > true_ties(dump)
    before_the_cut = [
        (tweet["user"]["id"], mention["id"])
        for tweet in tweets
        if "retweeted_status" not in tweet
        for mention in tweet["entities"]["user_mentions"]
    ]
    assert reciprocal(before_the_cut) < true_ties(dump)
    assert any(a == b for a, b in right)
    assert any(tweet["place"] and not tweet["coordinates"] for tweet in tweets)
    assert any(int(float(tweet["user"]["id"])) != tweet["user"]["id"] for tweet in tweets)
    notices = Counter(next(iter(record)) for record in records(dump) if "user" not in record)
    assert set(notices) == {"delete", "limit"}
    assert notices.total() == dump.notices


@pytest.mark.parametrize("gamma", [0.9, 1.0, 1.15])
def test_both_scopes_carry_the_planted_gamma(metros, gamma):
    population = metros.frame["population"].to_numpy(float)
    slopes = []
    for seed in range(6):
        network = generate_network(population, 24_000, gamma, np.random.default_rng(seed))
        ends = network.home[network.ties]
        users, internal, every = (
            np.bincount(rows[rows >= 0], minlength=len(population))
            for rows in (network.home, ends[ends[:, 0] == ends[:, 1]], ends)
        )
        assert internal.min() > 0
        contacts = np.column_stack([internal, every]) * (population / users)[:, None]
        slopes.append(np.polyfit(np.log(population), np.log(contacts), 1)[0])
    assert np.mean(slopes, axis=0) == pytest.approx([gamma, gamma], abs=0.015)


def test_the_seed_fixes_the_bytes_and_nothing_else_changes_the_truth(write):
    first, again = write("a.jsonl.gz"), write("b.jsonl.gz")
    packed = first.paths[0].read_bytes()
    assert packed == again.paths[0].read_bytes() != write("c.jsonl.gz", rng=2).paths[0].read_bytes()
    assert gzip.decompress(packed) == write().paths[0].read_bytes()
    other = write(shape="v2", full_size=True)
    assert other.table.equals(first.table)
    assert other.ties.equals(first.ties)


def test_a_drawn_seed_is_recorded(write):
    first = write("a.jsonl", rng=None, users=20)
    assert records(first) == records(write("b.jsonl", rng=first.seed, users=20))


def test_many_files_hold_the_same_posts(write, tmp_path):
    many = write("part.jsonl", files=11)
    assert sorted(tmp_path.glob("[!.]*")) == list(many.paths)
    assert many.paths[0].name == "part-00.jsonl"
    assert list(v1_posts(many)) == list(v1_posts(write()))


def test_full_size_records_weigh_what_real_ones_do(write):
    dump = write(full_size=True)
    text = dump.paths[0].read_bytes()
    assert text.isascii()
    assert 3300 < dump.size / dump.posts < 3700
    assert 6.5 < len(text) / len(zlib.compress(text, 6)) < 8.5
    assert dump.retweets / dump.posts == pytest.approx(0.3, abs=0.01)
    for tweet in records(dump):
        whole = tweet.get("extended_tweet", tweet)
        for mention in whole.get("entities", {}).get("user_mentions", []):
            said = whole.get("full_text") or whole["text"]
            assert said[slice(*mention["indices"])] == f"@{mention['screen_name']}"


def test_full_size_records_have_the_keys_of_real_ones_in_order(write, real_data):
    with gzip.open(real_data / "formats" / "v1-tweetio.json.gz") as file:
        real = [json.loads(line) for line in file if line.strip()]
    layouts = {tuple(part) for tweet in real for part in (tweet, tweet["user"])}
    optional = {"possibly_sensitive", "display_text_range", "quoted_status_permalink"}
    layouts = {tuple(key for key in keys if key not in optional) for keys in layouts}
    made = [tweet for tweet in records(write(full_size=True, users=200)) if "user" in tweet]
    assert {tuple(part) for tweet in made for part in (tweet, tweet["user"])} <= layouts


def test_points_avoid_overlaps_and_an_area_with_no_room_is_named():
    boxes = [shapely.box(0, 0, 2, 2), shapely.box(1, 0, 3, 2), shapely.box(0.2, 0.2, 0.4, 0.4)]
    frame = pd.DataFrame(
        {"name": ["West", "East", "Nested"], "longitude": [1, 2, 0.3], "latitude": [1, 1, 0.3]}
    ).assign(geometry=boxes)
    rng = np.random.default_rng(1)
    points = draw_points(frame, np.ones(50, int), np.ones(50, bool), rng)
    assert shapely.contains_xy(shapely.box(2, 0, 3, 2), points).all()
    with pytest.raises(InputError, match="Nested"):
        draw_points(frame, np.array([2]), np.array([True]), rng)


def test_too_few_users_for_the_areas_is_said(write, metros):
    with pytest.warns(DataWarning, match="miss the planted gamma"):
        dump = write(areas=metros, users=10)
    assert "miss the planted gamma" in dump.summary()
    assert dump.table["users"].sum() == 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gamma": 3}, "gamma is 3"),
        ({"users": 2}, "users is 2"),
        ({"users": 10**13}, "GB of memory"),
        ({"shape": "v3"}, "v1, v2"),
        ({"files": 501}, "files is 501"),
        ({"name": "dump.jsonl.zst"}, "dump.jsonl.gz"),
        ({"name": ""}, "dump.jsonl.gz"),
    ],
)
def test_bad_options_are_refused_and_nothing_is_written(write, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write(**options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("argument", ["path", "areas"])
def test_a_wrong_type_is_named(tmp_path, argument):
    with pytest.raises(InputError, match=f"{argument} is of type int; give"):
        synthetic_dump(**{"path": tmp_path / "dump.jsonl", argument: 3})


def test_it_shows_itself_as_synthetic(write):
    dump = write()
    assert dump.summary().startswith("Synthetic dump with gamma = 1.15")
    assert json.loads(json.dumps(dump.to_dict()))["n_ties"] == dump.n_ties
    line = dump.plot().lines[0]
    assert np.polyfit(*np.log(line.get_xydata().T), 1)[0] == pytest.approx(0.15)
