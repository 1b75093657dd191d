"""The work for one record is bounded, and a record past a limit is counted and explained."""

import json

import pytest

from contactscale import DataWarning, ingest
from contactscale.ingest.json import lenient_decoding, unwrapping
from contactscale.tables.readers.limits import MAX_COLUMNS

ROW = {"user_id": 1, "text": "@ann"}


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Reads a record between two sound ones, under a lower limit of misses."""
    monkeypatch.setattr(unwrapping, "MAX_MISSES", 50)

    def read(record):
        path = tmp_path / "posts.jsonl"
        path.write_text("".join(json.dumps(each) + "\n" for each in (ROW, record, ROW)))
        return ingest.read(path, workers=1)

    return read


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: {"a": [0] * (lenient_decoding.MAX_RECORD_VALUES + 2)}, "2,000,000 values"),
        (lambda: {"a": [{}] * 51}, "50 items"),
        (lambda: {"a": [1] * 51, "b": [2] * 51}, "50 items"),
        (lambda: {f"k{i}": {"x": i} for i in range(51)}, "50 items"),
        (lambda: ROW | {f"k{i}": i for i in range(MAX_COLUMNS - 1)}, "20,000 keys"),
    ],
)
def test_a_record_past_a_limit_is_skipped_with_its_cause(read, make, cause):
    with pytest.warns(DataWarning) as caught:
        store = read(make())
    assert (store.posts, store.skipped) == (2, {"oversized": 1})
    assert cause in " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "record",
    [
        {"messages": [ROW] * 200},
        {"user_id": [1] * 200, "text": ["@ann"] * 200},
        {str(number): ROW for number in range(200)},
    ],
)
def test_posts_do_not_count_towards_the_limit(read, record):
    assert read(record).posts == 202


def test_posts_kept_by_their_ids_may_outnumber_columns(read, monkeypatch):
    monkeypatch.setattr(unwrapping, "MAX_COLUMNS", 10)
    assert read({str(number): ROW for number in range(11)}).posts == 13


def test_nested_wrappers_are_searched_once(read):
    with pytest.warns(DataWarning):
        store = read({"data": {"data": {"data": {"data": [{}] * 40}}}})
    assert store.skipped == {"not_a_post": 1}


def test_lists_in_lists_do_not_restart_the_search(read):
    record = ROW
    for _ in range(40):
        record = {"doc": [1, record]}
    with pytest.warns(DataWarning):
        assert read(record).skipped == {"not_a_post": 1}
