"""Small blocks that are converted together give the batches that each gives alone."""

import json
import random

import pytest

from contactscale import InputError
from contactscale.ingest import read
from contactscale.ingest.json import small_blocks
from contactscale.ingest.json.blocks import Block, parse_block
from contactscale.ingest.json.parser import Parser
from contactscale.ingest.schema import ReadOptions
from tests.ingest.dumps import BOSTON
from tests.ingest.formats import json_writers as writers

BOB = (writers.User(8, "bob"),)
POINTS = [None, BOSTON, (0.0, 0.0), (42.0, -120.0)]
RECORDS = [writers.v1_record] * 3 + [
    writers.v2_record,
    writers.mastodon_record,
    writers.flat_record,
]
BOX = {"type": "Polygon", "coordinates": [[[-71.2, 42.2], [-70.9, 42.4]]]}


def random_file(rng, odd_times):
    write, records = rng.choice(RECORDS), []
    for _ in range(rng.randrange(12)):
        n = rng.randrange(1, 10**6)
        mentioned, point = rng.choice([BOB, ()]), rng.choice(POINTS)
        record = write(
            writers.Post(n, n % 9, "ann", 1_718_272_800 + n, "@bob", mentioned, 0, point)
        )
        if write is writers.v1_record:
            record["user"]["location"] = rng.choice([None, "Boston"])
            record |= rng.choice([{}, {"place": {"place_type": "city", "bounding_box": BOX}}])
            record |= rng.choice([{}, {}, {"entities": None}, {"truncated": True}])
            if odd_times and rng.random() < 0.05:
                record["created_at"] = rng.choice(["01/02/2014", "13/02/2014", "soon"])
        records.append(json.dumps(record) + rng.choice(["\n"] * 9 + ["}\n"]))
    return "".join(records).encode()


def content(batch):
    tables = [*batch.posts, batch.includes, *batch.profiles]
    return [table and table.to_pylist() for table in tables], batch.tally.to_dict()


@pytest.mark.parametrize("keep", [True, False])
@pytest.mark.parametrize("odd_times", [True, False])
def test_each_block_gets_the_batch_that_it_gets_alone(monkeypatch, keep, odd_times):
    monkeypatch.setattr(small_blocks, "_GROUP_POSTS", 40)
    rng, options = random.Random(1), ReadOptions(boxes=keep, profiles=keep)
    files = [random_file(rng, odd_times) for _ in range(80)]
    blocks = [Block(data, len(data), f"file {n}", options, 0) for n, data in enumerate(files)]
    deferred = list(map(small_blocks.parse_or_defer, blocks))
    assert sum(isinstance(each, Parser) for each in deferred) > 50
    found = [(n, content(batch)) for n, batch in small_blocks.finish_batches(enumerate(deferred))]
    assert found == [(n, content(parse_block(block))) for n, block in enumerate(blocks)]


def test_strict_reading_names_the_first_damaged_file(tmp_path):
    post = writers.Post(1, 1, "ann", 1_718_272_800, "@bob", BOB, 0, POINTS[-1])
    line = json.dumps(writers.v1_record(post)) + "\n"
    (tmp_path / "a.json").write_text(line)
    (tmp_path / "b.json").write_text(line + '{"a":\n')
    with pytest.raises(InputError, match=r"a\.json.*swapped coordinates"):
        read(tmp_path, strict=True, workers=1)
