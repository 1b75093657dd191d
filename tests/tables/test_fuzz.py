"""The CSV reader and the date parser on arbitrary input. HYPOTHESIS_PROFILE=long tries more."""

import datetime
import io

import pyarrow as pa
from hypothesis import example, given, settings
from hypothesis import strategies as st

from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.ingest.schema import ReadCounts
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.readers.stream import open_table

fuzz = settings(max_examples=settings().max_examples // 2)


def joined(pieces, most):
    return st.lists(st.sampled_from(pieces), max_size=most).map("".join)


CELLS = [*'1a ,;\t"#%\\:é', '""', '","', "1,5", " p", "#NAME?", "\\N", "Total", "Source:"]
LAYOUT = [*CELLS, *"\n\n\n\r\0|", "sep=", "u,geo\\time\t", "2020", "{", '"features":[']


@fuzz
@given(st.lists(joined(CELLS, 8), max_size=8), st.sampled_from(",;\t"))
@example(['1,"', '"'], ",")
def test_every_line_is_kept_or_counted(texts, separator):
    rows = [f"{n}{separator}{text}{separator}{n}" for n, text in enumerate(["a"] * 9 + texts)]
    data = "\n".join([separator.join(["n", "text", "m"]), *rows, ""]).encode()
    log, kept = ReadCounts("t.csv"), 0
    with open_table(io.BytesIO(data), log, known=lambda row: row == ["n", "text", "m"]) as table:
        for batch in table.batches(table.header.columns):
            kept += len(batch)
            assert batch.cells["n"].to_pylist() == [str(line - 2) for line in batch.lines]
    assert kept + log.skipped.total() == len(rows)


@fuzz
@given(joined(LAYOUT, 40).map(str.encode) | st.binary(max_size=40))
def test_any_file_gives_a_table_or_a_message(table_of, data):
    try:
        with collect_warnings(silent=True):
            table = table_of(data)
            for column in table.columns:
                assert len(table.text(column)) == len(table) > 0
                assert len(table.numbers(column, strict=False)) == len(table)
    except InputError as error:
        assert "table.csv" in str(error)


TIMES = [*"0139-/.:, T+Ze", "12", "31", "99", "2020", "9999", "0000", "Jan", "Fri", "pm", "CET"]
TIMES += ["2020-01-31", "1/2/2020", " 14:30", "Jan 31 ", "1580481000", "٣"]


@fuzz
@given(st.lists(joined(TIMES, 8), max_size=6), st.sampled_from([None, "dmy", "mdy"]))
def test_any_text_gives_a_time_or_is_marked(cells, order):
    try:
        seconds, bad = TimeReader(ReadCounts("t"), "c", order).read(pa.array(cells, pa.string()))
    except InputError as error:
        assert order is None and "--date-order" in str(error)
        return
    for cell, value, is_bad in zip(cells, seconds.to_pylist(), bad, strict=True):
        assert not (is_bad and value is not None)
        assert is_bad or value is not None or not any(map(str.isalnum, cell))
        assert value is None or -62_135_596_800 <= value < 253_402_300_800  # the years 1 to 9999


SPELLINGS = ["%Y-%m-%dT%H:%M:%S%z", "%a %b %d %H:%M:%S %z %Y", "%d/%m/%Y %I:%M:%S %p %z"]
ZONES = st.integers(-48, 56).map(lambda n: datetime.timezone(datetime.timedelta(minutes=15 * n)))
MOMENTS = st.datetimes(
    datetime.datetime(1900, 1, 1), datetime.datetime(2400, 1, 1), timezones=ZONES
)


@fuzz
@given(st.lists(st.tuples(MOMENTS, st.sampled_from(SPELLINGS)), min_size=1, max_size=4))
def test_times_equal_those_of_the_standard_library(written):
    cells = pa.array([moment.strftime(spelling) for moment, spelling in written])
    seconds, _ = TimeReader(ReadCounts("t"), "c", "dmy").read(cells)
    assert seconds.to_pylist() == [m.replace(microsecond=0).timestamp() for m, _ in written]
