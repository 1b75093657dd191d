"""Literals and objects in cells, handles of other platforms, and the reader's checks on itself."""

import gzip

import pandas as pd
import pytest

from contactscale import ingest
from contactscale.errors import InputError
from contactscale.ingest.mentions import TWITTER, find_mentions, infer_syntax
from contactscale.ingest.schema import ReadCounts, ReadOptions
from contactscale.ingest.tabular.flat_json import posts_from_rows
from contactscale.tables.readers import stream
from tests.ingest.tabular.test_reader import fields, mentioned, read, table


@pytest.mark.parametrize(
    ("author", "text", "handles"),
    [
        ("ann", "@bob.Thanks @cy-and", ["bob", "cy"]),
        ("a-b.bsky.example", "@c-d.bsky.example. @e.example-", ["c-d.bsky.example", "e.example"]),
        ("ann@a.example", "@bob@b.example, @cy me@b.example", ["bob@b.example", "cy"]),
        ("青石", "回复@晚风-码头:好 //@Дом_1", ["晚风-码头", "Дом_1"]),
        ("किरण", "@प्रिया। @andré", ["प्रिया", "andré"]),
    ],
)
def test_authors_show_how_handles_are_spelt(author, text, handles):
    assert find_mentions(text, infer_syntax([author])) == handles
    assert mentioned(read(table({"username": author, "text": text}))[0][0]) == handles


def test_stray_names_do_not_change_the_syntax():
    assert infer_syntax([*(f"u{n}" for n in range(100)), "J.Doe", "Ann Lee", "Zoë B"]) is TWITTER


@pytest.mark.parametrize(
    ("cell", "users"),
    [
        ("[u'bob', b'cy', 'u', 'a.b']", ["bob", "cy", "u", "a.b"]),
        ("[{u'id': 2L, u'name': u'Tam Skell'}]", [2]),
        (
            "[User(username='bob', displayname='B (x) Y', created=datetime.date(2020, 1, 1))]",
            ["bob"],
        ),
        ("[<User id=2 name=Tam Skell username=bob>]", [2]),
        ("[np.int64(2), np.str_('cy')]", [2, "cy"]),
        ("[{'features': [{'did': 'did:plc:b'}]}, {'features': [{'tag': 'x'}]}]", ["did:plc:b"]),
        ("{2,3}", [2, 3]),
        ("{'hashtags': []}", []),
        ("[{id=2, name=Tam Skell}]", None),
        ("[User(username='bob', displayname='cut o", None),
        ("[<tweepy.models.User object at 0x7f>]", None),
        ("[{'name': 'Tam Skell'}]", None),
    ],
)
def test_objects_are_never_split_into_words(cell, users):
    posts, tally = read(table({"user_id": 1, "username": "ann", "mentions": cell}))
    assert mentioned(posts[0]) == (users or [])
    assert tally.dropped == ({"bad_mentions": 1} if users is None else {})


def test_only_a_whole_literal_is_unwrapped():
    texts = ["b'RT @a: x'", "u'\\u2026@b'", "b'day for @c", '"RT @d" she said', '"RT @e"']
    posts, _ = read(table(*({"user": "u'ann'", "text": text} for text in texts)))
    assert [mentioned(post) for post in posts] == [[name] for name in "abcde"]
    assert fields(posts, "handle", "retweet") == [("ann", True), *[("ann", False)] * 4]


def test_thousands_marks_do_not_split_the_user_replied_to():
    posts, _ = read(table({"user_id": 1, "mentions": "101,102", "reply_to": "1,301,000"}))
    assert mentioned(posts[0]) == [101, 102, 1301000]


def test_an_empty_object_marks_no_retweet():
    row = {"user": "ann", "text": "hi", "retweet": "{}", "retweeted_status": "{}"}
    posts, tally = read(table(row, row | {"retweeted_status": "{'id': 7}"}))
    assert (fields(posts, "retweet"), tally.dropped) == ([(False,), (True,)], {})


def test_paths_lead_into_objects_and_lists():
    meta = {"to": [{"n": "bob"}, {"n": "cy"}], "at": [40.5, -73.5]}
    data = table({"who": {"id": 1, "nick": "ann"}, "meta": meta})
    paths = {"mentions": "meta.to.n", "latitude": "meta.at.0", "longitude": "meta.at[1]"}
    posts, tally = read(data, author_id="who", handle="who.nick", **paths)
    assert fields(posts, "author_id", "handle", "mention_names") == [(1, "ann", ["bob", "cy"])]
    assert fields(posts, "latitude", "longitude") == [(40.5, -73.5)]
    assert tally.fields["author_id"] == ["who.id"]
    with pytest.raises(InputError, match=r"no column 'meta\.too'"):
        read(data, author_id="who", mentions="meta.too", lat_lon="meta.at")


def test_a_field_may_first_appear_in_a_later_batch(monkeypatch):
    monkeypatch.setattr(stream, "BATCH_ROWS", 1)
    row = {"user": "{'id': 1, 'screen_name': 'ann'}", "text": "hi", "extended_tweet": None}
    long = row | {"extended_tweet": "{'full_text': 'hi @bob'}"}
    posts, tally = read(
        pd.DataFrame([row, long, row, row | {"user": "{'id': 2, 'cu"}]).to_parquet()
    )
    assert [mentioned(post) for post in posts] == [[], ["bob"], []]
    assert tally.skipped == {"no_author": 1}


@pytest.mark.parametrize("index", [True, False])
def test_a_header_that_numbers_the_columns_is_no_post(index):
    data = pd.DataFrame([["ann", "hi @bob", 5], ["bob", "ho", 6]]).to_csv(index=index)
    with pytest.raises(InputError, match="only numbers the columns"):
        read(data)
    posts, _ = read(data, handle="0", text="1")
    assert fields(posts, "handle", "mention_names") == [("ann", ["bob"]), ("bob", [])]


@pytest.mark.parametrize(
    ("more", "unused"),
    [
        ({"postedOn": 1718280000}, {"time": ["postedOn"]}),
        ({"Wann": "13.06.2024 10:00"}, {"time": ["Wann"]}),
        ({"doclatitude": 4.5, "X": -7.5}, {"latitude": ["doclatitude"], "longitude": ["X"]}),
        ({"a": -73.51234, "b": 40.51234}, {"latitude": ["b"], "longitude": ["a"]}),
        ({"where": "(40.5, -73.5)"}, {"coordinates": ["where"]}),
        ({"tagged_people": "bob"}, {"mentions": ["tagged_people"]}),
        ({"Inhalt": "hallo @bob"}, {"text": ["Inhalt"]}),
        ({"user_created_at": "2010-01-01", "user_bio": "at @work", "mention_count": 2}, {}),
        ({"pos": 0.12345, "neg": 0.54321, "geo": "", "followers": 1718280000}, {}),
    ],
)
def test_likely_columns_that_were_left_are_reported(more, unused):
    _, tally = read(table({"user": "ann", "text": "hi", **more}))
    assert (tally.fields, tally.unused_fields) == ({"handle": ["user"], "text": ["text"]}, unused)
    flat = ReadCounts()
    posts_from_rows([{"user": "ann", "text": "hi", **more}], ReadOptions(), flat)
    assert flat.unused_fields == unused


def test_signs_of_a_misreading_are_reported():
    row = {"user_id": 1, "time": "2020-01-01", "text": "hi", "mentions": "", "truncated": False}
    odd = [
        {"text": "hi @bob"},
        {"text": "a long\u2026", "truncated": True},
        {"text": "RT @a: long\u2026", "mentions": "2", "truncated": True},
        {"user_id": "and so on", "time": "1"},
        {"time": "yesterday"},
    ]
    _, tally = read(table(*(row | cells for cells in odd)))
    assert [tally.seen[key] for key in ("missed_mentions", "truncated", "shifted_rows")] == [1] * 3


def test_display_names_matter_only_if_mentions_are_handles():
    row = {"user_id": 1, "user_name": "Ann Lee", "text": "hi @bob"}
    assert read(table(row))[1].seen["display_names"]
    assert not read(table(row | {"mention_ids": 2}))[1].seen["display_names"]


@pytest.mark.parametrize("n_handles", [0, 2, 40])
def test_display_names_draw_one_warning(tmp_path, n_handles):
    """Beside enough handles that match, they show only in their own file."""
    (tmp_path / "names.csv").write_text("user_name,text\nAnn Lee,hi @bob\nBob Ray,hi @ann\n")
    rows = "".join(f"u{n},hi @u{n ^ 1}\n" for n in range(n_handles))
    (tmp_path / "others.csv").write_text(f"user_name,text\n{rows}")
    warnings = ingest.inspect(ingest.read(tmp_path)).warnings
    assert sum("display names" in warning for warning in warnings) == 1


def test_a_format_that_has_a_name_is_not_called_unknown(tmp_path):
    (tmp_path / "posts.csv").write_text("user,text\nann,hi\n")
    (tmp_path / "more.dta").write_text("<stata_dta><header>")
    [warning] = ingest.read(tmp_path).warnings
    assert "a Stata file" in warning
    assert "skipped" in warning
    assert "no known format" not in warning


@pytest.mark.parametrize("zero", [0, "0.0", pd.Timestamp(0)])
def test_a_zero_timestamp_gives_way_to_the_date(zero):
    row = {"user": "ann", "text": "hi", "timestamp": zero, "date": "2024-06-15T10:00:00Z"}
    posts, tally = read(pd.DataFrame([row]).to_parquet())
    assert ([post["time"] for post in posts], tally.first) == ([1718445600], {})


def test_geotext_saved_as_bytes_has_380_ties(real_data):
    with gzip.open(real_data / "geotext" / "tweets.csv.gz") as file:
        frame = pd.read_csv(file, dtype=str, keep_default_na=False)
    frame = frame[frame["text"].str.contains("@")].drop(columns=["latitude", "longitude"])
    posts, _ = read(frame.assign(text=frame["text"].str.encode("utf-8")).to_csv())
    said = {(p["handle"], name) for p in posts if not p["retweet"] for name in p["mention_names"]}
    assert sum(a < b and (b, a) in said for a, b in said) == 380
