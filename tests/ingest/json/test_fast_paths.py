"""Learnt wrappers and runs give what reading record by record gives, whatever the damage."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import pytest

from contactscale import InputError
from contactscale.core.parallel import Pool
from contactscale.ingest import dispatch
from contactscale.ingest.io import file_splits, sources
from contactscale.ingest.json import flat_rows, framing, parser, runs
from contactscale.ingest.json.small_blocks import finish_batches
from contactscale.ingest.schema import ReadCounts, ReadOptions
from tests.ingest.dumps import BOSTON
from tests.ingest.formats import json_writers as writers
from tests.ingest.json.parsing import parse

BOB = (writers.User(8, "bob"), writers.User(9, "cy"))
POSTS = [
    writers.Post(n, n % 7 + 1, "ann", 1_718_272_800 + n, "@bob @cy", BOB, n % 5 == 0, BOSTON)
    for n in range(1, 61)
]
RECORDS = [writers.v1_record, writers.v2_record, writers.mastodon_record, writers.graphql_record]
NOISE = ["", "\n", "\0", "NaN", "7", "},{", "}, {", '{"id": 1}', *'{}[]"\\,:']
ODD = [None, {}, {"delete": {}}, {"scrub_geo": {}}, {"user": {"id_str": "3"}, "id": 1.5e18}]


def as_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def pages(records):
    return [{"statuses": records[at : at + 3], "next": at} for at in range(0, len(records), 3)]


LAYOUTS = {
    "array": json.dumps,
    "pretty array": lambda records: json.dumps(records, indent=1),
    "pretty objects": lambda records: "\n".join(json.dumps(r, indent=1) for r in records),
    "array of rows": lambda records: json.dumps([{"value": {"rev": 1}, "doc": r} for r in records]),
    "array of pages": lambda records: json.dumps(pages(records)),
    "wrapped lines": lambda records: as_lines({"meta": {"n": 1}, "json": r} for r in records),
    "as text": lambda records: as_lines({"json": json.dumps(r)} for r in records),
    "encoded twice": lambda records: as_lines(map(json.dumps, records)),
    "pages": lambda records: as_lines(pages(records)),
}


@pytest.fixture(autouse=True)
def small_runs(monkeypatch):
    monkeypatch.setattr(dispatch, "_FIRST_WAIT", 1)
    monkeypatch.setattr(runs, "RUN_BYTES", 9000)
    monkeypatch.setattr(runs, "CHUNK_BYTES", 500)


def read(path, pool=dispatch.INLINE_POOL, strict=False):
    source, posts, tally = sources.local_source(path), [], ReadCounts()
    split = file_splits.FileSplit(source, source.size)
    with source.open() as file:
        batches = dispatch.read_batches(split, file, ReadOptions(strict=strict), pool=pool)
        for _, batch in finish_batches(enumerate(batches)):
            posts += [repr(post) for table in batch.posts for post in table.to_pylist()]
            tally.add(batch.tally)
    return sorted(posts), +tally.formats, +tally.skipped, +tally.dropped, tally.first


def read_carefully(path, **options):
    with (
        mock.patch.object(runs.Boundary, "from_example", return_value=None),
        mock.patch.object(flat_rows.FlatRows, "learn"),
        mock.patch.object(framing, "_is_whole", return_value=False),
        mock.patch.object(parser.Parser, "parse_page", return_value=False),
        mock.patch.object(parser.Parser, "parse_in_bulk", return_value=0),
        mock.patch.object(parser.Parser, "parse_alike"),
        mock.patch.object(parser.Parser, "parse_line", lambda p, x: p.parse_leniently(bytes(x))),
    ):
        return read(path, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_sound_records_take_the_fast_paths(tmp_path, layout):
    path, slow = tmp_path / "dump", parser.Parser.parse_leniently
    path.write_text(LAYOUTS[layout](list(map(writers.v1_record, POSTS))))
    with mock.patch.object(
        parser.Parser, "parse_leniently", autospec=True, side_effect=slow
    ) as calls:
        found = read(path)
    assert found == read_carefully(path)
    assert len(found[0]) == len(POSTS)
    assert calls.call_count < len(POSTS) // 4  # the start, the end and one in each block


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damage_is_counted_as_by_the_careful_path(tmp_path, layout):
    path = tmp_path / "dump"
    for seed in range(8):
        rng = random.Random(f"{layout} {seed}")
        records = list(map(RECORDS[seed % len(RECORDS)], POSTS))
        records[rng.randrange(5, len(records))] = rng.choice(ODD)
        text = LAYOUTS[layout](records)
        for _ in range(rng.randrange(4)):
            at = rng.randrange(len(text) // 8, len(text))
            text = text[:at] + rng.choice(NOISE) + text[at + rng.choice([0, 1, 40, 900]) :]
        path.write_text(text[: rng.choice([None, rng.randrange(len(text) // 2, len(text))])])
        assert read(path) == read_carefully(path), seed


def test_a_wrong_guess_and_a_cut_cost_nothing_with_runs_under_way(tmp_path):
    records = list(map(writers.v1_record, POSTS * 2))
    records[30]["thread"] = [writers.v1_record(post._replace(id=999)) for post in POSTS[:30]]
    path = tmp_path / "dump"
    path.write_text(json.dumps(records)[:-9])
    with ThreadPoolExecutor(2) as threads:
        found = read(path, Pool(threads, 1))
    assert found == read_carefully(path)
    assert (len(found[0]), found[2]) == (119, {"malformed": 1})


def test_rows_with_the_keys_of_earlier_ones_are_read_alike(tmp_path):
    rows = list(map(writers.flat_record, POSTS))
    rows[10]["created_at"], rows[20]["mentions"] = "0", [{"$numberLong": "8"}]
    rows[30]["longitude"], rows[40]["text"] = {}, json.dumps(writers.v1_record(POSTS[0]))
    (tmp_path / "dump").write_text(as_lines(rows))
    found = read(tmp_path / "dump")
    assert found == read_carefully(tmp_path / "dump")
    assert found[1] == {"flat-json": len(POSTS)}


@pytest.mark.parametrize("indent", [None, 1])
def test_a_file_of_one_page_skips_the_slow_path_unless_it_is_odd(tmp_path, indent):
    path, page = tmp_path / "dump", json.loads(writers.v2_page(POSTS[:20]))
    path.write_text(text := json.dumps(page, indent=indent))
    with mock.patch.object(parser.Parser, "parse_leniently", side_effect=AssertionError):
        found = read(path)
    assert found == read_carefully(path)
    assert found[1] == {"twitter-v2": 20}
    assert parse(text)[1].fields == parse("\ufeff" + text)[1].fields != {}
    odd = [json.dumps({"data": page["data"]}), text[:-9], text + text]
    odd += [json.dumps(page | {"data": [*page["data"], item]}, indent=indent) for item in ODD]
    for content in odd:
        path.write_text(content)
        assert read(path) == read_carefully(path)


def test_strict_names_the_record_within_a_run(tmp_path):
    records = list(map(writers.v1_record, POSTS))
    records[40] = {"nothing": 1}
    (tmp_path / "dump").write_text(json.dumps(records))
    with pytest.raises(InputError, match="record 41: not a post"):
        read(tmp_path / "dump", strict=True)
