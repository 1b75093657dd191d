"""Windows refuses to delete a file that is mapped, so every mapping must end first."""

import pickle
import tempfile
from pathlib import Path

import pytest

from contactscale.ingest.io.shared_buffers import buffer_ring, call_and_unmap


def test_buffers_are_unmapped_before_they_are_deleted(monkeypatch):
    buffers, closed = [], []
    cleanup = tempfile.TemporaryDirectory.cleanup

    def check_and_clean(folder):
        closed.extend(buffer.data.closed for buffer in buffers)
        cleanup(folder)

    monkeypatch.setattr(tempfile.TemporaryDirectory, "cleanup", check_and_clean)
    with pytest.raises(KeyboardInterrupt), buffer_ring(2) as ring:
        buffers += [next(ring), next(ring)]
        raise KeyboardInterrupt
    assert closed == [True, True]
    assert not Path(buffers[0].path).parent.exists()


def test_a_worker_holds_no_mapping_between_tasks():
    with buffer_ring(2) as ring:
        own = next(ring)
        own.data[:4] = b"post"
        workers = pickle.loads(pickle.dumps(own))
        assert call_and_unmap(lambda buffer: buffer.data[:4], workers) == b"post"
        assert (workers.data.closed, own.data.closed) == (True, False)
