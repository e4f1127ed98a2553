"""Runs the graph's steps as Prefect tasks."""

import logging
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from itertools import count
from types import TracebackType
from typing import Any, Self, TypeVar

from prefect import Task, runtime
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import TaskRunResult
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from lastro.errors import InputError, LastroError
from tasks.running import cluster
from tasks.running.runner import Job, Pending, Plan, merge_errors

T = TypeVar("T")
log = logging.getLogger("lastro")

# Tasks that ended, by flow run. The embedded server must record as many before it may stop.
ENDED: Counter[str] = Counter()


class _Sealed:
    """Hides a value from Prefect, which would otherwise walk every list and dataclass inside it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unseal(argument: Any) -> Any:
    return [_unseal(item) for item in argument] if isinstance(argument, list) else argument.value


def _seal(argument: Any) -> Any:
    if isinstance(argument, list):
        return [_seal(item) for item in argument]
    if isinstance(argument, Pending):
        return argument.future or _Sealed(argument.result())
    return _Sealed(argument)


def _call(label: str, work: _Sealed, inputs: list[Any]) -> _Sealed:
    return _Sealed(work.value(*_unseal(inputs)))


@cache
def _task(name: str) -> Task[Any, Any]:
    return Task(_call, name=name, task_run_name="{label}", cache_policy=NO_CACHE, persist_result=False)


class PrefectRunner:
    """Steps run on threads; mapped jobs run there too, or on a Dask cluster. Use it inside a flow."""

    def __init__(self, workers: int, dask_address: str | None = None) -> None:
        self._workers, self._dask_address = workers, dask_address
        self._futures: list[PrefectFuture[Any]] = []
        self._stack = ExitStack()
        self._cluster: TaskRunner[Any] | None = None

    def __enter__(self) -> Self:
        self._threads: TaskRunner[Any] = self._stack.enter_context(ThreadPoolTaskRunner(self._workers))
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._stack:
            if error is None or isinstance(error, Exception):
                ENDED[str(runtime.flow_run.id)] += sum(state.is_final() for state in self._states())

    def step(self, name: str, function: Callable[..., T], *arguments: Any) -> Pending[T]:
        parameters = {"label": name, "work": _Sealed(function), "inputs": _seal(list(arguments))}
        return self._track(self._threads.submit(_task(name), parameters))

    def map(self, name: str, plan: Pending[Plan]) -> list[Pending[Any]]:
        jobs = plan.result().jobs
        edge = {"inputs": {TaskRunResult(id=plan.future.task_run_id)}} if plan.future else None
        futures = [self._submit_job(name, job, edge) for job in jobs]
        done = count(1)

        def report(future: Any) -> None:
            if future.wrapped_future.cancelled():
                return
            # A log gets a line for a study, or four for a long one; a terminal sees every task.
            number, lines = next(done), 4 if len(jobs) >= 20 else 1
            passing = lines * number // len(jobs) == lines * (number - 1) // len(jobs)
            log.info(
                "%s: %d of %d tasks", name, number, len(jobs), extra={"passing": True} if passing else {}
            )

        for future in futures:
            future.add_done_callback(report)
        return [self._track(future) for future in futures]

    def _submit_job(self, name: str, job: Job, edge: Any) -> PrefectFuture[Any]:
        if self._dask_address and not self._cluster:
            self._cluster = self._stack.enter_context(cluster.connect(self._dask_address))
        work = cluster.for_worker(job.run) if self._cluster else job.run
        parameters = {"label": job.name, "work": _Sealed(work), "inputs": []}
        return (self._cluster or self._threads).submit(_task(name), parameters, dependencies=edge)

    def _track(self, future: PrefectFuture[Any]) -> Pending[Any]:
        self._futures.append(future)

        def result() -> Any:
            future.wait()
            if not future.state.is_completed():
                raise self._failure()
            return future.result().value

        return Pending(result, future)

    def _states(self) -> list[Any]:
        for future in self._futures:
            future.wait()
        return [future.state for future in self._futures]

    def _failure(self) -> BaseException:
        """What stopped the graph. Faults in the input are gathered from every branch."""
        broken = [state for state in self._states() if state.is_failed() or state.is_crashed()]
        errors = [state.result(raise_on_failure=False) for state in broken]
        for error in errors:
            if not isinstance(error, InputError):
                return error if isinstance(error, BaseException) else LastroError(f"A task failed: {error}")
        if not errors:
            where = f" See the logs of the Dask cluster at {self._dask_address}." if self._cluster else ""
            return LastroError(f"A task was cancelled or lost before it ended.{where}")
        return merge_errors(errors)
