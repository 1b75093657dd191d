"""Each source of JSON posts, on synthetic records, parsed without a store."""

import json
import pprint

import pandas as pd
import pytest

from contactscale.ingest.json import framing
from tests.ingest.dumps import BOSTON, DENVER, lines, read, ties
from tests.ingest.formats import json_writers as writers
from tests.ingest.formats.json_writers import WRITERS, Post, User
from tests.ingest.json.parsing import parse

TIME = 1_718_272_800  # 2024-06-13T10:00Z
ANN, BOB, CY = User(2**60 + 1, "ann"), User(102, "bob"), User(103, "cy")
POSTS = [
    Post(2**61 + 1, *ANN, TIME, "it's \"{ @bob and @cy", (BOB, CY), point=BOSTON),
    Post(2**61 + 2, *BOB, TIME + 60, "@ann caf\u00e9", (ANN,), point=DENVER),
    Post(2**61 + 3, *CY, TIME + 120, "RT @ann: so", (ANN,), retweet=True),
    Post(2**61 + 4, *CY, TIME + 180, "quiet"),
]
FIRST, V1 = POSTS[0], [writers.v1_record(post) for post in POSTS]


def mentioned(post):
    return {*post["mention_ids"], *post["mention_names"]}


def point(post):
    return post["longitude"] and (post["longitude"], post["latitude"])


def assert_are_the_posts(content, writer=WRITERS["v1"], **columns):
    posts, tally = parse(content, **columns)
    assert tally.formats == {writer.format: len(POSTS)}
    assert not (tally.skipped or tally.dropped or tally.notes or tally.seen["missed_mentions"])
    ids = {user.handle: writer.user_id(user.id) for user in (ANN, BOB, CY)}
    for found, post in zip(posts, POSTS, strict=True):
        assert (found["author_id"] or found["author_text_id"]) == writer.user_id(post.author_id)
        assert (found["time"], found["retweet"]) == (post.time, post.retweet)
        users = {ids.get(user, user) for user in mentioned(found)}
        assert users == {writer.user_id(user.id) for user in post.mentions}
        assert point(found) == (post.point if writer.has_points else None)
    return tally


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_posts_that_were_written(name):
    tally = assert_are_the_posts(WRITERS[name].write(POSTS), WRITERS[name])
    if WRITERS[name].format != "flat-json":
        assert {"author_id", "time"} <= tally.fields.keys()
        assert not tally.unused_fields


def test_no_format_takes_the_line_of_another():
    records = [
        json.loads(first)
        for writer in WRITERS.values()
        if (first := writer.write([FIRST])).count(b"\n") == 1 and first.startswith(b'{"')
    ]
    alone = [parse([record])[0] for record in records]
    for before, own in zip(records, alone, strict=True):
        posts, _ = parse([line for record in records for line in (before, record)])
        expected = [post for other in alone for post in own + other]
        assert sorted(map(repr, posts)) == sorted(map(repr, expected))


def as_r(value, box):
    if isinstance(value, dict):
        return {key: as_r(item, box) for key, item in value.items()}
    if isinstance(value, list):
        return [as_r(item, box) if isinstance(item, dict) else item for item in value]
    return {} if value is None else [value] if box else value


LEAVINGS = {
    "str(list)": repr(V1),
    "pprint": "\n".join(pprint.pformat(record, width=30) for record in V1),
    "python 2": "\n".join(map(repr, V1)).replace("{'", "{u'").replace("102,", "102L,"),
    "printed bytes": "\n".join(repr(json.dumps(record).encode() + b"\r\n") for record in V1),
    "array of strings": json.dumps([json.dumps(record) for record in V1], indent=1),
    "array encoded twice": json.dumps(json.dumps(V1, indent=2)),
    "encoded three times": "\n".join(json.dumps(json.dumps(json.dumps(r))) for r in V1),
    "dict of lists": json.dumps(pd.DataFrame(V1).to_dict("list")),
    "cells of str(dict)": pd.DataFrame(V1).astype({"entities": str}).to_json(orient="records"),
    "labelled rows": pd.DataFrame(V1, index=list("abcd")).to_json(orient="index"),
    "labelled columns": pd.DataFrame(V1, index=list("abcd")).to_json(),
    "series": pd.Series(V1).to_json(),
    "jsonlite": json.dumps([as_r(record, box=False) for record in V1]),
    "jsonlite, boxed": json.dumps([as_r(record, box=True) for record in V1]),
    "any key": json.dumps({"query": "x", "harvest": V1}),
    "features": lines(
        {
            "type": "Feature",
            "geometry": r["coordinates"],
            "properties": {**r, "geo": None, "coordinates": None},
        }
        for r in V1
    ),
}


@pytest.mark.parametrize("name", LEAVINGS)
def test_what_python_pandas_and_r_leave(name):
    assert_are_the_posts(LEAVINGS[name])


def test_rows_of_values_are_read_by_number():
    content = writers.as_frame(writers.flat_record, "values")(POSTS)
    posts, tally = parse(content)
    assert (posts, tally.skipped) == ([], {"not_a_post": 4})
    assert "by number" in tally.notes[0]
    roles = "post_id author_id handle time text mentions retweet longitude latitude".split()
    numbers = {role: str(number) for number, role in enumerate(roles, 1)}
    assert_are_the_posts(content, WRITERS["flat"], **numbers)


def test_large_documents_are_streamed_or_refused_with_the_fix(monkeypatch):
    monkeypatch.setattr(framing, "MAX_RECORD_BYTES", 1 << 20)
    many = [FIRST._replace(id=n, text="x" * 10_000) for n in range(120)]
    for name in ("geojson", "bluesky feed"):
        posts, tally = parse(WRITERS[name].write(many))
        assert (len(posts), tally.skipped, tally.notes) == (120, {}, [])
    posts, tally = parse(WRITERS["v1 to_json columns"].write(many))
    assert not posts
    assert "lines=True" in tally.notes[0]


def test_projected_geojson_is_refused():
    def collection(name):
        crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:{name}"}}
        write = writers.as_document(
            writers.feature_record, "features", type="FeatureCollection", crs=crs
        )
        return write(POSTS)

    assert_are_the_posts(collection("OGC:1.3:CRS84"), WRITERS["geojson"])
    posts, tally = parse(collection("EPSG::3857"))
    assert not posts
    assert "ogr2ogr" in tally.notes[0]


def unknown_record(post):
    return {
        "who": {"key": post.author_id, "nick": post.handle},
        "when": [{"at": post.time}],
        "said": {
            "words": post.text,
            "to": [{"person": {"key": user.id}} for user in post.mentions],
        },
        "where": post.point and {"yx": post.point[::-1]},
    }


PATHS = {"author_id": "who.key", "time": "when[0].at", "text": "said.words"}
PATHS |= {"mentions": "said.to.person.key", "latitude": "where.yx.0", "longitude": "where.yx.1"}


@pytest.mark.parametrize(("key", "prefix"), [(None, ""), ("log", ""), ("log", "log.")])
def test_paths_read_a_format_that_is_unknown(key, prefix):
    content = writers.as_document(unknown_record, key)(POSTS)
    posts, tally = parse(content)
    assert not posts
    assert "dotted paths" in tally.notes[0]
    paths = {role: prefix + path for role, path in PATHS.items()}
    assert_are_the_posts(content, WRITERS["flat"], **paths)


@pytest.mark.parametrize("record", [writers.v1_record, writers.v2_record, writers.graphql_record])
def test_paths_override_only_their_roles_in_a_known_format(record):
    extra = {"extra": {"at": "2020-01-01", "y": 1.5, "x": 2.5, "to": [{"id": 9}], "who": "w"}}
    [own], _ = parse([record(FIRST)])

    def changes(**columns):
        posts, _ = parse([{"data": {**record(FIRST), **extra}, "seen": TIME + 5}] * 2, **columns)
        assert posts[0] == posts[1]
        return {key: value for key, value in posts[0].items() if value != own[key]}

    assert changes(time="extra.at") == {"time": 1_577_836_800}
    assert changes(time="seen") == {"time": TIME + 5}
    assert changes(time="") == {"time": None}
    assert changes(latitude="extra.y", longitude="data.extra.x") == {
        "latitude": 1.5,
        "longitude": 2.5,
    }
    assert changes(mentions="extra.to") == {"mention_ids": [9]}
    assert changes(reply_to="extra.to.id") == {"mention_ids": [BOB.id, CY.id, 9]}
    assert changes(author_id="extra.who") == {"author_id": None, "author_text_id": "w"}
    assert changes(time="extra.absent") == {}


def test_the_options_that_warnings_advise_work():
    cut = {**V1[3], "text": "hi @bob", "truncated": True, "whole": "hi @bob and @cy"}
    for columns, names in [({"text": "whole"}, {"bob", "cy"}), ({"mentions": ""}, {"bob"})]:
        [post], tally = parse([cut], **columns)
        assert mentioned(post) == names
        assert not (tally.seen["truncated"] or tally.seen["missed_mentions"])


def test_statuses_from_several_mastodon_servers(tmp_path):
    def status(own, other):
        urls = [f"https://{name}.example/@{name}" for name in (own, other)]
        account = {"id": "1", "acct": own, "url": urls[0]}
        mentions = [{"id": "2", "acct": f"{other}@{other}.example", "url": urls[1]}]
        return {
            "id": "5",
            "uri": urls[0] + "/5",
            "account": account,
            "content": "",
            "mentions": mentions,
        }

    statuses = [status("ann", "bob"), status("bob", "ann")]
    [warning] = read(tmp_path, statuses).warnings
    columns = dict(word.split("=") for word in warning.split() if "=" in word)
    store = read(tmp_path, statuses, columns=columns)
    assert (len(ties(store)), store.warnings) == (1, ())


def test_columns_meant_for_a_table_of_homes_leave_tweets_alone():
    columns = {"author_id": "id", "handle": "user", "lat_lon": "coordinates", "post_id": ""}
    posts, tally = parse(V1, **columns)
    assert posts == parse(V1)[0]
    assert len(tally.notes) == 3
    assert parse([{**V1[0], "place": None}], lat_lon="place.centre")[0] == posts[:1]


INSTAGRAM = {"pk": "5", "taken_at": TIME, "user": {"pk": "7", "id": "7", "username": "ann.a"}}
INSTAGRAM |= {"caption": {"text": "hi @bob"}, "location": {"lat": 42.36, "lng": -71.06}}
TIKTOK = {"id": "5", "desc": "hi", "createTime": TIME, "author": {"id": "7", "uniqueId": "ann"}}
TIKTOK |= {"textExtra": [{"userId": "8"}]}
ACTIVITY = {"type": "Create", "actor": "7", "published": TIME, "object": {"tag": [{"href": "8"}]}}


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"data": INSTAGRAM}, "Instagram"),
        (TIKTOK, "TikTok"),
        ({"orderedItems": [ACTIVITY]}, "Mastodon"),
    ],
)
def test_a_refusal_gives_options_that_work(record, cause):
    posts, tally = parse([record])
    [note] = tally.notes
    assert not posts
    assert cause in note
    options = [word.rstrip(".;").split("=") for word in note.split() if "=" in word]
    [post], _ = parse([record], **dict(options))
    assert (post["author_id"], post["time"], len(mentioned(post))) == (7, TIME, 1)


def test_a_personal_archive_is_named():
    _, tally = parse([{"tweet": {"full_text": "hi", "favorite_count": "0", "id": "1"}}])
    assert "own Twitter archive" in tally.notes[0]


def test_comments_in_an_unknown_post_are_not_taken_for_the_posts():
    posts, _ = parse([{"by": "ann", "text": "hi", "comments": [{"user": "bob", "text": "@ann"}]}])
    assert not posts


@pytest.mark.parametrize(
    ("record", "history"),
    [
        (writers.v1_record, {"edit_history": {"initial_tweet_id": "5"}}),
        (writers.v1_record, {"ext_edit_control": {"edit": {"initial_tweet_id": "5"}}}),
        (writers.gnip_record, {"edit_history": {"edit_tweet_ids": ["5", "6"]}}),
        (writers.v2_record, {"edit_history_tweet_ids": ["5", "6"]}),
        (writers.v2_record, {"edit_history_tweet_ids": None, "edit_history_post_ids": ["5", "6"]}),
        (writers.graphql_record, {"edit_control": {"edit_tweet_ids": ["5", "6"]}}),
        (
            writers.graphql_record,
            {"edit_control": {"edit_control_initial": {"edit_tweet_ids": ["5"]}}},
        ),
        (writers.twscrape_record, {"editControl": {"edit_tweet_ids": ["5", "6"]}}),
    ],
)
def test_an_edit_has_the_id_of_the_first_version(record, history):
    assert parse([{**record(FIRST), **history}])[0][0]["post_id"] == 5


LONG = "word " * 60 + "@dee"
NOTE = {"text": LONG, "entity_set": {"user_mentions": [{"screen_name": "dee"}]}}


@pytest.mark.parametrize(
    ("record", "rest"),
    [
        (writers.v2_record, {"note_post": {"text": LONG}}),
        (writers.graphql_record, {"note_tweet": {"note_tweet_results": {"result": NOTE}}}),
        (writers.twscrape_record, {"rawContent": "@Bob " + LONG}),
        (writers.apify_record, {"fullText": "@Bob " + LONG}),
    ],
)
def test_mentions_late_in_a_long_post(record, rest):
    assert mentioned(parse([{**record(FIRST), **rest}])[0][0]) == {BOB.id, CY.id, "dee"}


def test_truncation_and_missed_mentions_are_counted():
    cut = {**V1[0], "truncated": True}
    whole = {**cut, "extended_tweet": {"entities": cut["entities"]}}
    v2_cut = {**writers.v2_record(FIRST), "text": "x" * 270 + "\u2026 https://t.co/abc"}
    missed = {**V1[0], "entities": {"user_mentions": []}}
    _, tally = parse([cut, whole, {**V1[2], "truncated": True}, v2_cut, missed])
    assert (tally.seen["truncated"], tally.seen["missed_mentions"]) == (2, 1)


def test_likely_fields_that_were_left_are_named():
    user = {**V1[3]["user"], "created_at": "x", "geo": {"lat": 1.5}}
    more = {"found": {"lat": 1.5, "lng": 2.5}, "postedAt": "2020-01-31", "date_style": "long"}
    _, tally = parse([{**V1[3], "user": user, **more}])
    assert tally.unused_fields == {
        "latitude": ["found.lat"],
        "longitude": ["found.lng"],
        "time": ["postedAt"],
    }


@pytest.mark.parametrize(
    ("claimed", "expected"),
    [
        ("2024-06-13T09:59:00Z", TIME - 60),
        ("2024-06-13T18:00:00Z", TIME),
        ("1970-01-01T00:00:00Z", TIME),
        ("2015-01-01T00:00:00Z", TIME),
        ("soon", TIME),
    ],
)
def test_blueskys_time_is_the_servers_where_the_clients_is_implausible(claimed, expected):
    event, item = writers.jetstream_record(FIRST), writers.bluesky_feed_record(FIRST)
    event["commit"]["record"]["createdAt"] = item["post"]["record"]["createdAt"] = claimed
    assert [post["time"] for post in parse([event, item])[0]] == [expected] * 2


def test_a_bluesky_thread_and_a_repositorys_records():
    first, second = (writers.bluesky_feed_record(post) for post in POSTS[:2])
    listed = {"uri": first["post"]["uri"], "value": first["post"]["record"]}
    posts, _ = parse(
        [{"thread": {**first, "replies": [second, {"notFound": True}]}}, {"records": [listed]}]
    )
    authors = [writers.did(user.id) for user in (ANN, ANN, BOB)]
    assert [post["author_text_id"] for post in posts] == authors
    assert posts[0]["post_text_id"] == posts[1]["post_text_id"]


def test_placeholders_are_notices():
    hidden = {"__typename": "TweetWithVisibilityResults", "tweet": writers.graphql_record(FIRST)}
    empty = json.loads(writers.graphql_response([]))
    posts, tally = parse([hidden, {"__typename": "TweetTombstone"}, empty, {"noResults": True}])
    assert (len(posts), tally.skipped) == (1, {"other_notice": 3})


def test_weibo_handles_in_any_script():
    record = {**writers.weibo_record(FIRST), "text": "\u597d@\u665a\u98ce-1\uff0c\u597d"}
    assert mentioned(parse([record])[0][0]) == {"\u665a\u98ce-1"}


def test_a_gnip_place_that_is_a_point_is_no_position():
    place = {"location": {"geo": {"type": "Point", "coordinates": BOSTON}}}
    [post], _ = parse([{**writers.gnip_record(POSTS[3]), **place}])
    assert (point(post), post["west"], post["north"]) == (None, *BOSTON)


def test_a_zero_timestamp_gives_way_to_the_date():
    [post], _ = parse([{"user": "a", "text": "b", "timestamp": 0, "date": "2024-06-13 10:00:00"}])
    assert post["time"] == TIME
