"""JSON that people shaped themselves: no column is lost to a format that it only resembles."""

import json

import pytest

from contactscale import DataWarning
from tests.ingest.dumps import BOSTON, NOON, read, rows, v1, v2, v2_account

POINT = {"lat": BOSTON[1], "lon": BOSTON[0]}
MONGO = {"_id": {"$oid": "ab"}, "id": 2, "user_id": 7, "mentions": [{"$numberLong": "8"}]}


@pytest.mark.parametrize(
    "record",
    [
        {"id": 2, "user": {"id": 7, "screen_name": "ann"}, "mentions": [8], **POINT},
        {"id": 2, "author": {"id": 7}, "text": "hi", "mentions": [8], **POINT},
        {"id": 2, "author_id": 7, "geo": POINT, "mentions": [8]},
        {"id": 2, "user_id": 7, "location": POINT, "entities": {"user_mentions": [{"id": 8}]}},
        {**MONGO, **POINT},
    ],
)
def test_columns_are_found_beside_and_inside_objects(tmp_path, record):
    post = rows(read(tmp_path, [v1(1, 1), record, v2(3, 1), record]))[1:3]
    found = [(p["author_id"], p["mention_ids"], p["longitude"], p["latitude"]) for p in post]
    assert found == [(7, [8], *BOSTON)] * 2


def test_snscrape_with_id_str_is_not_taken_for_v1(tmp_path):
    user = {"id": 7, "id_str": "7", "username": "ann"}
    store = read(tmp_path, [{"user": user, "rawContent": "hi", "mentionedUsers": [{"id": 8}]}])
    assert (store.formats, rows(store)[0]["mention_ids"]) == ({"snscrape": 1}, [8])


def test_a_column_that_no_record_has_is_named(tmp_path):
    row = {"user_id": 7, "said": "hi", "when": NOON}
    with pytest.warns(DataWarning, match="time=wen had no effect"):
        store = read(tmp_path, [row], columns={"time": "wen", "text": "said"})
    assert len(store.warnings) == 1


def test_times_of_tweets_are_read_as_in_tables(tmp_path):
    times = ["Sun, 01 Jun 2014 14:00:00 CEST", "Jun 1, 2014 12:00:00 PM", "20140601120000"]
    store = read(tmp_path, [v1(n, 1, created_at=time) for n, time in enumerate(times)])
    assert [post["time"] for post in rows(store)] == [NOON] * 3


def test_a_page_with_a_trailing_comma_keeps_its_accounts(tmp_path):
    page = {"data": [v2(1, 1, [2]), v2(2, 2, [1])], "includes": {"users": [v2_account(1)]}}
    store = read(tmp_path, (json.dumps(page, indent=1)[:-2] + ",\n}").encode())
    assert (store.posts, store.skipped) == (2, {"account_list": 1})
