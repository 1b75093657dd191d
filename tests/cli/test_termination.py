"""SIGTERM and SIGHUP end the command as Ctrl-C does, and leave no post behind."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from contactscale import ingest
from contactscale.cli.termination import interrupt_on_termination
from tests.ingest.dumps import conversation, lines

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# Holds the command still after its first checkpoint, with the workers and their buffers in use.
SCRIPT = """
import time
from contactscale.cli import main
from contactscale.ingest import reader
from contactscale.ingest.storage import journal, parquet_writer

def append_and_wait(self, *lines, append=journal.Journal.append):
    append(self, *lines)
    if any(isinstance(line, journal.Commit) for line in lines):
        print("reading", flush=True)
        time.sleep(60)

journal.Journal.append = append_and_wait
parquet_writer.MAX_PART_BATCHES = 1
reader._must_stream = lambda *arguments: True
main()
"""


@pytest.mark.parametrize(("name", "to_workers_too"), [("SIGTERM", True), ("SIGHUP", False)])
def test_a_signal_cleans_up(tmp_path, name, to_workers_too):
    (scratch := tmp_path / "scratch").mkdir()
    (dump := tmp_path / "dump.jsonl").write_bytes(lines(conversation(40)))
    store, number = tmp_path / "store", getattr(signal, name)
    arguments = ["inspect", dump] if to_workers_too else ["ingest", dump, "--store", store]
    arguments += ["--workers", "2" if to_workers_too else "1"]
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, *arguments],
        env={**os.environ, "TMPDIR": str(scratch), "MPLCONFIGDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # even under nohup
    ) as process:
        assert process.stdout.readline() == b"reading\n"
        children = psutil.Process(process.pid).children(recursive=True)
        if to_workers_too:
            assert children
            assert list(scratch.glob("*/0")), "a buffer of raw posts"
            assert list(scratch.glob("*/*/*.parquet")), "the temporary store"
        (os.killpg if to_workers_too else os.kill)(process.pid, number)
        assert process.communicate(timeout=30) == (b"", b"")
    assert process.returncode == 128 + number
    assert list(scratch.iterdir()) == []
    assert all(map(has_ended, children))
    if not to_workers_too:
        assert ingest.read(dump, store=store).posts == 40


def has_ended(process):
    for _ in range(200):
        try:
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


@pytest.fixture
def restored_handlers():
    before = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def test_a_users_handler_and_nohup_are_left_alone(restored_handlers):
    signal.signal(signal.SIGTERM, print)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with interrupt_on_termination():
        assert signal.getsignal(signal.SIGTERM) is print
        assert signal.getsignal(signal.SIGHUP) is signal.SIG_IGN


def test_a_second_signal_does_not_cut_the_clean_up_short(restored_handlers):
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    finished = False
    with pytest.raises(SystemExit, match="143"), interrupt_on_termination():
        handler = signal.getsignal(signal.SIGTERM)
        try:
            handler(signal.SIGTERM, None)
        finally:
            handler(signal.SIGTERM, None)
            finished = True
    assert finished
