"""Rules that posts and other tables share, on the inputs where two versions of each differed."""

import io
import tarfile

import numpy as np
import pandas as pd
import pytest

from contactscale import InputError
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
