"""The warnings that a file was misread, and their silence on sound input."""

import hashlib
import random
from unittest import mock

import pytest

from contactscale import ingest
from contactscale.ingest.read_checks import FileGroup, diagnose_reading
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.storage.sql_engine import SqlEngine
from tests.ingest.dumps import conversation, lines, read, v1


def said(used=(), unused=(), chosen=(), **seen):
    counts = ReadCounts()
    counts.formats["table"] = 100
    counts.seen.update(seen)
    for role, name in dict(used).items():
        counts.report_field(role, name)
    for role, name in dict(unused).items():
        counts.report_unused_field(role, name)
    return " ".join(diagnose_reading([FileGroup(frozenset(chosen), ["a.csv"], counts)]))


def test_reports_add_up_and_pass_through_the_journal():
    first, second, total = ReadCounts(), ReadCounts(), ReadCounts()
    first.report_unused_field("time", "a=b")
    first.report_unused_field("text", "body")
    second.report_field("time", "a=b")
    for counts in first, second:
        counts.report_truncated(2)
        counts.report_shifted_rows(0)
        total.add(ReadCounts.from_dict(counts.to_dict()))
    assert (total.fields, total.unused_fields) == ({"time": ["a=b"]}, {"text": ["body"]})
    assert (total.seen["truncated"], "shifted_rows" in total.seen) == (4, False)


@pytest.mark.parametrize(
    ("report", "words"),
    [
        ({"missed_mentions": 1}, "--column mentions=NAME"),
        ({"missed_mentions": 30, "mention_ids": 20, "used": {"mentions": "m"}}, "taken from 'm'"),
        ({"truncated": 3}, "3 of the 100 posts"),
        ({"shifted_rows": 1}, "wrong columns in 1 row of a.csv"),
        ({"unused": {"time": "sent on"}}, "--column time='sent on'"),
        ({"unused": {"latitude": "y", "longitude": "x"}}, "latitude=y --column longitude=x"),
        ({"unused": {"mentions": "a.tags"}}, "--column mentions=a.tags"),
        ({"unused": {"text": "t"}, "used": {"reply_to": "r"}, "mention_ids": 5}, "than replies"),
    ],
)
def test_a_sign_of_misreading_names_the_option(report, words):
    assert words in said(**report)


@pytest.mark.parametrize(
    "report",
    [
        {"missed_mentions": 2, "mention_ids": 60},
        {"unused": {"time": "joined"}, "times": 100},
        {"unused": {"latitude": "y"}, "points": 1},
        {"unused": {"text": "bio"}, "used": {"text": "t"}, "mention_names": 1},
        {"unused": {"time": "sent"}, "chosen": ["time"]},
    ],
)
def test_no_alarm(report):
    assert said(**report) == ""


def table(author, mention, n_users=12, posts_each=1, header="screen_name,mentions"):
    """Users 2k and 2k + 1 mention each other."""
    rows = [f"{author(n)},{mention(n ^ 1)}\n" for n in range(n_users)] * posts_each
    return f"{header}\n{''.join(rows)}".encode()


HANDLE = "user{}".format
MISMATCHES = {
    "display names": table(lambda n: f"User {n}" if n % 3 else f"user{n}", HANDLE),
    "known only by id": table(lambda n: n + 1, HANDLE, header="user_id,mentions"),
    "numeric ids, but no author": table(HANDLE, lambda n: n + 1),
    "authors are handles with a domain": table("user{}.bsky.social".format, HANDLE),
    "mentions are DIDs": table("user{}.bsky.social".format, "did:plc:u{}".format),
    "authors are hashes": table(lambda n: hashlib.sha1(b"%d" % n).hexdigest(), HANDLE),
    "pseudonyms": table("p{}".format, HANDLE, n_users=60, posts_each=5),
    "should have more matches": table("p{}".format, HANDLE, n_users=2_000),
}


@pytest.mark.parametrize("words", MISMATCHES)
def test_names_that_cannot_match_are_blamed_and_not_the_capture(tmp_path, words):
    found = ingest.inspect(read(tmp_path, MISMATCHES[words]))
    [warning] = ingest.find_ties(found.store).warnings
    assert words in warning
    assert warning in found.warnings
    assert "--column" in warning
    assert "user1" not in warning
    assert words in found.obstacles[-1]
    assert "Short captures" not in found.obstacles[-1]


@pytest.mark.parametrize("n_posts", [5, 500, 5_000])
def test_a_short_capture_is_no_mismatch(tmp_path, n_posts):
    """Among ten million users nobody mentioned is an author, but for 1% who go on a thread."""
    draw = random.Random(1).randrange
    pairs = [(draw(10**7), draw(10**7)) for _ in range(n_posts)]
    rows = [f"u{a},hi @u{a if n % 100 == 99 else b}\n" for n, (a, b) in enumerate(pairs)]
    found = ingest.inspect(read(tmp_path, f"screen_name,text\n{''.join(rows)}".encode()))
    assert found.warnings == ()
    assert "Short captures" in found.obstacles[-1]


def test_a_list_of_homes_links_handles_to_authors_only_by_ids(tmp_path):
    (posts := tmp_path / "posts").write_bytes(MISMATCHES["known only by id"])
    rows = "".join(f"{n + 1},user{n},40,-100\n" for n in range(12))
    (homes := tmp_path / "homes").write_text(f"row,screen_name,lat,lon\n{rows}")
    assert "known only by id" in ingest.find_ties(ingest.read([posts, homes])).warnings[0]
    homes.write_text(f"user_id,screen_name,lat,lon\n{rows}")
    network = ingest.find_ties(ingest.read([posts, homes]))
    assert (network.n_ties, network.warnings) == (6, ())


def test_plain_tweets_cost_no_query_but_the_join(tmp_path):
    with mock.patch.object(SqlEngine, "run", autospec=True, side_effect=SqlEngine.run) as run:
        assert ingest.find_ties(read(tmp_path, conversation(4))).n_ties == 2
    assert run.call_count == 1


def test_real_samples_raise_no_alarm(real_data):
    for path in [*(real_data / "formats").iterdir(), real_data / "geotext" / "tweets.csv.gz"]:
        store = ingest.read(path, workers=1)
        alarms = [
            *(w for w in store.warnings if "--column" in w),
            *ingest.find_ties(store).warnings,
        ]
        assert alarms == [], path.name


def test_truncation_is_blamed_before_the_capture(tmp_path, cli):
    posts = [v1(1, 1, [2], (-71, 42)), v1(2, 2, [], (-71, 42), truncated=True)]
    (path := tmp_path / "dump").write_bytes(lines(posts))
    error = cli.error("fit", path).partition("Error:")[2]
    assert "truncated" in error
    assert "Short captures" not in error


def test_inspect_shows_the_fields_used_and_left(tmp_path, cli):
    (path := tmp_path / "a.csv").write_text(
        "user,text,when_sent\nann,hi @bob,2014-06-01 12:00:00\nbob,@ann,2014-06-02 12:00:00\n"
    )
    found = cli.json("inspect", path)
    used, unused = {"handle": ["user"], "text": ["text"]}, {"time": ["when_sent"]}
    assert found["fields"] == [{"files": [str(path)], "used": used, "unused": unused}]
    assert "--column time=when_sent" in found["warnings"][0]
    assert "  fields   handle=user, text=text\n  unused   time=when_sent\n" in cli.text(
        "inspect", path
    )
    assert cli.json("inspect", path, "--column", "time=when_sent")["warnings"] == []
