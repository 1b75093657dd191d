"""Numbers, ids and times in their many spellings, and CSV that is safe in a spreadsheet."""

import csv
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.tables import read_table, write_csv


def column(*cells):
    return read_table(pd.DataFrame({"x": cells, "other": "so that no row is blank"}))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234,567", "1,234", "12"], [1234567, 1234, 12]),
        (["1.234.567", "1.234", "12"], [1234567, 1234, 12]),
        (["1.234,5", "0,25", "1,250"], [1234.5, 0.25, 1.25]),
        (["1\u00a0234,5", "\u22127"], [1234.5, -7]),
        (["1'234.5", "12,34,567", "+1e3", "\uff11\uff12"], [1234.5, 1234567, 1000, 12]),
        (["1.234", "NA", "(D)", "", "..", "2"], [1.234, np.nan, np.nan, np.nan, np.nan, 2]),
    ],
)
def test_numbers(cells, values):
    np.testing.assert_array_equal(column(*cells).numbers("x"), values)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["5", "1,234"], "row 2: '1,234'.*decimals or thousands"),
        (["1.5", "2,5", "3.5"], "row 2: '2,5'.*another decimal mark"),
        (["5", "about 6"], "row 2: 'about 6'.*not a number"),
        (["5", "1e999"], "not a number"),
        ([5.0, np.inf], "not a number"),
    ],
)
def test_numbers_that_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        column(*cells).numbers("x")


def test_what_settles_a_separator(table_of):
    assert table_of("a;b\n1.234;0,5\n").numbers("a")[0] == 1234
    assert table_of("a;b\n1.234;0.5\n").numbers("a", whole=True)[0] == 1.234
    assert table_of("a;b\n1.234;5\n").numbers("a", whole=True)[0] == 1234
    assert table_of('a,b\n"1,234",5\n').numbers("a", whole=True)[0] == 1234
    assert table_of("a;b\n40,712;5\n").degrees("a")[0] == 40.712
    for data, whole in (("a;b\n1.234;5\n", False), ("a\tb\n1.234\t5\n950\t6\n", True)):
        with pytest.raises(InputError, match="decimals or thousands"):
            table_of(data).numbers("a", whole=whole)


def test_ids_stay_exact():
    cells = ["007", "123.0", "1e+05", "1.230000000000000000e+02", "12e45", "1.10", str(2**64 + 1)]
    assert column(*cells).ids("x").tolist() == ["007", "123", "100000", "123", *cells[4:]]
    assert column(120000000000.0, np.nan).ids("x").dropna().tolist() == ["120000000000"]
    assert column("1,001", "2\u00a0000", "\uff11\uff12").ids("x").tolist() == ["1001", "2000", "12"]
    assert column("12.000", "1234.000").ids("x").tolist() == ["12", "1234"]
    assert column("12.000", "12.001").ids("x").tolist() == ["12000", "12001"]
    round_ids = [str(10**18 + n * 10**6) for n in range(20)]
    assert column(*round_ids).ids("x").tolist() == round_ids


@pytest.mark.parametrize(
    "cells",
    [
        ["12", "1.23E+17"],
        ["12", "1,23457E+11"],
        ["12", "1249702384659554304.0"],
        [12.0, 1249702384659554308.0],
        np.array([12, 2**24 + 3], np.float32),
        ["12", "1249702384659550000", "1501963039859360000", "1440713966649410000"],
        ["12", *(f"124970238465955{n}00" for n in (43, 17, 29, 55, 61))],
    ],
)
def test_rounded_ids_are_named(cells):
    with pytest.raises(InputError, match=r"row 2: the id .* has been rounded"):
        column(*cells).ids("x")


SPELLINGS = [
    "%Y-%m-%dT%H:%M:%S%z",
    "%Y/%m/%d %H:%M:%S.%f %z",
    "%a %b %d %H:%M:%S %z %Y",
    "%a, %d %b %Y %H:%M:%S %z",
    "%a %b %d %Y %H:%M:%S GMT%z (Local Time)",
    "%B %d, %Y %I:%M:%S %p %z",
    "%d.%m.%Y %H:%M:%S %z",
    "%d/%m/%y %H:%M:%S%z",
    "%d-%b-%Y %H:%M:%S %z",
]


@settings(max_examples=30)
@given(
    st.datetimes(datetime(1975, 1, 1), datetime(2060, 1, 1)),
    st.integers(-48, 56).map(lambda quarters: timezone(timedelta(minutes=15 * quarters))),
)
def test_times_agree_with_the_standard_library(moment, zone):
    moment = moment.replace(tzinfo=zone, microsecond=0)
    utc = moment.astimezone(UTC)
    cells = [moment.strftime(spelling) for spelling in SPELLINGS]
    cells += [utc.strftime("%Y-%m-%d %H:%M:%S"), utc.strftime("%Y%m%d%H%M%S")]
    cells += [str(int(moment.timestamp()) * 10**power) for power in (0, 3, 6, 9)]
    assert (column(*cells).times("x", date_order="dmy") == moment).all()
    assert column(cells[0]).times("x")[0] == column(moment).times("x")[0] == moment


def test_day_and_month():
    february = datetime(2020, 2, 1, tzinfo=UTC)
    assert column("01/02/2020", "13/02/2020").times("x")[0] == february
    assert column("2/1/2020", "2/13/2020").times("x")[0] == february
    assert column("02/01/2020").times("x", date_order="mdy")[0] == february
    for cells in (["01/02/2020"], ["13/02/2020", "02/13/2020"]):
        with pytest.raises(InputError, match="--date-order dmy"):
            column(*cells).times("x")


def test_zones_blanks_and_serial_dates():
    noon = datetime(2020, 7, 1, 12, tzinfo=UTC)
    times = column("2020-07-01 05:00:00 PDT", "NA").times("x")
    assert times[0] == noon and pd.isna(times[1])
    with collect_warnings() as warnings:
        assert column("44013.5").times("x")[0] == noon
    assert "spreadsheet's dates" in warnings[0]


@pytest.mark.parametrize(
    "cell", ["2021-02-30", "2020-01-01 25:00", "2020-01-01 10:00 IST", "20-01-13", "17", "soon"]
)
def test_times_that_are_refused(cell):
    with pytest.raises(InputError, match=r"row 1: .* is not a time"):
        column(cell).times("x")


def test_a_dataframe_keeps_its_named_index_and_exact_values():
    frame = pd.DataFrame(
        {"big": pd.array([2**62 + 1, None], "Int64"), "kind": pd.Categorical(["a", None])},
        index=pd.Index(["01", "02"], name="code"),
    )
    table = read_table(frame)
    assert table.ids("code").tolist() == ["01", "02"]
    assert table.ids("big")[0] == str(2**62 + 1)
    assert table.text("kind").isna().tolist() == [False, True]


NAMES = st.text("=+-@'\",;\t\n ab1é<", min_size=1, max_size=6).map(str.strip).filter(bool)


@settings(max_examples=60)
@given(st.lists(st.tuples(NAMES, st.floats(-1e30, 1e30)), min_size=1, max_size=4))
def test_written_csv_is_safe_and_reads_back(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    frame = pd.DataFrame(rows, columns=["=name", "value"])
    write_csv(frame, path)
    with path.open(encoding="utf-8", newline="") as file:
        for name, _ in csv.reader(file):
            assert name[0] not in "=+-@" or name[1:].isdigit()
    table = read_table(path)
    assert table.text("=name").tolist() == frame["=name"].tolist()
    assert table.numbers("value").tolist() == frame["value"].tolist()
