"""A batch's workers on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from latticebridge.model.errors import ToolMissingError

_CONNECT_SECONDS = 15


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int]]:
    """An executor on the cluster, and how many jobs to keep in flight."""
    try:
        from distributed import Client
    except ImportError:
        raise ToolMissingError("--scheduler needs Dask: install the extra, with `pip install distributed`") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ToolMissingError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 8)
