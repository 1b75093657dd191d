"""Synthetic tables in the layouts of statistical offices."""

import io

import numpy as np
import pandas as pd
import pytest

from contactscale.core.warning_log import collect_warnings
from contactscale.errors import InputError
from contactscale.tables import read_table
from contactscale.tables.table import select_rows

BULK = (
    "freq,unit,geo\\TIME_PERIOD\t2031 \t2030 \n"
    "A,NR,QA1\t1451 p\t2.5 e\nA,NR,QA2\t376 bep\t: c\nA,NR,QA3\t: \t7 b\nA,NR,QA4\t12 \t: @C\n"
)


@pytest.mark.parametrize("form", ["bulk", "semicolons", "split", "frame"])
def test_eurostat(table_of, form):
    with collect_warnings() as warnings:
        if form == "frame":
            table = read_table(pd.read_csv(io.StringIO(BULK), sep="\t"))
        else:
            change = {"bulk": ("", ""), "semicolons": ("\t", ";"), "split": (",", "\t")}[form]
            table = table_of(BULK.replace(*change))
        assert table.columns == ["freq", "unit", "geo", "2031", "2030"]
        assert table.ids(table.column("id", given="geo\\TIME_PERIOD"))[3] == "QA4"
        np.testing.assert_equal(table.numbers("2031").tolist(), [1451, 376, np.nan, 12])
        np.testing.assert_equal(table.numbers("2030").tolist(), [2.5, np.nan, 7, np.nan])
    assert not warnings


@pytest.mark.parametrize("cell", ["5 m", "5 k", "1.2 bn", "5 B", "12 km", "120²"])
def test_a_multiple_or_a_superscript_is_no_flag(table_of, cell):
    with pytest.raises(InputError, match=r"line 3.*not a number"):
        table_of(f"name,n\na,1\nb,{cell}\nc,2\nd,3\n").numbers("n")


def test_b_alone_may_mean_billions(table_of):
    with collect_warnings() as warnings:
        assert table_of("name,n\na,1 b\nb,2\n").numbers("n").tolist() == [1, 2]
    assert "billions" in warnings[0]


@pytest.mark.parametrize(
    "labels", ['"Towns",', "Towns", "Area,Estimate!!Low,Estimate!!Total", "Area,Persons,"]
)
def test_a_row_of_labels_is_left_out_and_named(table_of, labels):
    with collect_warnings() as warnings:
        table = table_of(f"name,low,all\n{labels}\nReno,1,2\nOgden,3,4\nProvo,5,6\n")
    assert table.numbers("all").tolist() == [2, 4, 6]
    assert "line 2: the row holds only labels" in warnings[0]


def test_one_mistaken_word_in_the_first_row_stays_an_error(table_of):
    with pytest.raises(InputError, match="line 2: 'unknown'"):
        table_of("name,n\nReno,unknown\nOgden,3\nProvo,5\n").numbers("n")


def test_nulls_and_spreadsheet_errors_are_blank(table_of):
    with collect_warnings() as warnings:
        table = table_of("code,name,n\n\\N,a,1\nNA,#NAME?,#DIV/0!\nQ,c,2\n")
    assert table.ids("code").isna().tolist() == [True, False, False]
    assert table.text("name").isna().tolist() == [False, True, False]
    assert table.numbers("n").isna().tolist() == [False, True, False]
    assert len(warnings) == 2 and "'name' holds a spreadsheet's errors" in warnings[0]


@pytest.mark.parametrize(
    "pairs", ["A,B\nA,C\nB,A\n", "A,B\nB,A\n", "Madrid,Rome\nRome,Madrid\nRome,Oslo\nOslo,Madrid\n"]
)
def test_a_pair_is_no_header(table_of, pairs):
    table = table_of(pairs)
    assert (table.has_header, len(table)) == (False, pairs.count("\n"))


def test_the_caller_settles_the_header_and_the_decimal_mark(table_of):
    assert table_of("1,2\n3,4\n", header=True).has_header
    assert len(table_of("a,b\n3,4\n", header=False)) == 2
    data = 'name,n\na,"76,500"\nb,"1,200"\n'
    assert table_of(data, decimal=".").numbers("n").tolist() == [76500, 1200]
    assert read_table(table_of(data), decimal=",").numbers("n").tolist() == [76.5, 1.2]
    with pytest.raises(InputError, match="--decimal"):
        table_of(data).numbers("n")


def test_selected_rows_keep_their_lines_and_the_files_decimal_mark(table_of):
    table = select_rows(table_of("name;n\na;1,5\nb;1,200\n"), np.array([False, True]))
    assert (table.numbers("n").tolist(), table.where(0)[-6:]) == ([1.2], "line 3")


def test_all_columns_are_listed_on_request(table_of, monkeypatch):
    table = table_of(",".join(f"c{n}" for n in range(30)) + "\n" + ",".join("1" * 30))
    with pytest.raises(InputError, match=r"'c11' and 18 more \(set CONTACTSCALE_LIST_ALL=1"):
        table.column("population")
    monkeypatch.setenv("CONTACTSCALE_LIST_ALL", "1")
    with pytest.raises(InputError, match=r"'c28', 'c29'\. "):
        table.column("population")
