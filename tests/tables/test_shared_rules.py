"""Rules that posts and other tables share, on the inputs where two versions of each differed."""

import io
import tarfile

import pytest

from contactscale import InputError
from contactscale.tables.readers.unpacking import open_decompressed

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
