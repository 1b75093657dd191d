"""Events that are taken to columns in bulk give the posts and the counts of the slow path."""

import json
import random
from unittest import mock

import pytest

from contactscale import InputError
from contactscale.ingest.formats import bluesky
from contactscale.ingest.json import blocks, parser
from contactscale.ingest.json.blocks import Block, parse_block
from contactscale.ingest.schema import ReadOptions
from tests.ingest.formats import json_writers as writers
from tests.ingest.json.parsing import parse

NOW = 1_718_272_800
WRITERS = [writers.jetstream_record, writers.jetstream_v2_record, writers.tap_record]
LINK = {"uri": "at://did:plc:x/app.bsky.feed.post/1"}
TIMES = [None, "", 0, NOW, "soon", "2019-01-01T00:00:00Z", "2099-01-01T00:00:00Z", "2024-02-30"]
TIMES += ["2024-06-13T19:00:00.1234567+09:00", "2024-06-13 10:00:01", "2024-06-13T10:10:00.001Z"]
TIMES += ["25/02/2024", "01/02/2024", "2024-1-5 10:00"]  # each is read by its neighbours
POST_CHANGES = [{"createdAt": time} for time in TIMES] + [
    {"createdAt": None, "created_at": "2024-06-13T10:00:00Z"},
    *({"subject": subject} for subject in (LINK, {}, "did:plc:x")),
    *({"reply": {"parent": parent}} for parent in (LINK, {}, {"uri": "at://7"})),
    *({"facets": facets, "text": "@ann"} for facets in (None, [{}], [{"features": [{}]}])),
    {"text": 5},
]
COMMIT_CHANGES = [{"operation": "delete"}, {"action": "delete"}, {"record": None}, {"rkey": None}]
COMMIT_CHANGES += [{"collection": "app.bsky.feed.like"}, {"time": "soon"}, {"rkey": "a\0"}]
EVENT_CHANGES = [{"time_us": time} for time in (None, 5, NOW * 1000, 10**400, "soon")]
OTHER_LINES = ["", "{", '{"a": 1}', '{"did": "d", "identity": {"did": "d", "handle": "ann"}}']


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(blocks, "_CHUNK_BYTES", 3000)


def events(write):
    bob = (writers.User(8, "bob"),)
    posts = (writers.Post(n, n % 7, "", NOW + n, "hi", bob, n % 5 == 0, None) for n in range(80))
    return list(map(write, posts))


def outcome(lines):
    posts, tally = parse("\n".join(lines))
    return sorted(map(repr, posts)), tally.to_dict()


def careful_outcome(lines):
    with mock.patch.object(parser.Parser, "parse_alike"):
        return outcome(lines)


@pytest.mark.parametrize("write", WRITERS)
def test_sound_events_cost_no_call_each(write):
    lines = list(map(json.dumps, events(write)))
    with mock.patch.object(bluesky, "_add", side_effect=bluesky._add) as one_by_one:
        found = outcome(lines)
    assert one_by_one.call_count == 1
    assert found == careful_outcome(lines)
    assert found[1]["formats"] == {"bluesky": 80}


@pytest.mark.parametrize("write", WRITERS)
def test_odd_events_and_damage_are_read_as_one_by_one(write):
    for seed in range(8):
        rng, records = random.Random(seed), events(write)
        for record in rng.sample(records[1:], 50):
            commit = record.get("commit") or record.get("payload") or record["record"]
            commit["record"] |= rng.choice(POST_CHANGES)
            commit |= rng.choice([{}] * 14 + COMMIT_CHANGES)
            record |= rng.choice([{}] * 10 + EVENT_CHANGES)
        lines = list(map(json.dumps, records))
        tweet = json.dumps(writers.v1_record(writers.Post(1, 1, "ann", NOW, "hi", (), False, None)))
        for line in rng.sample([*OTHER_LINES, tweet], 2):
            lines.insert(rng.randrange(5, 80), line)
        assert outcome(lines) == careful_outcome(lines), seed


def test_a_record_that_is_cut_in_two_is_not_made_up_for_by_two_on_one_line():
    lines = list(map(json.dumps, events(writers.jetstream_record)))
    lines[3:6] = lines[3].replace('"commit": ', '"commit":\n'), lines[4] + lines[5]
    assert outcome(lines) == careful_outcome(lines)
    assert outcome(lines)[1]["skipped"]["malformed"]


def test_strict_reading_names_the_line():
    records = events(writers.tap_record)
    records[40]["record"]["record"]["createdAt"] = "2019-01-01T00:00:00Z"
    data = "\n".join(map(json.dumps, records)).encode()
    with pytest.raises(InputError, match="line 41: bad time"):
        parse_block(Block(data, len(data), "dump", ReadOptions(strict=True), 0))
