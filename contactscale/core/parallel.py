"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

from __future__ import annotations

import gc
import itertools
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from contactscale.core import checks
from contactscale.core.files import temporary_folder
from contactscale.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

#: How a batch system and a closed terminal end a job. Windows has no SIGHUP.
TERMINATION_SIGNALS = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP")]


@dataclass(frozen=True)
class Pool:
    """Runs tasks, `size` at a time. With no executor they run in the calling thread."""

    executor: Executor | None
    size: int
    remote: bool = False

    def submit(self, function: Callable[[T], R], task: T) -> Future[R]:
        """Start one task."""
        if self.executor is not None:
            return self.executor.submit(function, task)
        done: Future[R] = Future()
        done.set_result(function(task))
        return done

    def map(self, function: Callable[[T], R], tasks: Iterable[T]) -> Iterator[R]:
        """Yield each task's result, in order. At most `backlog` tasks are unfinished at a time."""
        pending: deque[Future[R]] = deque()
        try:
            for task in tasks:
                pending.append(self.submit(function, task))
                while pending and (len(pending) >= self.backlog or pending[0].done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()

    def unordered(
        self,
        function: Callable[[T], R],
        tasks: Iterable[T],
        meanwhile: Callable[[], object] | None = None,
    ) -> Iterator[tuple[T, R]]:
        """Yield each task with its result once it is done, so that a slow one holds up none.

        `meanwhile` is called as soon as the first tasks have started.
        """
        pending: dict[Future[R], T] = {}
        waiting = iter(tasks)
        try:
            while True:
                for task in itertools.islice(waiting, self.backlog - len(pending)):
                    pending[self.submit(function, task)] = task
                if meanwhile is not None:
                    meanwhile()
                    meanwhile = None
                if not pending:
                    return
                done = wait(pending, return_when=FIRST_COMPLETED).done
                for future in [future for future in pending if future in done]:
                    yield pending.pop(future), future.result()
        finally:
            for future in pending:
                future.cancel()

    @property
    def backlog(self) -> int:
        """How many tasks `map` keeps started, so that no worker waits for its next."""
        return 2 * self.size + 1


def worker_count(workers: int | None) -> int:
    """Return `workers`, or by default the number of cores that this process may use."""
    if workers is not None:
        return checks.count("workers", workers)
    import loky

    return int(loky.cpu_count())


@contextmanager
def open_pool(
    kind: Literal["processes", "threads"], workers: int | None = None, scheduler: Any = None
) -> Iterator[Pool]:
    """Open a pool on `scheduler` (an address or a Dask client) if given, or else on this machine.

    Threads suit kernels that release the GIL. Processes start from a fresh interpreter that does
    not import ``__main__``, so they work from notebooks and from scripts with no main guard.
    """
    if scheduler is not None:
        with _dask_pool(scheduler) as pool:
            yield pool
    elif (size := worker_count(workers)) == 1:
        yield Pool(None, 1)
    elif kind == "threads":
        threads = ThreadPoolExecutor(size)
        try:
            yield Pool(threads, size)
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
    else:
        with _process_pool(size) as pool:
            yield pool


@contextmanager
def _process_pool(size: int) -> Iterator[Pool]:
    import loky

    # Workers are killed and cannot clean up, so their temporary files go in a folder of ours.
    scratch = temporary_folder()
    # One BLAS thread each, since the processes already fill the cores.
    executor = loky.ProcessPoolExecutor(
        size,
        context=loky.backend.get_context("loky"),
        initializer=_initialise_worker,
        initargs=(os.getpid(),),
        env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "TMPDIR": scratch.name},
    )
    try:
        yield Pool(executor, size)
    except loky.process_executor.TerminatedWorkerError as error:
        raise InputError(
            "A worker process was killed, most often for lack of memory. Run the same command "
            "again, with fewer --workers."
        ) from error
    finally:
        executor.shutdown(wait=True, kill_workers=True)
        scratch.cleanup()


def reduce_garbage_collection() -> None:
    """Collect less often in our own processes: parsing makes many objects and hardly a cycle."""
    gc.set_threshold(200_000)


def _initialise_worker(parent: int) -> None:
    """Leave Ctrl-C and termination to the parent process, and exit if the parent dies."""
    for number in (signal.SIGINT, *TERMINATION_SIGNALS):
        signal.signal(number, signal.SIG_IGN)
    reduce_garbage_collection()

    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()


@contextmanager
def _dask_pool(scheduler: Any) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask distributed. Install the cluster extra: in the project's "
            'folder, pip install ".[cluster]".'
        ) from error
    owned = not isinstance(scheduler, Client)
    try:
        client = Client(scheduler, timeout=10, set_as_default=False) if owned else scheduler
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
    try:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError as error:
            raise InputError(
                f"The Dask scheduler at {client.scheduler.address} has no workers. Start some "
                "with `dask worker ADDRESS`."
            ) from error
        size = sum(client.nthreads().values())
        yield Pool(client.get_executor(pure=False), size, remote=True)
    finally:
        if owned:
            client.close()
