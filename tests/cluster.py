"""The one way in which tests start a Dask cluster."""

LOOPBACK = "127.0.0.1"


def local_cluster(n_workers=2, **options):
    """Start worker processes and their scheduler, listening on free loopback ports only."""
    from distributed import LocalCluster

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
