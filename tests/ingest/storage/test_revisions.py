"""A store that release 0.1.0 made of some of the synthetic files in `tests/cases/posts`."""

import json
import shutil
from pathlib import Path

import pytest

from contactscale import InputError, ingest
from contactscale.ingest import reader
from contactscale.ingest.storage.journal import Journal
from tests.ingest.dumps import read, v1

TESTS = Path(__file__).parents[2]
PLAIN = "v1_thread_prefix.jsonl"
CORRECTED = {
    "tweepy-bytes-retweet.csv",
    "apify-tweets.json",
    "weibo-api.jsonl",
    "v2_edits.jsonl",
    "python-repr-lines.txt",
    "gnip_point_place.jsonl",
}
WITH_OPTIONS = "netlytic.csv"  # read with --column time=


@pytest.fixture
def store(tmp_path):
    """The store, as if it had been made from copies of its files beside it."""
    folder = shutil.copytree(TESTS / "stored" / "version-1" / "misread-store", tmp_path / "store")
    journal = [json.loads(line) for line in (folder / "journal.jsonl").read_text().splitlines()]
    for line in journal:
        if line["type"] == "begin":
            path = Path(shutil.copy(TESTS / "cases" / "posts" / line["name"], tmp_path)).resolve()
            line |= {"path": str(path), "stamp": str(path.stat().st_mtime_ns)}
    (folder / "journal.jsonl").write_text("".join(json.dumps(line) + "\n" for line in journal))
    return folder


def entries(store):
    return {Path(path).name: entry for path, entry in Journal(store).entries.items()}


def read_again(store):
    return {name for name, entry in entries(store).items() if entry.begin.revision}


def notices(result):
    return [warning for warning in result.warnings if "earlier release" in warning]


def test_it_opens_whole_and_says_so(store, cli):
    opened = ingest.open_store(store)
    assert (
        opened.posts == sum(entry.counts.formats.total() for entry in entries(store).values()) > 0
    )
    assert len(notices(opened)) == 1
    assert "earlier release" in cli.run("fit", store).stderr


def test_a_plain_store_draws_no_notice():
    assert notices(ingest.open_store(TESTS / "stored" / "version-1" / "store")) == []


@pytest.mark.parametrize(
    ("year", "second_time", "n_notices"),
    [(2023, "12:20", 1), (2023, "15:00", 0), (2014, "12:20", 0)],
)
def test_plain_tweets_are_affected_only_if_one_may_be_an_edit(
    tmp_path, monkeypatch, year, second_time, n_notices
):
    times = [f"Sun Jan 01 {time}:00 +0000 {year}" for time in ("12:00", second_time)]
    posts = [v1(n, 1, [2], created_at=time) for n, time in enumerate(times)]
    monkeypatch.setattr(reader, "READER_REVISION", 0)
    assert len(notices(read(tmp_path, posts))) == n_notices


def test_only_the_affected_files_are_read_again_and_with_their_options(store):
    updated = ingest.read(store, store=store)
    assert (read_again(store), notices(updated)) == ({*CORRECTED, WITH_OPTIONS}, [])
    assert entries(store)[WITH_OPTIONS].begin.options == {"columns": {"time": ""}}
    fresh = store.parent / "fresh"
    ingest.read(store.parent / WITH_OPTIONS, store=fresh, columns={"time": ""})
    expected = ingest.read([store.parent / name for name in [PLAIN, *CORRECTED]], store=fresh)
    assert ingest.inspect(updated).counts == ingest.inspect(expected).counts
    before = (store / "journal.jsonl").read_bytes()
    ingest.read(store, store=store)
    assert (store / "journal.jsonl").read_bytes() == before


def test_naming_a_file_reads_it_again(store):
    updated = ingest.read([store.parent / PLAIN, store.parent / "v2_edits.jsonl"], store=store)
    assert read_again(store) == {"v2_edits.jsonl"}
    assert "v2_edits" not in notices(updated)[0]


def test_a_file_that_is_gone_keeps_its_posts(store):
    (store.parent / "weibo-api.jsonl").unlink()
    [notice] = notices(ingest.read(store, store=store))
    assert "read weibo-api.jsonl into" in notice
    assert entries(store)["weibo-api.jsonl"].counts.formats.total() == 8


def test_a_reading_that_fails_leaves_the_earlier_one(store, monkeypatch):
    def refuse(*args):
        raise InputError("refused")

    before = ingest.inspect(ingest.open_store(store)).counts
    monkeypatch.setattr(reader, "write_parts", refuse)
    with pytest.raises(InputError, match="refused"):
        ingest.read(store, store=store)
    assert ingest.inspect(ingest.open_store(store)).counts == before
