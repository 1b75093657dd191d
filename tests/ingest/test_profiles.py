"""Profile locations, from each format into the store."""

import io
import json

import pytest

from contactscale import ingest
from contactscale.ingest.json.blocks import Block, parse_block
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.reader import read_posts

AT = {"location": "Leeds"}
USER = {"id": 1, "id_str": "1", "screen_name": "ann", **AT}
V1 = {"id_str": "9", "text": "", "user": USER, "entities": {"user_mentions": []}}
V2, ACCOUNT = {"id": "9", "text": "", "author_id": "1"}, {"id": "1", "username": "ann", **AT}


def graphql(account):
    result = {"user_results": {"result": {"rest_id": "1", **account}}}
    return {"rest_id": "9", "legacy": {"full_text": ""}, "core": result}


RECORDS = {
    "v1, fast path": V1,
    "v1": {"id": 9, "text": "", "user": USER},
    "v2 page": {"data": [V2], "includes": {"users": [ACCOUNT]}},
    "v2 flattened": {**V2, "author": ACCOUNT},
    "v2 users file": {**ACCOUNT, "name": "Ann"},
    "gnip": {"verb": "post", "actor": {"id": "id:x:1", "location": {"displayName": "Leeds"}}},
    "snscrape": {"rawContent": "", "user": ACCOUNT},
    "apify": {"text": "", "createdAt": None, "author": {"id": "1", "userName": "ann", **AT}},
    "weibo": {"idstr": "9", "user": USER},
    "graphql, legacy": graphql({"legacy": AT}),
    "graphql": graphql({"location": AT}),
    "flat": {"user_id": 1, "text": "hi", "user_location": "Leeds"},
}


def parse(record, **options):
    data = json.dumps(record).encode() + b"\n"
    batch = parse_block(Block(data, len(data), "dump", ReadOptions(**options), 0))
    rows = [row for table in batch.profiles for row in table.to_pylist()]
    return [(row["author_id"], row["profile_location"]) for row in rows], batch.tally


@pytest.mark.parametrize("name", RECORDS)
def test_a_format_gives_its_profile_or_only_notices_it(name):
    assert parse(RECORDS[name])[0] == [(1, "Leeds")]
    rows, tally = parse(RECORDS[name], profiles=False)
    assert (rows, tally.has_profiles) == ([], True)


@pytest.mark.parametrize("value", [None, " ", 7, {}, ["a", "b"]])
def test_an_odd_location_costs_nothing(value):
    rows, tally = parse({**V1, "user": {**USER, "location": value}})
    assert (rows, tally.formats.total(), tally.dropped.total()) == ([], 1, 0)


def test_the_field_can_be_chosen_or_turned_off():
    chosen = {"profile_location": "bio.town"}
    for record in V1, {"user_id": 1, "text": "hi"}, {"user_id": 1}:
        assert parse({**record, "bio": {"town": "York"}}, columns=chosen)[0] == [(1, "York")]
    assert parse(V1, columns={"profile_location": ""})[0] == []


@pytest.mark.parametrize(
    ("table", "is_profile"),
    [
        ("user_id,text,User Location\n1,hi,Leeds", True),
        ("user_id,text,author.location\n1,hi,Leeds", True),
        ("user,text\n\"{'id': 1, 'location': 'Leeds'}\",hi", True),
        ("user_id,location\n1,Leeds", True),
        ("user_id,text,followers_count,location\n1,hi,3,Leeds", True),
        ("user_id,text,location\n1,hi,Leeds", False),
    ],
)
def test_a_column_is_the_profiles_only_where_that_is_clear(table, is_profile):
    [posts] = read_posts(io.BytesIO(table.encode()), ReadOptions(), ReadCounts("table"))
    assert posts.to_pydict().get("profile_location") == (["Leeds"] if is_profile else None)


def test_the_latest_text_of_each_author_in_the_window(tmp_path):
    head = "user_id,handle,time,text,user_location\n"
    (tmp_path / "a.csv").write_text(
        f"{head}1,ann,2020-03-01,a,Hull\n1,ann,2020-01-01,a,York\n1,ann,2020-04-01,a,\n"
        "2,bob,2020-03-01,a,Bath\n3,cy,2019-01-01,a,Ely\n4,di,2020-03-01,a,NA\n"
    )
    (tmp_path / "b.csv").write_text(f"{head},Ann,2020-02-01,a,Wells\n2,bob,2020-03-01,a,Derby\n")
    (tmp_path / "users.csv").write_text(
        "handle,created_at,bio,location\ndi,2009-01-01,,Ripon\nann,,,Truro\nmute,2020-05-01,,Leeds\n"
    )
    store = ingest.read(tmp_path)
    [frame] = store.points(start="2020-01-01", profiles=True)
    assert dict(frame[["user", "profile_location"]].to_numpy()) == {
        1: "Hull",
        2: "Derby",
        4: "Ripon",
    }
    assert "fit --profiles" in " ".join(ingest.inspect(store).obstacles)
