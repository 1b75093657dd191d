"""A dump of several tables: users beside posts, and options that are for one of them."""

import json
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from contactscale import ingest
from tests.ingest.dumps import lines, points, ties, v1

POSTS = pd.DataFrame(
    {
        "user_id": [1, 2, 1],
        "created_at": ["2020-01-01", "2020-01-02", "2020-01-03"],
        "text": ["hi @bob", "hi @ann", "so"],
    }
)
USERS = pd.DataFrame({"user_id": [1, 2], "screen_name": ["ann", "bob"], "lat": 40.5, "lon": -73.5})


@pytest.mark.parametrize("kind", ["csv", "json", "sqlite"])
def test_a_table_of_users_gives_handles_and_homes_and_no_posts(tmp_path, kind):
    if kind == "sqlite":
        with closing(sqlite3.connect(tmp_path / "dump")) as database:
            POSTS.to_sql("posts", database, index=False)
            USERS.rename(columns={"user_id": "id"}).to_sql("users", database, index=False)
    else:
        POSTS.to_csv(tmp_path / "posts", index=False)
        text = USERS.to_csv(index=False) if kind == "csv" else json.dumps(USERS.to_dict("records"))
        (tmp_path / "users").write_text(text)
    store = ingest.read(tmp_path)
    assert (store.posts, store.skipped, store.warnings) == (3, {"listed_user": 2}, ())
    assert ties(store) == {frozenset({1, 2})}
    assert len(points(store, start="2020-01-01")) == 2
    assert ingest.inspect(store).counts["duplicates"] == 0


def test_a_column_can_be_named_for_one_input(tmp_path):
    POSTS.to_csv(tmp_path / "posts.csv", index=False)
    (tmp_path / "who.csv").write_text("user_id,text\n1,ann\n2,bob\n")
    store = ingest.read(tmp_path, columns={"wh*.csv:handle": "text"})
    assert (store.posts, ties(store), store.warnings) == (3, {frozenset({1, 2})}, ())


@pytest.mark.parametrize(("order", "day"), [("dmy", "2020-02-01"), ("mdy", "2020-01-02")])
def test_the_order_of_dates_holds_for_json(tmp_path, order, day):
    (tmp_path / "posts").write_bytes(lines([{**v1(1, 1, [2]), "created_at": "01/02/2020"}]))
    store = ingest.read(tmp_path, date_order=order)
    assert ingest.inspect(store).counts["first_post"].startswith(day)


def test_the_advice_on_one_way_pairs_keeps_the_reciprocal_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    USERS.to_csv("users.csv", index=False)
    (tmp_path / "links.csv").write_text("from,to\n1,2\n2,1\n1,3\n")
    [warning] = ingest.read_ties("links.csv", ingest.read("users.csv")).warnings
    assert "--column links.csv:author_id=from --column links.csv:mentions=to" in warning
    columns = {"links.csv:author_id": "from", "links.csv:mentions": "to"}
    assert ties(ingest.read(["users.csv", "links.csv"], columns=columns)) == {frozenset({1, 2})}
