"""Ensembles of runs on any number of cores or machines, and their summary statistics."""

import functools
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contactscale.core import checks
from contactscale.core.parallel import open_pool, worker_count
from contactscale.core.progress import track
from contactscale.core.rng import random_stream
from contactscale.errors import InputError

T = TypeVar("T")

#: ``stop[0]`` becomes 1 on Ctrl-C: a kernel tests it every step, and returns at once. One whose
#: runs have no set length writes its step in ``stop[1]`` now and then, to show progress.
StopFlag = NDArray[np.int64]
#: One run, given its number, its random stream and the stop flag.
RunFunction = Callable[[int, np.random.Generator, StopFlag], T]

# How long a batch should take. A remote one has to pay for sending the network along.
_LOCAL_BATCH_SECONDS, _REMOTE_BATCH_SECONDS = 0.05, 2.0
_REMOTE_BATCHES_EACH = 4
_BYTES_PER_RUN = 200


def new_stop_flag() -> StopFlag:
    """Make a flag that is not set."""
    return np.zeros(2, np.int64)


def run_ensemble(
    run: RunFunction[T], runs: int, *, seed: int, workers: int | None = None, scheduler: Any = None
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
    batch = functools.partial(_run_each, run, seed)
    batches = run_batches(batch, runs, workers=workers, scheduler=scheduler)
    return [outcome for outcomes in batches for outcome in outcomes]


def run_batches(
    batch: Callable[[range, StopFlag], T],
    runs: int,
    *,
    workers: int | None = None,
    scheduler: Any = None,
    on_result: Callable[[T], T] = lambda result: result,
    on_slow_run: Callable[[int], None] = lambda step: None,
) -> list[T]:
    """Split the runs into consecutive ranges, and return ``batch(range, stop)`` for each, in order.

    This is for runs that share scratch space, or are too short for a Python call each. The splits
    depend on timing, so run k's outcome must not depend on the range that holds it. `on_result`
    gets each result as it comes, in the calling thread and in any order, and returns what to keep.
    `on_slow_run` gets the step that a local run has reached, whenever it keeps that thread waiting.
    """
    runs = checks.count("runs", runs)
    checks.fits_in_memory(f"An ensemble of {runs:,} runs", runs * _BYTES_PER_RUN, "give fewer runs")
    if scheduler is not None and workers is not None:
        raise InputError("--workers does not apply on a Dask --scheduler; give one of them.")
    threads, stop = worker_count(workers), new_stop_flag()
    task = functools.partial(_run_timed, batch, stop)
    results: dict[int, T] = {}
    pending: dict[Future[tuple[float, T]], range] = {}
    start, batch_size = 0, 1
    # A pool of one would work in the calling thread, which has to stay free to handle Ctrl-C.
    pool_context = open_pool("threads", max(threads, 2), scheduler)
    with pool_context as pool, track("Simulating", runs) as advance, ExitStack() as slow_run:
        target = _REMOTE_BATCH_SECONDS if pool.remote else _LOCAL_BATCH_SECONDS
        try:
            while start < runs or pending:
                # A cluster's size may change, and an adaptive one grows only if batches queue up.
                max_pending = _REMOTE_BATCHES_EACH * pool.size if pool.remote else threads
                while start < runs and len(pending) < max_pending:
                    # Batches shrink towards the end, so that the workers finish together.
                    fair_share = max(1, (runs - start) // (2 * max_pending))
                    part = range(start, start + min(batch_size, fair_share))
                    pending[pool.submit(task, part)] = part
                    start = part.stop
                done = pool.wait(pending)
                slow_run.close()
                if not done and stop[1]:
                    slow_run.enter_context(track(f"A run is at step {stop[1]:,}"))
                    on_slow_run(int(stop[1]))
                for future in done:
                    part = pending.pop(future)
                    seconds, result = future.result()
                    results[part.start] = on_result(result)
                    # Run lengths are heavy-tailed, so one quick batch may only quadruple the size.
                    batch_size = max(1, int(len(part) * min(4, target / max(seconds, 1e-9))))
                    advance(len(part))
        finally:
            stop[0] = 1
            for future in pending:
                future.cancel()
    return [results[first] for first in sorted(results)]


def _run_timed(batch: Callable[..., T], stop: StopFlag, part: range) -> tuple[float, T]:
    """Run one batch, and return its seconds and its result."""
    start = time.perf_counter()
    # An array that has crossed the network may be read-only, which is another type to numba.
    result = batch(part, stop if stop.flags.writeable else stop.copy())
    return time.perf_counter() - start, result


def _run_each(run: RunFunction[T], seed: int, part: range, stop: StopFlag) -> list[T]:
    """Make the runs of one batch, each with its own random stream."""
    return [run(k, random_stream(seed, k), stop) for k in part if not stop[0]]


def mean_and_se(values: ArrayLike, groups: ArrayLike | None = None) -> tuple[float, float]:
    """Compute the mean over runs and its standard error, or NaN where there are too few.

    Runs in one of `groups`, such as those on one network, may be correlated. The error is then the
    larger of the ordinary and the cluster-robust one.
    """
    sample = np.asarray(values, dtype=np.float64)
    if not sample.size:
        return math.nan, math.nan
    # Rounding would otherwise give equal values an error of about 1e-19.
    mean = float(np.clip(sample.mean(), sample.min(), sample.max()))
    residuals: list[NDArray[Any]] = [sample - mean]
    if groups is not None:
        residuals.append(np.bincount(np.unique(groups, return_inverse=True)[1], sample - mean))
    variances_of_sum = [np.sum(r**2) * r.size / (r.size - 1) for r in residuals if r.size > 1]
    return mean, math.sqrt(max(variances_of_sum, default=math.nan)) / sample.size


def proportion_interval(events: ArrayLike, groups: ArrayLike | None = None) -> tuple[float, float]:
    """Compute the 95% Wilson interval of the share of runs in which `events` is true.

    Over several `groups` it uses the effective number of runs (Korn and Graubard 1998).
    """
    from scipy import special

    (share, se), runs = mean_and_se(events, groups), float(np.size(events))
    z = special.ndtri(0.975)
    if groups is not None and (n_groups := np.unique(groups).size) > 1 and se > 0:
        widening = special.stdtrit(n_groups - 1, 0.975) / z
        runs = min(runs, share * (1 - share) / (se * widening) ** 2)
    centre, spread = share * runs + z**2 / 2, z * math.sqrt(runs * share * (1 - share) + z**2 / 4)
    low, high = (float((centre + side * spread) / (runs + z**2)) for side in (-1, 1))
    return low if share else 0.0, high if share < 1 else 1.0
