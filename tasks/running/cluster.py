"""A Dask cluster for the mapped jobs."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from prefect.task_runners import TaskRunner
from threadpoolctl import threadpool_limits

from lastro.errors import InputError, LastroError
from warehouse.software import code_hash, package_versions

WAIT_SECONDS = 20.0
_REMEDY = "or remove dask_address under [execution]."


@contextmanager
def connect(address: str) -> Iterator[TaskRunner[Any]]:
    try:
        import dask
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(f"A Dask cluster needs Lastro's dask extra. Install it, {_REMEDY}") from None
    with ExitStack() as stack:
        # A job carries its own data, and Dask's advice on large graphs is nothing that a user can follow.
        stack.enter_context(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        runner = stack.enter_context(DaskTaskRunner(address=address, client_kwargs={"timeout": WAIT_SECONDS}))
        try:
            client = runner.client
        except OSError:
            raise LastroError(
                f"The Dask scheduler at {address} does not answer. Start it, {_REMEDY}"
            ) from None
        except (ValueError, TypeError):
            raise InputError(
                f'"{address}" is not the address of a Dask scheduler. Write it as tcp://HOST:PORT, {_REMEDY}'
            ) from None
        try:
            client.wait_for_workers(1, timeout=WAIT_SECONDS)
        except TimeoutError:
            raise LastroError(
                f"The Dask scheduler at {address} has no worker. Start one, {_REMEDY}"
            ) from None
        yield runner


def for_worker(work: Callable[[], Any]) -> Callable[[], Any]:
    """A run is recorded under this machine's code and packages, so a worker must have the same."""
    return partial(_on_worker, work, _software())


def _software() -> dict[str, str]:
    return {"Lastro's code": code_hash(), **package_versions()}


def _on_worker(work: Callable[[], Any], expected: dict[str, str]) -> Any:
    found = _software()
    if different := [name for name in expected if found.get(name) != expected[name]]:
        raise LastroError(
            f"A Dask worker differs from this machine in: {', '.join(different)}. "
            "Install the same versions on every worker, and restart them."
        )
    # A threaded BLAS changes the last bits of sums. The variable reaches a library that is not loaded yet.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)
    return work()
