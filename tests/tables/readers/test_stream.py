"""The stream reader loses no whole row, whatever surrounds it and wherever blocks end."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale.errors import InputError
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.readers import delimited, encoding, tokenizer
from contactscale.tables.readers import stream as rows


class Pipe:
    """A stream that can only be read."""

    def __init__(self, data, truncated=False):
        self.read, self.truncated = io.BytesIO(data).read, truncated


def stream(data, truncated=False):
    log = ReadCounts("t.csv")
    with rows.open_table(Pipe(data, truncated), log) as table:
        batches = list(table.batches(table.header.columns))
    cells = [
        list(row)
        for batch in batches
        for row in zip(*(column.to_pylist() for column in batch.cells.values()), strict=True)
    ]
    return cells, [line for batch in batches for line in batch.lines], log


@pytest.fixture(params=["one block", "small blocks"])
def blocks(request, monkeypatch):
    if request.param == "small blocks":
        monkeypatch.setattr(encoding, "CHUNK_BYTES", 7)
        monkeypatch.setattr(rows, "CHUNK_BYTES", 7)
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 90)
        monkeypatch.setattr(delimited, "SEGMENT_BYTES", 30)
        monkeypatch.setattr(delimited, "MAX_ROW_BYTES", 100)
        monkeypatch.setattr(tokenizer, "MAX_ROW_BYTES", 100)


TEXTS = st.text('ab é😀,;\t"\n\\#', max_size=8)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(TEXTS, TEXTS), min_size=1, max_size=25), st.sampled_from(",;\t"), st.data()
)
def test_rows_and_lines_equal_those_of_the_csv_module(blocks, texts, separator, data):
    written = [[str(n), one, str(n + 0.5), two] for n, (one, two) in enumerate(texts)]
    file = io.StringIO()
    writer = csv.writer(file, delimiter=separator, lineterminator="\r\n")
    writer.writerow(["n", "one", "x", "two"])
    damaged, lines = data.draw(st.integers(1, len(written))), []
    for n, row in enumerate(written):
        if n == damaged:
            writer.writerow(["9", "short"])
        lines.append(file.getvalue().count("\n") + 1)
        writer.writerow(row)
    cells, found, log = stream(
        file.getvalue().encode(data.draw(st.sampled_from(["utf-8", "utf-16"])))
    )
    assert (cells, found) == (written, lines)
    assert log.skipped.total() == (damaged < len(written))


@pytest.mark.parametrize("later", ["fine", 'five"', '"quoted, well"', '"open too'])
@pytest.mark.parametrize("gap", [0, 1, 12])
def test_a_stray_quote_swallows_no_row(blocks, later, gap):
    texts = ["first", '"open', *["plain"] * gap, later, 'a 5" nail']
    data = "n,text\n" + "".join(f"{n},{text}\n" for n, text in enumerate(texts))
    cells, _, log = stream(data.encode())
    assert [row[0] for row in cells] == [str(n) for n in range(len(texts))]
    assert cells[1][1] == '"open'
    assert "quotes that open a cell" in log.notes[0]


def test_a_valid_file_is_never_mended_into_more_rows(blocks):
    cells, _, log = stream(b'n,text\n1,first\n2,"open\n3,plain\n4,five"\n5,last\n')
    assert cells == [["1", "first"], ["2", "open\n3,plain\n4,five"], ["5", "last"]]
    assert "lines look like rows" in log.notes[0]


def test_quotes_in_unquoted_and_escaped_text():
    assert stream(b'n\ttext\n1\t"Hi" she said\n2\t5" nails\n')[0] == [
        ["1", '"Hi" she said'],
        ["2", '5" nails'],
    ]
    assert stream(b'n,a,b\n1,so "hi" there, "x"\n')[0] == [["1", 'so "hi" there', "x"]]
    assert stream(b'n\ttext\n1\tso "hi" there\n')[0] == [["1", 'so "hi" there']]
    assert stream(b'n,text\n1,"say \\"a\\" now, b"\n')[0] == [["1", 'say "a" now, b']]


def test_a_stream_cut_anywhere_keeps_the_whole_rows_before(blocks):
    head, row = b"n,text,x\n", '12,"é, a",3.25\n'.encode()
    data = head + row * 9
    for cut in range(len(data) - 2 * len(row), len(data) + 1):
        cells, _, log = stream(data[:cut], truncated=True)
        whole, rest = divmod(cut - len(head), len(row))
        assert cells == [["12", "é, a", "3.25"]] * whole
        assert (log.skipped.total(), log.skipped["malformed"], log.notes) == (
            rest > 0,
            rest > 0,
            [],
        )


def test_an_overlong_row_is_skipped(blocks):
    data = b"n,text\n1,a\n2," + b"x" * 3 * delimited.MAX_ROW_BYTES + b"\n3,c\n"
    cells, lines, log = stream(data)
    assert (cells, lines, log.skipped) == ([["1", "a"], ["3", "c"]], [2, 4], {"oversized": 1})


@settings(max_examples=200)
@given(st.text('1a ,;\t"\n\r#%.\u00a0', max_size=30).map(str.encode) | st.binary(max_size=20))
def test_any_bytes_give_even_rows_or_a_message(data):
    try:
        cells, lines, _ = stream(data)
    except InputError as error:
        assert "t.csv" in str(error)
    else:
        assert len(cells) == len(set(lines)) and len(set(map(len, cells))) <= 1


def test_a_row_that_starts_like_a_comment_is_data_if_it_can_be():
    cells, _, log = stream(b'text,user\nhi,u1\n"# 1 fan",u2\n% sure,u3\n# a note\n#tag,u4\n')
    assert ([row[1] for row in cells], log.skipped) == (["u1", "u2", "u3", "u4"], {"comment": 1})
    cells, _, log = stream(b"1 2\n# two\n%more here\n3 4\n5 6\n")
    assert (len(cells), log.skipped, log.first) == (3, {"comment": 2}, {})
    assert stream(b"#tag,1\nhi,2\nho,3\n")[0][0] == ["#tag", "1"]


@pytest.mark.parametrize("geo", ["", "here"])
@pytest.mark.parametrize(
    "text", ['"good one", she said @b', 'he said "a", "b", and @c', '5", wide', 'RT @a: "x" y']
)
def test_quotes_that_were_not_doubled_lose_no_text(text, geo):
    cells, _, log = stream(f'n,text,geo\n1,"a",""\n2,"{text}","{geo}"\n3,"c",""\n'.encode())
    assert (cells[1], log.skipped) == (["2", text, geo], {})


def test_a_bare_separator_that_pushes_out_a_blank_cell_is_counted():
    cells, _, log = stream(b"n,text,geo\n1,a,\n2,well, @bob,\n3,c,\n4,d,x\n")
    assert ([row[0] for row in cells], log.skipped) == (["1", "3", "4"], {"malformed": 1})
