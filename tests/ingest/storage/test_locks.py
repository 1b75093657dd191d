"""Stores on a file system that has no locks, as some network disks are mounted."""

import errno
import os

import pytest

from contactscale import InputError, ingest
from contactscale.ingest.storage import journal
from tests.ingest.dumps import conversation, read

fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_it_is_written_and_still_by_one_writer(tmp_path, monkeypatch, code):
    def flock(*args):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    store = tmp_path / "store"
    assert read(tmp_path, conversation(4), store=store).posts == 4
    with journal.open_for_writing(store), pytest.raises(InputError, match="Another ingest"):
        ingest.read(tmp_path / "dump", store=store)
    assert ingest.read(tmp_path / "dump", store=store).posts == 4
