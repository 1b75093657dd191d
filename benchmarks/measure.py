"""Time and peak memory, measured the same way in every benchmark."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

T = TypeVar("T")


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float  # resident memory of the process and its children together, sampled
    stdout: str
    cpu_seconds: float  # user and system time, with that of its children


def run_command(command: Sequence[Any], **popen: Any) -> Run:
    """Run a command to its end, and fail if it does."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start, cpu_before = time.perf_counter(), _children_cpu()
        process = psutil.Popen([str(word) for word in command], stdout=out, stderr=err, **popen)
        peak = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with contextlib.suppress(psutil.TimeoutExpired, subprocess.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - start
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} exited with {process.returncode}:\n{err.read()}")
        return Run(seconds, peak / 1e6, out.read(), _children_cpu() - cpu_before)


def _children_cpu() -> float:
    times = os.times()
    return times.children_user + times.children_system


def timed(function: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least wall time of some calls, and the last call's result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def cache(paths: Iterable[Path]) -> None:
    """Bring files into the page cache."""
    for path in paths:
        with path.open("rb") as file:
            while file.read(1 << 24):
                pass
