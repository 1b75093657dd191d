"""Many runs of a simulation, on any number of cores or machines, with the same result."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.parallel import Pool, open_pool, worker_count
from contactscale.core.progress import track
from contactscale.core.rng import random_stream
from contactscale.errors import InputError

T = TypeVar("T")

#: One byte, which becomes 1 on Ctrl-C. A kernel tests ``stop[0]`` every step, and returns at once.
StopFlag = NDArray[np.uint8]

# How long a batch should take. A remote one has to pay for sending the network along.
_LOCAL_SECONDS, _REMOTE_SECONDS = 0.05, 2.0
_BYTES_PER_RUN = 200


def run_ensemble(
    run: Callable[[int, np.random.Generator, StopFlag], T],
    runs: int,
    *,
    seed: int,
    workers: int | None = None,
    scheduler: Any = None,
    label: str = "Simulating",
) -> list[T]:
    """Return ``run(k, rng, stop)`` for each k below `runs`, where `rng` depends on seed and k only.

    `run` is called from several threads, so its kernel should release the GIL; for a Dask
    `scheduler` it must pickle.

    Examples
    --------
    >>> def throw(k, rng, stop):
    ...     return rng.integers(6)
    >>> run_ensemble(throw, 9, seed=1, workers=1) == run_ensemble(throw, 9, seed=1, workers=2)
    True
    """
    batch = functools.partial(_each_run, run, seed)
    batches = run_batches(batch, runs, workers=workers, scheduler=scheduler, label=label)
    return [outcome for outcomes in batches for outcome in outcomes]


def run_batches(
    batch: Callable[[range, StopFlag], T],
    runs: int,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    label: str = "Simulating",
    digest: Callable[[T], T] = lambda result: result,
) -> list[T]:
    """Cut the runs into consecutive ranges, and return ``batch(range, stop)`` for each, in order.

    This is for runs that share scratch space, or are too short for a Python call each. The cuts
    depend on timing, so run k's outcome must not depend on the range that holds it. `digest` gets
    each result as it comes, in the calling thread and in no set order, and returns what to keep.
    """
    runs = checks.count("runs", runs)
    checks.fits_in_memory(f"An ensemble of {runs:,} runs", runs * _BYTES_PER_RUN, "give fewer runs")
    stop = np.zeros(1, dtype=np.uint8)
    task = functools.partial(_timed, batch, stop)
    done: dict[int, T] = {}
    pending: dict[Future[tuple[float, T]], range] = {}
    start, size = 0, 1
    with _pool(workers, scheduler) as pool, track(label, runs) as advance:
        target = _REMOTE_SECONDS if pool.remote else _LOCAL_SECONDS
        try:
            while start < runs or pending:
                while start < runs and len(pending) < pool.size:
                    fair = max(1, (runs - start) // (2 * pool.size))
                    part = range(start, start + min(size, fair))
                    pending[pool.submit(task, part)] = part
                    start = part.stop
                # The timeout lets Ctrl-C through on systems where waiting blocks signals.
                for future in wait(pending, timeout=0.25, return_when=FIRST_COMPLETED).done:
                    part = pending.pop(future)
                    seconds, result = future.result()
                    done[part.start] = digest(result)
                    size = max(1, int(len(part) * min(4, target / max(seconds, 1e-9))))
                    advance(len(part))
        finally:
            stop[0] = 1
            for future in pending:
                future.cancel()
    return [done[first] for first in sorted(done)]


@contextmanager
def _pool(workers: int | None, scheduler: Any) -> Iterator[Pool]:
    """A pool that never works in the calling thread, which has to stay free to hear Ctrl-C."""
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers does not apply on a Dask --scheduler; give one of them.")
        with open_pool("threads", scheduler=scheduler) as pool:
            yield pool
    else:
        size = worker_count(workers)
        with open_pool("threads", max(size, 2)) as pool:
            yield Pool(pool.executor, size)


def _timed(batch: Callable[[range, StopFlag], T], stop: StopFlag, part: range) -> tuple[float, T]:
    start = time.perf_counter()
    # An array that has crossed the network may be read-only, which is another type to numba.
    result = batch(part, stop if stop.flags.writeable else stop.copy())
    return time.perf_counter() - start, result


def _each_run(
    run: Callable[[int, np.random.Generator, StopFlag], T], seed: int, part: range, stop: StopFlag
) -> list[T]:
    return [run(k, random_stream(seed, k), stop) for k in part if not stop[0]]


def mean_and_se(values: ArrayLike, groups: ArrayLike | None = None) -> tuple[float, float]:
    """The mean of runs and its standard error; NaN where there are too few.

    Runs in one of `groups`, such as those on one network, may be alike. The error is then the
    larger of the plain one and the one between groups.
    """
    sample = np.asarray(values, dtype=np.float64)
    if not sample.size:
        return math.nan, math.nan
    # Rounding would otherwise give equal values an error of about 1e-19.
    mean, errors = float(np.clip(sample.mean(), sample.min(), sample.max())), []
    sums: list[NDArray[Any]] = [sample - mean]
    if groups is not None:
        sums.append(np.bincount(np.unique(groups, return_inverse=True)[1], sample - mean))
    for part in sums:
        if part.size > 1:
            errors.append(math.sqrt(np.sum(part**2) * part.size / (part.size - 1)) / sample.size)
    return mean, max(errors, default=math.nan)


def proportion_interval(
    happened: ArrayLike, groups: ArrayLike | None = None
) -> tuple[float, float]:
    """The 95% Wilson interval of the share of runs in which something `happened`.

    Over several `groups` it rests on the effective number of runs (Korn and Graubard 1998).
    """
    from scipy import special

    (share, se), runs = mean_and_se(happened, groups), float(np.size(happened))
    z = special.ndtri(0.975)
    if groups is not None and (count := np.unique(groups).size) > 1 and se > 0:
        widening = special.stdtrit(count - 1, 0.975) / z
        runs = min(runs, share * (1 - share) / (se * widening) ** 2)
    centre, spread = share * runs + z**2 / 2, z * math.sqrt(runs * share * (1 - share) + z**2 / 4)
    low, high = (float((centre + side * spread) / (runs + z**2)) for side in (-1, 1))
    return low if share else 0.0, high if share < 1 else 1.0
