"""Test clusters can run side by side, and cannot be reached from another machine."""

from pathlib import Path

import psutil

from tests.cluster import LOOPBACK, local_cluster


def listening(process_id):
    sockets = psutil.Process(process_id).net_connections("tcp")
    return {tuple(socket.laddr) for socket in sockets if socket.status == psutil.CONN_LISTEN}


def test_a_cluster_listens_on_free_loopback_ports_only(recwarn):
    before = listening(None)
    with local_cluster() as cluster:
        scheduler = cluster.scheduler
        here = listening(None) - before
        workers = [listening(nanny.pid) for nanny in cluster.workers.values()]
        assert {(LOOPBACK, scheduler.port), (LOOPBACK, scheduler.http_server.port)} <= here
    assert [bool(addresses) for addresses in workers] == [True, True]
    hosts, ports = zip(*here.union(*workers), strict=True)
    assert set(hosts) == {LOOPBACK}
    assert not {8786, 8787} & set(ports)
    # Where its default port is taken, Dask warns and moves to a free one.
    assert not [warning for warning in recwarn if "already in use" in str(warning.message)]


def test_no_test_starts_a_cluster_of_its_own():
    here = Path(__file__)
    users = [path for path in here.parent.rglob("*.py") if b"LocalCluster" in path.read_bytes()]
    assert set(users) == {here, here.with_name("cluster.py")}
