import json
import subprocess
import sys
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale import InputError, ingest
from contactscale.ingest.formats.twitter_v1_bulk import BulkBuilder
from contactscale.ingest.json.blocks import Block, parse_block
from contactscale.ingest.json.post_builder import _split_ids
from contactscale.ingest.schema import ReadOptions
from contactscale.tables.parsers.ids import split_ids
from tests.ingest.dumps import (
    BOSTON,
    DENVER,
    NOON,
    account,
    lines,
    points,
    read,
    rows,
    ties,
    v1,
    v2,
    v2_account,
)


def test_v1_fields(tmp_path):
    box = {"coordinates": [[[-72, 42], [-72, 43], [-71, 43], [-71, 42]]]}
    place = {"place_type": "city", "bounding_box": box}
    tweet = v1(2**62 + 1, 7, [8], BOSTON, in_reply_to_user_id=9, place=place)
    assert rows(read(tmp_path, [tweet])) == [
        {
            **{"post_id": 2**62 + 1, "post_text_id": None, "author_id": 7, "author_text_id": None},
            **{"handle": "User7", "time": NOON, "retweet": False, "mention_ids": [8, 9]},
            **{"mention_names": [], "longitude": -71.06, "latitude": 42.36, "place_type": "city"},
            **{"west": -72, "south": 42, "east": -71, "north": 43, "place_id": None},
        }
    ]


def test_v1_mentions_come_from_the_authors_own_full_text(tmp_path):
    extended = {"full_text": "long", "entities": {"user_mentions": [account(2), account(3)]}}
    posts = rows(
        read(
            tmp_path,
            [
                v1(1, 1, [2], extended_tweet=extended, quoted_status=v1(9, 4, [5], DENVER)),
                v1(2, 1, [4], retweeted_status=v1(9, 4, [5], DENVER)),
                v1(3, 1, text="RT @User4: so"),
                v1(4, 1, text="@Ann me@example.org", entities=None),
                v1(5, 1, geo={"coordinates": [42.36, -71.06]}),
            ],
        )
    )
    assert [post["mention_ids"] for post in posts] == [[2, 3], [4], [], [], []]
    assert [post["retweet"] for post in posts] == [False, True, True, False, False]
    assert posts[3]["mention_names"] == ["Ann"]
    assert [post["longitude"] for post in posts] == [None] * 4 + [-71.06]


def test_id_str_wins_over_an_id_that_javascript_rounded(tmp_path):
    user = {"id": 1217444729861951500, "id_str": "1217444729861951489", "screen_name": "a"}
    [post] = rows(read(tmp_path, [{**v1(1, 1), "user": user}]))
    assert post["author_id"] == 1217444729861951489


@pytest.mark.parametrize("rounded", [{"id": 1.23e17}, {"id_str": "1.23E+17"}])
def test_a_float_id_is_named_and_never_used(tmp_path, rounded):
    store = read(tmp_path, [{**v1(1, 1), "user": {**rounded, "screen_name": "a"}}])
    assert (rows(store)[0]["author_id"], rows(store)[0]["handle"]) == (None, "a")
    assert store.dropped == {"rounded_id": 1}
    assert "rounded" in store.warnings[0]


def test_ids_that_are_no_plain_integers_stay_text(tmp_path):
    ids = ["007", "7", "-7", str(2**63), "0x10"]
    posts = rows(read(tmp_path, [{**v1(n, 1), "user": {"id_str": i}} for n, i in enumerate(ids)]))
    assert [post["author_id"] for post in posts] == [None, 7, None, None, None]
    assert [post["author_text_id"] for post in posts] == ["007", None, *ids[2:]]


@pytest.mark.parametrize(
    "ids",
    [
        ["7", str(-(2**63))],
        ["0", "7", str(2**63 - 1)],
        ["7", "007"],
        ["7", "-7"],
        ["7", str(2**63), "0x10", "a"],
    ],
)
def test_json_and_tables_split_ids_alike(ids):
    assert _split_ids(pa.array(ids)) == split_ids(pa.array(ids))


def test_a_worker_parses_json_without_pandas():
    script = (
        "import sys; from contactscale.ingest import dispatch as d; data = sys.stdin.buffer.read();"
        "batch = d.parse_block(d.Block(data, len(data), 'dump', d.ReadOptions(), 0));"
        "print(sum(map(len, batch.posts)), 'pandas' in sys.modules)"
    )
    data = lines([v1(1, 1, [2], BOSTON), v2(2, 2, [1]), v2_account(1)])
    output = subprocess.check_output([sys.executable, "-c", script], input=data)
    assert output.split() == [b"2", b"False"]


def test_notices_are_counted_and_raise_no_warning(tmp_path):
    notices = [{"delete": {"status": {"id": 1}}}, {"limit": {"track": 5}}, {"scrub_geo": {}}]
    store = read(tmp_path, [*notices, v1(1, 1), notices[0]])
    assert store.skipped == {"delete_notice": 2, "limit_notice": 1, "other_notice": 1}
    assert (store.records, store.posts, store.warnings) == (5, 1, ())


@pytest.mark.parametrize(
    "time",
    [
        "Sun Jun 01 14:00:00 +0200 2014",
        "2014-06-01T12:00:00.000Z",
        "2014-06-01 12:00:00",
        "Sun, 01 Jun 2014 12:00:00 +0000",
        NOON,
        str(NOON * 1000),
        {"$date": {"$numberLong": str(NOON * 1000)}},
    ],
)
def test_times(tmp_path, time):
    assert rows(read(tmp_path, [v1(1, 1, created_at=time)]))[0]["time"] == NOON


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"created_at": "soon"}, "bad_time"),
        ({"created_at": ["x"]}, "odd_field"),
        ({"coordinates": "here"}, "odd_field"),
        ({"coordinates": {"coordinates": [1, None]}}, "odd_field"),
        ({"coordinates": {"coordinates": [1]}}, "bad_coordinates"),
        ({"coordinates": {"coordinates": [0, 0]}}, "zero_coordinates"),
        ({"coordinates": {"coordinates": [200, 10]}}, "impossible_coordinates"),
        ({"place": 3}, "odd_field"),
        ({"entities": {"user_mentions": [4, account(2)]}}, "odd_field"),
        ({"text": "half a pair \ud83d"}, None),
        ({"favourites": float("nan")}, None),
        ({"user": {**account(1), "screen_name": "nul\0 \ud83d"}}, None),
    ],
)
def test_one_odd_field_does_not_cost_the_record(tmp_path, change, reason):
    store = read(tmp_path, [{**v1(1, 1, [2]), **change}, v1(2, 2, [1])])
    assert (store.posts, store.skipped) == (2, {})
    assert store.dropped == ({reason: 1} if reason else {})
    assert ties(store) == {frozenset({1, 2})}


PLACE = {"id": "p", "place_type": "city", "geo": {"bbox": [-72, 42, -71, 43]}}
TWEETS = [
    v2(1, 1, [2], geo={"place_id": "p"}),
    v2(2, 2, [], in_reply_to_user_id="1", geo={"coordinates": {"coordinates": list(DENVER)}}),
    v2(3, 3, [1], referenced_tweets=[{"type": "retweeted", "id": "1"}]),
    v2(4, 1, [], note_tweet={"text": "long", "entities": {"mentions": [{"username": "USER3"}]}}),
]
INCLUDES = {
    "users": [v2_account(user) for user in (1, 2, 3)],
    "tweets": [v2(9, 3, [1])],
    "places": [PLACE],
}


def flattened(tweet):
    geo = {"geo": {**tweet["geo"], **PLACE}} if "place_id" in tweet.get("geo", {}) else {}
    return {**tweet, "author": v2_account(tweet["author_id"]), **geo}


@pytest.mark.parametrize(
    "files",
    [
        [
            lines(
                [{"data": TWEETS, "includes": INCLUDES, "meta": {}}, {"meta": {"result_count": 0}}]
            )
        ],
        [json.dumps({"includes": INCLUDES, "data": TWEETS}, indent=1).encode()],
        [lines({"data": tweet, "includes": INCLUDES} for tweet in TWEETS)],
        [lines(map(flattened, TWEETS))],
        [json.dumps(TWEETS, indent=2).encode(), json.dumps(INCLUDES, indent=2).encode()],
        [lines(TWEETS), lines([*INCLUDES["users"], {"users": [], "places": [PLACE]}])],
    ],
    ids=["page", "pretty page", "stream", "flattened", "split", "split lines"],
)
def test_every_v2_form_gives_the_same(tmp_path, files):
    for number, content in enumerate(files):
        (tmp_path / f"{number}.json").write_bytes(content)
    store = ingest.read(tmp_path)
    assert (store.formats, store.warnings) == ({"twitter-v2": 4}, ())
    assert ties(store) == {frozenset({1, 2})}
    assert ties(store, retweets=True) == {frozenset({1, 2}), frozenset({1, 3})}
    assert points(store) == [(2, *DENVER)]
    [boxed, _] = points(store, places=True)
    assert (boxed[0], *boxed[3:]) == (1, "city", -72, 42, -71, 43)


def test_gnip(tmp_path):
    def activity(post, user, verb="post", **more):
        actor = {"id": f"id:twitter.com:{user}", "preferredUsername": f"User{user}"}
        ids = {"id": f"tag:search.twitter.com,2005:{post}", "actor": actor, "verb": verb}
        return {**ids, "postedTime": "2014-06-01T12:00:00.000Z", "body": "hi", **more}

    long = {"body": "long", "twitter_entities": {"user_mentions": [account(2)]}}
    store = read(
        tmp_path,
        [
            activity(1, 1, long_object=long, geo={"coordinates": BOSTON[::-1]}),
            activity(2, 2, inReplyTo={"link": "http://twitter.com/user1/statuses/1"}),
            activity(3, 3, "share"),
            activity(4, 3, "delete"),
        ],
    )
    assert (store.formats, store.skipped) == ({"gnip": 3}, {"delete_notice": 1})
    assert (ties(store), points(store)) == ({frozenset({1, 2})}, [(1, *BOSTON)])
    assert [(post["retweet"], post["time"]) for post in rows(store)][1:] == [(0, NOON), (1, NOON)]


def test_snscrape_corners_of_regions_locate_nobody(tmp_path):
    def tweet(user, kind, **more):
        point = {"longitude": BOSTON[0], "latitude": BOSTON[1]}
        where = {"coordinates": point, "place": {"type": kind}}
        return {"id": user, "rawContent": "", "user": v2_account(user), **where, **more}

    first = tweet(1, "city", mentionedUsers=[v2_account(2)])
    store = read(tmp_path, [first, tweet(2, "country", inReplyToUser=v2_account(1))])
    assert (ties(store), points(store)) == ({frozenset({1, 2})}, [(1, *BOSTON)])
    assert store.dropped == {"corner_of_region": 1}
    assert "corner" in store.warnings[0]


def test_bluesky_with_homes_from_a_second_input(tmp_path):
    def event(did, kind="post", **record):
        commit = {"operation": "create", "collection": f"app.bsky.feed.{kind}", "rkey": "same"}
        return {"did": did, "time_us": NOON * 10**6, "commit": {**commit, "record": record}}

    ann, bob, cy = "did:plc:ann", "did:plc:bob", "did:plc:cy"
    events = [
        event(ann, facets=[{"features": [{"did": bob}, {"tag": "x"}, {"did": cy}]}]),
        event(bob, reply={"parent": {"uri": f"at://{ann}/app.bsky.feed.post/same"}}),
        event(cy, "repost", subject={"uri": f"at://{ann}/app.bsky.feed.post/same"}),
        event(cy, "like", subject={"uri": f"at://{ann}/app.bsky.feed.post/same"}),
        {"did": bob, "identity": {"handle": "bob.example.org"}},
    ]
    (tmp_path / "events").write_bytes(lines(events))
    (tmp_path / "homes").write_text(f"user,lat,lon\n{ann},42,-71\nBob.example.org,40,-105\n")
    store = ingest.read(tmp_path)
    assert (store.skipped, store.authors) == ({"listed_user": 2, "other_notice": 2}, 3)
    assert ties(store) == {frozenset({ann, bob})}
    assert len(ties(store, retweets=True)) == 2
    [(source, target)] = ingest.find_ties(store).batches()
    assert {point[0] for point in points(store, start="2014-06-01")} == {*source, *target}


def test_mixed_formats_in_one_file(tmp_path):
    flat = {"user_id": 3, "text": "@user1", "lat": 42.36, "lon": -71.06}
    mixed = [v1(1, 1, [2, 3]), flattened(v2(2, 2, [1])), flat, {"type": "Feature"}, v1(3, 1)]
    store = read(tmp_path, mixed)
    assert store.formats == {"twitter-v1": 2, "twitter-v2": 1, "flat-json": 1}
    assert store.skipped == {"not_a_post": 1}
    assert ties(store) == {frozenset({1, 2}), frozenset({1, 3})}
    assert points(store) == [(3, *BOSTON)]


def test_swapped_coordinates_are_refused(tmp_path):
    store = read(tmp_path, [v1(1, 1, point=BOSTON[::-1]), v1(2, 2, point=DENVER[::-1])])
    with pytest.raises(InputError, match=r"look swapped in .*dump"):
        store.points()
    assert not ingest.inspect(store).supports_fit


@pytest.mark.parametrize(
    ("name", "posts", "authors", "located"),
    [
        ("v1-twut.jsonl.gz", 500, 498, 0),
        ("v1-tweetio.json.gz", 681, 677, 42),
        ("twarc2-brexit.jsonl.gz", 100, 98, 0),
        ("twarc2-noflat.jsonl.gz", 100, 96, 0),
        ("twarc2-flat.jsonl.gz", 100, 96, 0),
        ("twarc2-geo_tweets.jsonl.gz", 2, 2, 1),
        ("twarc2-streaming_output_with_error.jsonl.gz", 7, 7, 2),
        ("twarc-csv.csv", 102, 100, 1),
        ("gnip-activity-streams.json", 25, 1, 1),
        ("snscrape.jsonl", 40, 14, 2),
        ("twint.csv", 37, 34, 2),
        ("bluesky-jetstream.json", 9, 9, 0),
    ],
)
def test_real_samples(cli, real_data, name, posts, authors, located):
    found = cli.json("inspect", real_data / "formats" / name)
    assert (found["posts"], found["authors"], found["points"]) == (posts, authors, located)
    assert found["skipped"] == ({"malformed": 1} if "error" in name else {})


def test_a_real_page_equals_its_flattened_form(real_data):
    page, flat = (
        rows(ingest.read(real_data / "formats" / f"twarc2-{name}.jsonl.gz"))
        for name in ("noflat", "flat")
    )
    assert page == flat


ODDITIES = {
    "id_str": st.sampled_from([None, "007", "1e3", "1.23E+17", str(2**63), 5]),
    "text": st.sampled_from(["RT @a: hi", "\n RT @a", " " * 20 + "RT @a", "RT hi", "@a", "", None]),
    "full_text": st.sampled_from(["RT @a", "@b"]),
    "created_at": st.sampled_from(
        ["Sat Feb 29 23:59:59 +0000 2020", "Sun Feb 30 00:00:00 +0000 2020"]
    ),
    "in_reply_to_user_id_str": st.sampled_from(["0", "9"]),
    "entities": st.sampled_from([None, {}, {"user_mentions": [{"screen_name": "a"}]}]),
    "extended_tweet": st.sampled_from(
        [{}, {"full_text": "@c"}, {"entities": v1(1, 1, [6, 7])["entities"]}]
    ),
    "retweeted_status": st.sampled_from([None, {}, v1(1, 2)]),
    "coordinates": st.sampled_from([{"coordinates": c} for c in ([1, 2], [1, 2, 3], [0, 0], [])]),
    "in_reply_to_user_id": st.sampled_from([8, "8", 1.23e17]),
    "in_reply_to_screen_name": st.just("Ann"),
    "geo": st.just({"coordinates": [2, 1]}),
    "place": st.sampled_from(
        [
            {"place_type": "city", "bounding_box": {"coordinates": rings}}
            for rings in ([[[1, 2], [3, -4], [0, 0]]], [[[5, 5]]], [[]], [], None)
        ]
    ),
    "limit": st.just({}),
    "truncated": st.sampled_from([True, None]),
    "edit_history": st.sampled_from([{}, {"initial_tweet_id": "4"}]),
}


@settings(max_examples=150)
@given(st.lists(st.fixed_dictionaries({}, optional=ODDITIES), max_size=8), st.booleans())
def test_the_fast_path_for_ordinary_tweets_changes_nothing(changes, sparse):
    if sparse:
        changes = [dict([pair]) for change in changes for pair in change.items()]
    tweets = [
        {**v1(n, 1, [2]), "user": account(n), **change} for n, change in enumerate([{}, *changes])
    ]
    data = lines([*tweets, {"delete": {}}])

    def parsed():
        batch = parse_block(Block(data, len(data), "dump", ReadOptions(), 0))
        posts = pa.concat_tables(batch.posts).sort_by("author_id").to_pylist()
        return posts, +batch.tally.skipped, +batch.tally.dropped, +batch.tally.seen

    with mock.patch.object(BulkBuilder, "select", return_value=None):
        expected = parsed()
    to_table = BulkBuilder.to_table
    with mock.patch.object(BulkBuilder, "to_table", autospec=True, side_effect=to_table) as fast:
        assert parsed() == expected
    assert fast.called
