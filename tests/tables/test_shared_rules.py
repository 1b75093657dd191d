"""Rules that posts and other tables share, on the inputs where two versions of each differed."""

import io
import tarfile
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from contactscale import InputError
from contactscale.ingest.json.timestamps import parse_timestamps
from contactscale.ingest.schema import ReadCounts
from contactscale.ingest.time_window import TimeWindow
from contactscale.tables.parsers.datetimes import TimeReader
from contactscale.tables.readers.footers import is_total_label
from contactscale.tables.readers.unpacking import open_decompressed
from contactscale.tables.row_numbers import is_row_number, is_row_number_label
from contactscale.tables.subtotals import find_subtotals

TABLE = b"id,population\n1,20\n"


def tar_of(*names):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name in names:
            header = tarfile.TarInfo(name)
            header.size = len(TABLE)
            archive.addfile(header, io.BytesIO(TABLE))
    return file.getvalue()


@pytest.mark.parametrize("size", [1024, 1100])
def test_a_tar_that_is_cut_at_its_second_table_is_not_one_table(tmp_path, size):
    (tmp_path / "areas.tar").write_bytes(tar_of("a.csv", "b.csv")[:size])
    with pytest.raises(InputError, match="cut off"), open_decompressed(tmp_path / "areas.tar"):
        pass


def test_hidden_members_are_no_tables(tmp_path):
    (tmp_path / "areas.tar").write_bytes(tar_of("..data/a.csv", "__MACOSX/a.csv", "./a.csv"))
    with open_decompressed(tmp_path / "areas.tar") as file:
        assert file.read() == TABLE


def is_named_as_total(name):
    labels = pd.DataFrame({"name": ["Ulm", "Trier", "Mainz", name]})
    return 3 in find_subtotals(np.array([126_329, 110_674, 217_123, 77_777]), labels)


@pytest.mark.parametrize("name", ["Total", "Zusammen", "Summe", "Sum", "Grandtotal", "Insgesamt:"])
def test_footers_and_subtotals_know_the_same_words(name):
    assert is_total_label([name, "12"])
    assert is_named_as_total(name)


@pytest.mark.parametrize("name", ["Altai Sum", "Summerville", "Sumter"])
def test_places_are_no_totals(name):
    assert not is_total_label([name, "12"])
    assert not is_named_as_total(name)


@pytest.mark.parametrize(
    "name",
    ["", "Unnamed: 0", "Unnamed: 0.1", "Unnamed: 100", "level_0", "__index_level_0__", "...1"],
)
def test_a_saved_index_is_row_numbers_to_joins_too(name):
    assert is_row_number_label(name)
    assert is_row_number(pd.Series(["0", "1", "2"], name=name))


def test_an_index_of_real_codes_may_be_joined():
    assert not is_row_number(pd.Series(["10180", "10420"], name="Unnamed: 0.1"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2020-W05-5T12:00Z", (2020, 1, 31, 12)),
        ("20200131T1200+0100", (2020, 1, 31, 11)),
        ("2020-01-31T12", (2020, 1, 31, 12)),
        ("2020-01-31T12:00:00+14:00", (2020, 1, 30, 22)),
        ("2020-01-31T12:00:00+15:00", None),
    ],
)
def test_json_tables_and_windows_read_a_time_alike(text, expected):
    moment = expected and datetime(*expected, tzinfo=UTC)
    seconds = moment and moment.timestamp()
    column, _ = TimeReader(ReadCounts(), "time").read(pa.array([text, "31 Jan 2020"]))
    assert column[0].as_py() == seconds
    assert parse_timestamps([text, "31 Jan 2020"], ReadCounts())[0].as_py() == seconds
    if moment:
        assert TimeWindow.parse(text, None).start == moment
    else:
        with pytest.raises(InputError, match="give a date"):
            TimeWindow.parse(text, None)
