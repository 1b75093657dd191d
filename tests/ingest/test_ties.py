import os
import signal
import threading
import time
from functools import partial

import pandas as pd
import pytest

import contactscale as cs
from contactscale import InputError, ingest
from contactscale.ingest.storage import sql_engine
from tests.cluster import local_cluster
from tests.ingest.dumps import BOSTON, conversation, lines, points, read, ties, v1


def pairs(*both):
    return {frozenset(pair) for pair in both}


def test_ties_are_reciprocal_and_count_posts(tmp_path):
    posts = [
        v1(1, 1, [2, 2, 1, 3], in_reply_to_user_id=2),
        v1(2, 2, [1]),
        v1(3, 2, [1]),
        v1(4, 4, [1]),
    ]
    store = read(tmp_path, posts + posts)
    network = ingest.find_ties(store)
    assert (network.n_ties, network.n_pairs) == (1, 3)
    assert list(network.to_networkx().edges) == [(1, 2)]
    assert ties(store, min_mentions=2) == set()
    assert ties(read(tmp_path, [*posts, v1(5, 1, [2])]), min_mentions=2) == pairs((1, 2))


@pytest.mark.parametrize(
    ("window", "inside"),
    [
        ({"start": "2014-06-01", "end": "2014-06-01"}, True),
        ({"start": "2014-06-01T12:00"}, True),
        ({"end": "2014-06-01T12:00"}, False),
        ({"end": "2014-06-01T12:00-01:00"}, True),
        ({"end": "2014-05-31"}, False),
        ({"start": pd.Timestamp("2014-06-02")}, False),
    ],
)
def test_window(tmp_path, window, inside):
    store = read(tmp_path, conversation(2))
    assert (len(ties(store, **window)), len(points(store, **window))) == (inside, 2 * inside)


def test_a_window_needs_times(tmp_path):
    with pytest.raises(InputError, match=r"no post of .* has a time"):
        ties(read(tmp_path, b"user,text\nann,@bob\n"), start="2014-01-01")


def test_a_handle_of_two_accounts_matches_neither(tmp_path):
    twin = {"id": 3, "screen_name": "USER2"}
    posts = [v1(1, 1, text="@user2", entities=None), v1(2, 2, [1])]
    assert ties(read(tmp_path, posts)) == pairs((1, 2))
    network = ingest.find_ties(read(tmp_path, [*posts, {**v1(3, 3, [1]), "user": twin}]))
    assert network.n_ties == 0
    assert "more than one account" in network.warnings[0]


def test_text_ids_keep_their_case_and_names_stay_text_in_sql(tmp_path):
    store = read(tmp_path, b"user_id,mentions\naB,Ab\nAb,aB\nab,aB\no'x--,ab\n")
    assert ties(store) == pairs(("aB", "Ab"))
    (tmp_path / "it's").write_text("source,target\nO'X--,ab\n")
    assert set(ingest.read_ties(tmp_path / "it's", store).to_networkx()) == {"ab", "o'x--"}


def test_the_copy_with_a_point_stands(tmp_path):
    store = read(tmp_path, [v1(1, 1), v1(1, 1, point=BOSTON), v1(1, 1, point=BOSTON)])
    assert points(store) == [(1, *BOSTON)]


def test_listed_ties_are_matched_to_authors(tmp_path):
    store = read(tmp_path, conversation(4))
    (tmp_path / "ties").write_text("source,target\n2,3\n3,2\nuser4,Stranger\n5,5\n")
    network = ingest.read_ties(tmp_path / "ties", store)
    assert set(map(frozenset, network.to_networkx().edges)) == pairs((2, 3), (4, "stranger"))
    assert "1 of its 2 pairs in both directions" in network.warnings[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda store: ingest.find_ties(str(store.path)), "store is of type str; give a Store"),
        (lambda store: ingest.inspect(None), "store is None; give a Store"),
        (lambda store: ingest.read_ties("ties.csv", pd.DataFrame()), "store is of type DataFrame"),
        (lambda store: ingest.read_ties(store, store), "path is of type Store; give a path"),
        (lambda store: ingest.read(store), "inputs is of type Store; give a path"),
        (lambda store: ingest.read(store.path, store=store), "store is of type Store; give the"),
        (lambda store: ingest.open_store(store), "path is of type Store; give the path"),
        (lambda store: cs.fit(None), "inputs is None"),
        (lambda store: cs.fit(store.path, store=store), "store is of type Store"),
        (lambda store: cs.compare(store, ties=store), "ties is of type Store"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_types(tmp_path, call, message):
    with pytest.raises(InputError, match=message):
        call(read(tmp_path, conversation(2)))


@pytest.fixture(scope="module")
def dump(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dump")
    areas = cs.geo.load_areas(min_population=2e6)
    made = [
        cs.datasets.synthetic_dump(
            folder / shape, areas=areas, users=600, shape=shape, files=12, rng=n
        )
        for n, shape in enumerate(("v1", "v2"))
    ]
    (folder / "named").write_bytes(lines([v1(1, 1, text="@user2", entities=None), v1(2, 2, [1])]))
    return folder, areas, sum(one.n_ties for one in made) + 1


def outcome(fit):
    return fit.table.to_dict("list")["degree_all"], fit.gamma, fit.provenance["funnel"], fit.n_ties


@pytest.fixture(scope="module")
def store(dump):
    return ingest.read(dump[0], workers=2)


@pytest.mark.parametrize("least", [1, 2])
def test_partitions_change_nothing(dump, store, monkeypatch, least):
    _, _, n_ties = dump
    whole = ties(store, min_mentions=least), points(store, places=True)
    assert least > 1 or len(whole[0]) == n_ties
    monkeypatch.setattr(sql_engine, "_BYTES_PER_ROW", 10**6)
    assert len(ingest.find_ties(store)._files) > 3
    assert (ties(store, min_mentions=least), points(store, places=True)) == whole


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(dump):
    from distributed import Client

    folder, areas, _ = dump
    fit = partial(cs.fit, folder, areas=areas, bootstrap=0)
    expected = outcome(fit())
    with local_cluster(silence_logs=50) as cluster, Client(cluster) as client:
        killed = []

        def kill_a_busy_worker():
            deadline = time.monotonic() + 60
            while not killed and time.monotonic() < deadline:
                for worker in list(cluster.scheduler.workers.values()):
                    if worker.processing and cluster.scheduler.n_tasks > 6 and not killed:
                        killed.append(worker.pid)
                        os.kill(worker.pid, signal.SIGKILL)
                time.sleep(0.001)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        found = outcome(fit(scheduler=cluster.scheduler_address))
        killer.join()
        assert killed
        assert found == expected
        assert outcome(fit(scheduler=client)) == expected
