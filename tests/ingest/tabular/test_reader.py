"""Tables of posts and of locations."""

import gzip
import io
from datetime import UTC, datetime

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale.errors import InputError
from contactscale.ingest.mentions import find_mentions, is_retweet
from contactscale.ingest.schema import POSTS, ReadCounts, ReadOptions
from contactscale.ingest.tabular.flat_json import looks_like_row, posts_from_rows
from contactscale.ingest.tabular.reader import read_posts
from contactscale.tables.errors import NotATable


def read(data, reader=read_posts, strict=False, **columns):
    tally = ReadCounts("t.csv", strict)
    stream = io.BytesIO(data.encode() if isinstance(data, str) else data)
    return [r for t in reader(stream, ReadOptions(columns), tally) for r in t.to_pylist()], tally


def table(*rows):
    return pd.DataFrame(rows).to_csv(index=False)


def fields(posts, *names):
    return [tuple(post[name] for name in names) for post in posts]


def mentioned(post):
    return [*post["mention_ids"], *post["mention_names"]]


@pytest.mark.parametrize(
    ("text", "handles"),
    [
        ("@a_1, .@B (@c) cc:@d's RT@e", ["a_1", "B", "c", "d", "e"]),
        ("bob@example.org josé@example.org @ noon f@@k @a@host.social @andré", []),
        ("https://example.org/@a?b=@c www.example.org/@d @e", ["e"]),
        ("こんにちは@taroさん", ["taro"]),
    ],
)
def test_mentions_in_text(text, handles):
    assert find_mentions(text) == handles


def test_only_the_start_makes_a_retweet():
    assert [is_retweet(text) for text in ("RT @a: x", "so RT @a", "ART @a")] == [True, False, False]


IDS = st.integers(0, 2**63 - 1).filter(lambda number: number % 10)
POST = st.fixed_dictionaries(
    {
        "tweet_id": IDS,
        "user_id": IDS,
        "screen_name": st.sampled_from(["ann", "NA", "null", "007"]),
        "created_at": st.integers(10**9, 2 * 10**9),
        "text": st.text('ab @,"\né', max_size=10),
        "mentions": st.lists(IDS, max_size=3),
        "is_retweet": st.booleans(),
        "lat": st.floats(-90, 90),
        "lon": st.floats(-180, 180),
    }
)


@settings(max_examples=25)
@given(st.lists(POST, min_size=1, max_size=5))
def test_every_container_gives_the_posts_back(rows):
    frame = pd.DataFrame(rows)
    dated = frame.assign(created_at=pd.to_datetime(frame["created_at"], unit="s", utc=True))
    flat = posts_from_rows(rows, ReadOptions(), ReadCounts())
    assert flat.schema == POSTS
    names = "post_id author_id handle time mention_ids retweet latitude longitude"
    keys = "tweet_id user_id screen_name created_at mentions is_retweet lat lon"
    for posts in (
        flat.to_pylist(),
        read(frame.to_csv())[0],
        read(dated.to_csv(sep=";", decimal=",", index=False).encode("utf-16"))[0],
        read(dated.to_parquet())[0],
    ):
        assert fields(posts, *names.split()) == fields(rows, *keys.split())


@pytest.mark.parametrize(
    ("cell", "users"),
    [
        ("2 3", [2, 3]),
        ("@bob;cy|007", ["bob", "cy", "007"]),
        ("[2.0, '@3']", [2, "3"]),
        ('c("bob", "cy")', ["bob", "cy"]),
        ("[{'screen_name': 'bob', 'name': \"O'Hara {\", 'id': 2}]", [2]),
        ('[{"username": "bob", "id": null}]', ["bob"]),
        ("did:plc:abc", ["did:plc:abc"]),
        *((blank, []) for blank in ("", "[]", "NA", "character(0)")),
    ],
)
def test_a_column_of_mentions_replaces_the_text(cell, users):
    row = {"user_id": 1, "username": "ann", "mentions": cell, "text": "@dee"}
    posts, tally = read(pd.DataFrame([row]).to_csv(index=False))
    assert (mentioned(posts[0]), tally.dropped) == (users, {})


def test_replies_count_and_retweets_keep_their_mentions():
    posts, _ = read(
        "user_id,screen_name,in_reply_to_user_id,retweeted,retweeted_status_id,text\n"
        "1,ann,2.0,True,,hi @cy\n1,@ann,-1,False,,RT @bob: x\n1,ann,,False,77,@dee\n"
    )
    assert [mentioned(post) for post in posts] == [[2, "cy"], ["bob"], ["dee"]]
    assert fields(posts, "handle", "retweet") == [("ann", False), ("ann", True), ("ann", True)]


def test_mentions_are_taken_in_the_form_that_authors_have():
    both = "mention_ids,mention_names,in_reply_to_user_id,in_reply_to_screen_name\n"
    assert mentioned(read(f"user_id,{both}1,2,bob,3,99\n")[0][0]) == [2, 3]
    assert mentioned(read(f"screen_name,{both}ann,2,bob,3,99\n")[0][0]) == ["bob", "99"]
    assert mentioned(read("user_id,text\n1,hi @2\n")[0][0]) == [2]
    posts, _ = read("user,lat,lon\n1,2,3\nbob,2,3\n")
    assert fields(posts, "author_id", "handle") == [(1, "1"), (None, "bob")]


def test_counts_of_retweets_are_no_flag():
    posts, tally = read("user_id,retweet,text\n1,0,a\n1,1,b\n1,25,c\n")
    assert not any(post["retweet"] for post in posts)
    assert "holds counts" in tally.notes[0]


def test_an_odd_field_costs_only_itself_and_every_row_is_counted():
    data = (
        "user_id,time,lat,lon,text\n"
        "1,yesterday,40.5,-73.5,a\n2,2020-01-01,north,-73.5,b\n3,,40.5,,c\n"
        ",2020-01-01,1,1,d\n5,2020-01-01\n6,,0,0,f\n7,,95,200,g\n"
    )
    posts, tally = read(data)
    assert fields(posts, "author_id", "latitude") == [
        (1, 40.5),
        (2, None),
        (3, None),
        (6, 0),
        (7, 95),
    ]
    assert (tally.formats, tally.skipped) == ({"table": 5}, {"no_author": 1, "malformed": 1})
    assert tally.dropped == {"bad_time": 1, "bad_coordinates": 2}
    assert tally.first["bad_coordinates"] == "t.csv, line 3"
    with pytest.raises(InputError, match=r"line \d: .*--strict"):
        read(data, strict=True)


def test_date_and_time_in_two_columns():
    posts, _ = read("User,Date,Time,Tweet\nann,31.01.2020,2:30 pm,x\n")
    assert posts[0]["time"] == datetime(2020, 1, 31, 14, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("lat_lon", "(40.5, -73.5)"),
        ("Lat/Long", "40,5; -73,5"),
        ("lon_lat", "[-73.5, 40.5]"),
        ("geometry", "POINT (-73.5 40.5)"),
        ("coordinates", "{'type': 'Point', 'coordinates': [-73.5, 40.5]}"),
        ("coordinates", "Coordinates(latitude=40.5, longitude=-73.5)"),
    ],
)
def test_both_coordinates_in_one_cell(column, cell):
    posts, tally = read(f'user_id,{column}\n1,"{cell}"\n2,\n3,40.5 N 73.5 W\n')
    assert fields(posts, "longitude", "latitude") == [(-73.5, 40.5), (None, None), (None, None)]
    assert tally.dropped == {"bad_coordinates": 1}


def test_nested_parquet():
    row = {
        "id": 10,
        "user": {"id": 1, "screen_name": "ann"},
        "entities": {"user_mentions": [{"id": 2, "screen_name": "bob"}]},
        "coordinates": {"coordinates": [-73.5, 40.5]},
        "place": {
            "place_type": "City",
            "bounding_box": {"coordinates": [[[1, 2], [1, 4], [3, 4]]]},
        },
    }
    posts, _ = read(pd.DataFrame([row]).to_parquet())
    assert fields(posts, "post_id", "author_id", "mention_ids", "latitude") == [(10, 1, [2], 40.5)]
    assert fields(posts, "place_type", "west", "south", "east", "north") == [("city", 1, 2, 3, 4)]


@pytest.mark.parametrize(
    ("data", "message", "columns"),
    [
        ("who,text\nann,hi\n", "no column for the author", {"handle": "WHO"}),
        ("id,lat,lon\n1,2,3\n", "--column author_id=id", {"author_id": "id"}),
        ("id,username,lat,lon\n1,ann,2,3\n", "may identify users", {"author_id": "id"}),
        ("id,username,text\n1,ann,a\n1,ann,b\n", "may identify users", {"post_id": ""}),
        ("user_id,lat,x\n1,2,3\n", "latitude column but no longitude", {"lon": "x"}),
        ("user_id,date,says\n1,,hi\n", "no column of text", {"text": "says"}),
        ('user_id,coords\n1,"2, 3"\n', "--column lat_lon=coords", {"lat_lon": "coords"}),
        ("user_id,text,text\n1,a,b\n", "2 columns called 'text'", {"text": "3"}),
        ("tweet_id,user,text\n1.2E+17,a,b\n", "line 2.*rounded.*post_id= ", {"post_id": ""}),
        ("user,mentions,text\na,1.2E+17,b\n", "line 2.*rounded", {"mentions": ""}),
        ("user,text,n\n\"{'key': 1}\",b,1\n", "whole objects", {"author_id": "user.key"}),
    ],
)
def test_each_refusal_names_a_fix_that_works(data, message, columns):
    with pytest.raises(InputError, match=message) as raised:
        read(data)
    assert not isinstance(raised.value, NotATable)
    assert read(data, **columns)[0]


def test_one_rounded_id_among_whole_ones_is_an_odd_field():
    posts, tally = read(f"tweet_id,user,text\n{2**60 + 1},a,x\n1.2E+18,a,y\n{2**60 + 2},a,z\n")
    assert [post["post_id"] for post in posts] == [2**60 + 1, None, 2**60 + 2]
    assert tally.dropped == {"rounded_id": 1}


def test_column_choices():
    checkins = "7\t2010-10-17T01:48:53Z\t39.7\t-104.9\tabc\n" * 2
    posts, _ = read(checkins, author_id="1", latitude="3", longitude="4")
    assert fields(posts, "author_id", "latitude") == [(7, 39.7)] * 2
    assert len(read("ann,hi\nbob,ho\n", handle="1", text="2")[0]) == 2
    assert read("user_id,lat,lon\n1,2,3\n", text="says")[0]  # meant for another file of the run
    with pytest.raises(InputError, match="no column 'sayz'"):
        read("user_id,lat,lon,says\n1,2,3,hi\n", text="sayz")
    with pytest.raises(InputError, match="'colour' is not a role"):
        read("user_id,text\n1,a\n", colour="text")


@pytest.mark.parametrize(
    "data",
    [
        "",
        "Each user has a text and a date\nand we collected them in the spring.\nAsk us.\n",
        "# Notes\n\nThe columns are id, user, text, and more.\nOne.\nTwo.\nThree.\n",
        "city,population\nReno,5\n",
        "ann,a secret\nbob,another\n",
        "source,target\n1,2\n",
        b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\x01\0\0\0\x01\x08\x06",
    ],
)
def test_other_content_is_no_table_of_posts(data):
    with pytest.raises(NotATable, match=r"t\.csv") as raised:
        read(data)
    assert "secret" not in str(raised.value)  # it may become a warning in a report


def test_flat_json_rows_are_each_read_by_their_own_keys():
    rows = [
        {"user_id": 1, "text": "@bob \ud83d", "lat": "40.5", "lon": -73.5},
        {"userName": "bob", "mentions": [1, "cy"], "text": "@dee", "lat": [1], "lon": 2},
        {"text": "nobody's"},
    ]
    tally = ReadCounts()
    posts = posts_from_rows(rows, ReadOptions(), tally).to_pylist()
    assert [mentioned(post) for post in posts] == [["bob"], [1, "cy"]]
    assert fields(posts, "latitude") == [(40.5,), (None,)]
    assert (tally.formats, tally.skipped) == ({"flat-json": 2}, {"no_author": 1})
    assert [looks_like_row(row, ReadOptions()) for row in rows] == [True, True, False]
    assert looks_like_row(["who", "text"], ReadOptions({"handle": "who"}))


KEYS = "post_id user_id user time date text mentions reply_to retweet lat lon lat_lon bbox"
ODD = st.sampled_from(
    [None, "", "@", "NA", True, -1, 10**30, 1.5, float("inf"), "9" * 400, "9999-99-99", "\ud83d"]
) | st.sampled_from(
    [[], [[1]], [None, {"id": []}], {"id": "\ud83d"}, "{'", "{'a': {[]}}", "1e999,2"]
)


@settings(max_examples=60)
@given(st.lists(st.dictionaries(st.sampled_from(KEYS.split()), ODD, min_size=6), max_size=2))
def test_no_value_breaks_the_count_of_records(rows):
    tally = ReadCounts()
    posts = posts_from_rows(rows, ReadOptions(), tally)
    posts.validate(full=True)
    assert len(posts) == tally.formats.total() == len(rows) - tally.skipped.total()


def test_geotext_has_380_ties(real_data):
    with gzip.open(real_data / "geotext" / "tweets.csv.gz") as stream:
        posts = pa.concat_tables(read_posts(stream, ReadOptions(), ReadCounts()))
    rows = posts.select(["handle", "retweet", "mention_names"]).to_pylist()
    said = {(r["handle"], name) for r in rows if not r["retweet"] for name in r["mention_names"]}
    assert (len(posts), sum(a < b and (b, a) in said for a, b in said)) == (152_325, 380)
