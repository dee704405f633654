from tests.emulator.engines.cluster.loopback import dask  # noqa: F401
