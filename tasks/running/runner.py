"""One description of the graph, two ways to run it: as Prefect tasks, or directly for a revaluation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from lastro.errors import InputError, MissingInputError

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)


class Pending(Generic[T_co]):
    """The result of a step. Passing it, or a list of them, to another step draws an edge."""

    def __init__(self, get: Callable[[], T_co], future: Any = None) -> None:
        self.result = get
        self.future = future

    @staticmethod
    def of(value: T) -> "Pending[T]":
        return Pending(lambda: value)


@dataclass(frozen=True, slots=True)
class Job:
    """One mapped task. `run` is a `functools.partial` of a module's function, so that it can be pickled."""

    name: str
    run: Callable[[], Any]


@dataclass(frozen=True, slots=True)
class Plan:
    """A study's mapped tasks, and whatever its last step needs beside their results."""

    jobs: Sequence[Job]
    state: Any = None


class Runner(Protocol):
    def step(self, name: str, function: Callable[..., T], *arguments: Any) -> Pending[T]:
        """Run `function`, which receives each pending argument as its value."""

    def map(self, name: str, plan: Pending[Plan]) -> list[Pending[Any]]:
        """Run a plan's jobs; the results keep their order."""


def resolve(argument: Any) -> Any:
    """The value of a pending argument or of a list of them."""
    if isinstance(argument, list):
        return [resolve(item) for item in argument]
    return argument.result() if isinstance(argument, Pending) else argument


class DirectRunner:
    """Runs each step at once in this thread."""

    def step(self, name: str, function: Callable[..., T], *arguments: Any) -> Pending[T]:
        return Pending.of(function(*map(resolve, arguments)))

    def map(self, name: str, plan: Pending[Plan]) -> list[Pending[Any]]:
        return [Pending.of(job.run()) for job in plan.result().jobs]


class CheckingRunner(DirectRunner):
    """Goes on past bad input with every step that does not depend on it, so as to find all the faults."""

    def __init__(self) -> None:
        self.errors: list[InputError] = []

    def step(self, name: str, function: Callable[..., T], *arguments: Any) -> Pending[T]:
        try:
            return super().step(name, function, *arguments)
        except InputError as error:
            self.errors.append(error)
            return Pending(self._fail)

    def _fail(self) -> Any:
        raise merge_errors(self.errors)


def merge_errors(errors: Sequence[InputError]) -> InputError:
    """One error with every fault. It is worth waiting on only if all of them are."""
    only_late = all(isinstance(error, MissingInputError) for error in errors)
    faults = dict.fromkeys(fault for error in errors for fault in error.faults)
    return (MissingInputError if only_late else InputError)(faults)
