"""A table that is read in splits gives what it gives whole, with the same account of damage."""

import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from contactscale import ingest
from contactscale.errors import InputError
from contactscale.ingest.io import table_splits
from contactscale.ingest.storage import parquet_writer
from contactscale.ingest.storage.journal import Journal
from contactscale.tables.readers import arrow_files, delimited, encoding, stream, tokenizer

#: Cells as they stand in the file: quoted well, escaped, and with quotes that nothing closes.
TEXTS = [
    *["hi @u1", '"a, b @u2"', '"one\ntwo @u3"', '"say ""x""\n""y"",\n"', '"\n,"', "café @u4", '""'],
    *['"open @u5', 'shut"', '5" tall', '"a \\"b\\"\nc"', '"x "y" z"', '"ends, "', "a,b", '"\x1a'],
    '"row\n7,u7,2020-01-01,like @u6,x\nend"',
]
DAMAGE = ["", "short", "# note", "tweet_id,user,time,text,lang", "1,,2020-01-01,x,en", "2,u,no,x,"]


@pytest.fixture
def tiny(monkeypatch):
    """Splits of 300 bytes, and a head of about a dozen rows."""
    monkeypatch.setattr(table_splits, "MIN_SPLIT_BYTES", 300)
    monkeypatch.setattr(table_splits, "MAX_SPLIT_BYTES", 300)
    monkeypatch.setattr(delimited, "SEGMENT_BYTES", 100)
    monkeypatch.setattr(arrow_files, "BATCH_ROWS", 12)
    return monkeypatch


@pytest.fixture
def short_head(tiny):
    for module in (stream, encoding):
        tiny.setattr(module, "CHUNK_BYTES", 100)
    for module in (delimited, tokenizer):
        tiny.setattr(module, "MAX_ROW_BYTES", 200)
    tiny.setattr(delimited, "BLOCK_BYTES", 250)


def read(path, **options):
    """Give the posts, the account of the file, and the number of its splits."""
    store = ingest.read(path, workers=1, **options)
    journal = Journal(store.path)
    [entry] = journal.entries.values()
    rows = [row for part in journal.parts("posts") for row in pq.read_table(part).to_pylist()]
    posts = sorted(repr(row) for row in rows if row.pop("source") == entry.begin.id)
    counts = entry.counts
    seen = {key: n for key, n in (+counts.seen).items() if " " not in key}  # others count batches
    account = counts.to_dict() | {"seen": seen, "notes": set(counts.notes)}
    return posts, (account, counts.fields, counts.unused_fields), len(entry.begin.pieces)


def count_splits(path):
    """Check that splitting changes nothing, and count the splits that were kept."""
    *found, n_splits = read(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_splits, "MIN_SPLIT_BYTES", 1 << 30)
        assert [*found, 1] == list(read(path))
    return n_splits


def write(folder, header, rows):
    (path := folder / "posts.csv").write_text("\n".join([header, *rows, ""]), encoding="utf-8")
    return path


@pytest.mark.parametrize("seed", range(6))
def test_splits_of_untidy_text_equal_the_whole(tmp_path, tiny, seed):
    rng = random.Random(seed)
    lines = ["Title", "", "tweet_id,user,time,text,lang"]
    for n in range(45):
        text = rng.choice(TEXTS if n > 8 else TEXTS[:2])
        row = f"{n},u{n % 9},{13 if n < 2 else 2}/03/2020,{text},en"
        lines.append(rng.choice(DAMAGE) if n > 8 and rng.random() < 0.1 else row)
    text = "\n".join([*lines, rng.choice(["", "Source: here\n", '9,u,,"cut'])])
    text = text.replace(",", ",;\t"[seed % 3]).replace("\n", "\r\n" if seed % 2 else "\n")
    (path := tmp_path / "posts").write_bytes(text.encode(rng.choice(["utf-8-sig", "cp1252"])))
    assert count_splits(path) > 2


@pytest.mark.parametrize("separator", ",; ")
def test_no_record_lies_across_a_cut(separator):
    rng, n_cuts = random.Random(1), 0
    split = tokenizer.Tokenizer(separator).records
    for _ in range(1500):
        data = bytes(rng.choices(b'"""\n\n\\ a' + 2 * separator.encode(), k=25)) + b"\n"
        ends = {record.end for record in split(data, 0, len(data), rng.randrange(4))}
        lines = [at + 1 for at, byte in enumerate(data) if byte == ord("\n")]
        cuts = {at for at in lines if table_splits._ends_record(data[:at], is_file_start=True)}
        assert cuts <= ends, data
        n_cuts += len(cuts)
    assert n_cuts > 2000


@pytest.mark.parametrize(
    ("header", "early", "late", "is_split"),
    [
        ("user,time,text", "u{},13/01/2020,hi", "u{},01/02/2020,hi", True),
        ("user,text,extra", "a{}.example,@b.example,", "c{}.example,@b.example,2020-01-01", True),
        # The head leaves open the order of dates, the syntax of handles, or an object's fields.
        ("user,time,text", "u{},2020-01-01,hi", "u{},13/02/2020,hi", False),
        ("user,time,text", "u{},2020-01-01,@b.example", "c{}.example,,@b.example", False),
        ("user,text,place", "u{},nothing to say,", "u{},hi,{{'place_type': 'city'}}", False),
    ],
)
def test_splits_go_on_from_the_head_or_give_way(
    tmp_path, short_head, header, early, late, is_split
):
    rows = [(early if n < 30 else late).format(n) for n in range(50)]
    assert (count_splits(write(tmp_path, header, rows)) > 1) == is_split


def test_an_error_names_the_line_of_the_file(tmp_path, tiny):
    rows = ["short" if n in (40, 55) else f"u{n},hello there @u1" for n in range(60)]
    with pytest.raises(InputError, match="line 42: malformed"):
        read(write(tmp_path, "user,text", rows), strict=True)


@pytest.mark.parametrize("group_rows", [7, 100])
def test_splits_of_parquet_equal_the_whole(tmp_path, tiny, group_rows):
    times = ["13/01/2020", *["01/02/2020"] * 80, "never", *[None] * 18]
    rows = [{"user": f"u{n}", "text": f"@u{n + 1}", "time": time} for n, time in enumerate(times)]
    pq.write_table(pa.Table.from_pylist(rows), path := tmp_path / "posts", group_rows)
    tiny.setattr(table_splits, "MAX_SPLIT_BYTES", path.stat().st_size // 5)
    assert count_splits(path) > 2


@pytest.mark.parametrize("codec", ["utf-16", "shift_jis"])
def test_wide_encodings_are_read_whole(tmp_path, tiny, codec):
    text = "user,text\n" + "".join(f'u{n},"表 @u1 ソ"\n' for n in range(60))
    (path := tmp_path / "posts").write_bytes(text.encode(codec))
    posts, _, n_splits = read(path, encoding=codec)
    assert (len(posts), n_splits) == (60, 1)


@pytest.mark.parametrize("late", ["2020-01-02", "13/02/2020"])
def test_an_interrupted_store_resumes(tmp_path, short_head, monkeypatch, late):
    monkeypatch.setattr(parquet_writer, "MAX_PART_BATCHES", 2)
    rows = [f"u{n},{'2020-01-01' if n < 30 else late},hi" for n in range(50)]
    path, store = write(tmp_path, "user,time,text", rows), tmp_path / "store"
    expected = read(path, store=store)
    lines = (store / "journal.jsonl").read_bytes().splitlines()
    for count in range(1, len(lines)):
        again = tmp_path / f"store{count}"
        append = Journal.append

        def stop(journal, *new, count=count, append=append):
            for line in new:
                if (file := journal.folder / "journal.jsonl").exists():
                    assert file.read_bytes().count(b"\n") < count, "interrupted"
                append(journal, line)

        with monkeypatch.context() as patch, pytest.raises(AssertionError, match="interrupted"):
            patch.setattr(Journal, "append", stop)
            read(path, store=again)
        assert read(path, store=again) == expected
