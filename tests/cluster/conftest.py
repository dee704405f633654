from tests.cluster.loopback import dask  # noqa: F401
