"""Where tasks run: in this process, in local worker processes, or on a Dask cluster."""

from __future__ import annotations

import gc
import itertools
import logging
import math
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
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, Literal, TypeVar

from contactscale.core import checks
from contactscale.core.files import temporary_folder
from contactscale.core.progress import track
from contactscale.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

_HEAD_START = 10  # backlogs of tasks, which last local workers a second or two
_POLL_SECONDS = 0.5  # how often a cluster is asked for its size
_FIRST_NOTICE_SECONDS, _NOTICE_SECONDS = 10, 300  # when to say that a cluster has no worker

#: How a batch system and a closed terminal end a job. Windows has no SIGHUP.
TERMINATION_SIGNALS = [s for s in signal.Signals if s.name in ("SIGTERM", "SIGHUP")]


class Pool:
    """Runs tasks, `size` at a time. With no executor they run in the calling thread."""

    remote = False

    def __init__(self, executor: Executor | None, size: int) -> None:
        self.executor, self._size = executor, size

    @property
    def size(self) -> int:
        """The number of tasks that can run at once. A cluster's may differ at each call."""
        return self._size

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
                while pending and (pending[0].done() or len(pending) >= self.backlog):
                    if self.wait([pending[0]]):
                        yield pending.popleft().result()
            while pending:
                if self.wait([pending[0]]):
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
        is_local = self.executor is not None and not self.remote
        waiting = iter(tasks)
        try:
            while True:
                # No task is handed out during `meanwhile`, so local workers get enough to last.
                backlog = self.backlog * (_HEAD_START if meanwhile and is_local else 1)
                for task in itertools.islice(waiting, max(backlog - len(pending), 0)):
                    pending[self.submit(function, task)] = task
                if meanwhile is not None:
                    meanwhile()
                    meanwhile = None
                if not pending:
                    return
                done = self.wait(pending)
                for future in [future for future in pending if future in done]:
                    yield pending.pop(future), future.result()
        finally:
            for future in pending:
                future.cancel()

    def wait(self, futures: Iterable[Future[R]]) -> set[Future[R]]:
        """Return the futures that are done, as soon as one is, or else after a moment.

        The pause lets a caller follow a cluster's size, and lets Ctrl-C through on systems where
        waiting blocks signals.
        """
        return wait(futures, _POLL_SECONDS / 2, FIRST_COMPLETED).done

    @property
    def backlog(self) -> int:
        """How many tasks `map` keeps started, so that no worker waits for its next."""
        return 2 * self.size + 1


class _DaskExecutor(Executor):
    """Runs tasks on Dask, whose own executor fails if a worker leaves as its result is read."""

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, function: Callable[..., R], /, *args: Any, **kwargs: Any) -> Future[R]:
        import asyncio

        task = self._client.submit(function, *args, pure=False, **kwargs)

        async def fetch() -> R:
            try:
                return await self._client.gather(task, asynchronous=True)  # again, if it is lost
            finally:
                task.release()

        return asyncio.run_coroutine_threadsafe(fetch(), self._client.loop.asyncio_loop)


class _DaskPool(Pool):
    """A pool that is as large as its cluster, and says so while it waits for a worker."""

    remote = True

    def __init__(self, client: Any, waiting: ExitStack) -> None:
        super().__init__(_DaskExecutor(client), 0)
        self._client, self._waiting = client, waiting
        self._next_poll = -math.inf
        self._next_notice: float | None = None  # None unless it is waiting

    @property
    def size(self) -> int:
        # At least 1: an adaptive cluster starts its first worker only once there is a task.
        return max(self._count_threads(), 1)

    @property
    def backlog(self) -> int:
        # An adaptive cluster grows while it has over five seconds of work for each thread.
        return 16 * self.size + 1

    def wait(self, futures: Iterable[Future[R]]) -> set[Future[R]]:
        done = super().wait(futures)
        if done or self._count_threads():
            self._waiting.close()
            self._next_notice = None
        elif self._next_notice is None:
            self._waiting.enter_context(track("Waiting for a Dask worker"))
            self._next_notice = time.monotonic() + _FIRST_NOTICE_SECONDS
        elif time.monotonic() >= self._next_notice:
            self._next_notice = time.monotonic() + _NOTICE_SECONDS
            # Logged, since it is wanted at once, and is no warning to keep with the result.
            logging.getLogger(__name__).warning(
                "The Dask scheduler at %s has no workers. Waiting for one: if none is on its way, "
                "start some with `dask worker ADDRESS`.",
                self._client.scheduler.address,
            )
        return done

    def _count_threads(self) -> int:
        if time.monotonic() >= self._next_poll and self._client.status == "running":
            with suppress(OSError):  # a lost scheduler fails the tasks themselves
                self._size = sum(self._client.nthreads().values())
            self._next_poll = time.monotonic() + _POLL_SECONDS
        return self._size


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
    gc.set_threshold(1_000_000)  # more objects than the libraries of a fit bring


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
        with ExitStack() as waiting:
            yield _DaskPool(client, waiting)
    finally:
        if owned:
            client.close()
