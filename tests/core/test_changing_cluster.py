"""Work in flight follows a Dask cluster, which may start with no worker."""

import threading
import time
from contextlib import contextmanager

import pytest

from contactscale import ingest
from contactscale.core import parallel
from contactscale.core.progress import use_display
from contactscale.ingest.io import table_splits
from contactscale.model.stochastic.ensemble import run_ensemble
from tests.cluster import local_cluster


@pytest.fixture
def client(monkeypatch):
    """A client of a cluster with no worker yet. Its workers are threads, which start at once."""
    from distributed import Client

    monkeypatch.setattr(parallel, "_POLL_SECONDS", 0.02)
    with (
        local_cluster(n_workers=0, processes=False, protocol="tcp://") as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_the_tasks_in_flight_grow_and_shrink(client):
    taken = []

    def tasks():
        while True:
            taken.append(len(taken))
            yield 0.001

    with parallel.open_pool("threads", scheduler=client) as pool:
        results = enumerate(pool.unordered(time.sleep, tasks()), 1)
        for size in (1, 2, 1):
            client.cluster.scale(size)
            wait_until(lambda size=size: next(results)[0] + 16 * size == len(taken))
            assert pool.size == size


def test_a_task_that_fails_raises_its_own_error(client):
    client.cluster.scale(1)
    with (
        parallel.open_pool("threads", scheduler=client) as pool,
        pytest.raises(ValueError, match="x"),
    ):
        list(pool.map(int, ["1", "x", "2"]))
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_an_adaptive_cluster_starts_for_a_table_and_a_join(client, tmp_path, monkeypatch):
    monkeypatch.setattr(table_splits, "MIN_SPLIT_BYTES", 300)
    rows = "".join(f'u{n},"hello\nthere @u{n ^ 1}"\n' for n in range(40))
    (path := tmp_path / "posts.csv").write_text(f"user,text\n{rows}")
    client.cluster.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1000)
    store = ingest.read(path, scheduler=client)
    assert (store.posts, ingest.find_ties(store).n_ties) == (40, 20)
    assert len(list(store.path.glob("parts/posts-*"))) == 3


def test_a_wait_for_a_worker_is_shown_and_logged(client, monkeypatch, caplog):
    monkeypatch.setattr(parallel, "_FIRST_NOTICE_SECONDS", 0)
    shown = []

    @contextmanager
    def display(label, total):
        yield lambda amount: None
        shown.append(label)

    def start_worker():
        wait_until(lambda: "has no workers" in caplog.text)
        client.cluster.scale(1)

    def run(k, rng, stop):
        return rng.random()

    threading.Thread(target=start_worker, daemon=True).start()
    with use_display(display):
        found = run_ensemble(run, 9, seed=1, scheduler=client)
    assert found == run_ensemble(run, 9, seed=1)
    assert shown == ["Waiting for a Dask worker", "Simulating"]
