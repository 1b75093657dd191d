"""The one way in which tests start a Dask cluster."""

LOOPBACK = "127.0.0.1"
# An idle cluster would otherwise watch itself a hundred times a second, until the last test ends.
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "2s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.tick.interval": "1s",
}


def local_cluster(n_workers=2, **options):
    """Start worker processes and their scheduler, listening on free loopback ports only."""
    import dask
    from distributed import LocalCluster

    with dask.config.set(_QUIET):
        return LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host=LOOPBACK,
            scheduler_port=0,
            # The scheduler always starts an HTTP server, and None would put it on port 8787.
            dashboard_address=f"{LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            **options,
        )
