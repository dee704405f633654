"""A network over several machines. Dask places and supervises one host on each worker, and carries no traffic.

Only a scenario with [cluster] leads here, so that no other run needs Dask or waits for it to load.
"""

from importlib.util import find_spec

from emulator.errors import BadInput

if find_spec("distributed") is None:
    raise BadInput(
        "[cluster] needs Dask, which is not installed. In a clone of Skipyard, run: pip install '.[cluster]'"
    )
