"""One undertaking-specific parameter, with the candidates that it is chosen from."""

from collections.abc import Mapping
from dataclasses import dataclass

from lastro.errors import Fault, InputError
from lastro.results import Results
from lastro.usp import Parameter
from lastro.usp.parameter import TARGETS, Target


@dataclass(frozen=True, slots=True)
class Estimate:
    """One parameter that the settings ask for. Reserve risk has a candidate for each method that applies."""

    segment: str
    name: str  # as the settings call it
    candidates: Mapping[str, Parameter]  # by the prefix of their figures
    method: str | None = None  # the prefix of the candidate that the settings choose; else the highest
    reason: str = ""
    notes: tuple[str, ...] = ()

    @property
    def chosen(self) -> str:
        """The prefix of the candidate that counts."""
        return self.method or max(self.candidates, key=lambda prefix: self.candidates[prefix].value)

    @property
    def target(self) -> Target:
        return next(iter(self.candidates.values())).target

    @property
    def figure(self) -> str:
        return f"usp.{self.segment}.{self.name}.{TARGETS[self.target][0]}"

    def results(self) -> Results:
        results = Results(warnings=list(self.notes))
        for prefix, parameter in self.candidates.items():
            results.include(parameter.results().prefixed(prefix, subject=subject(prefix)))
        if self.name == "reserve":
            values = [f"{prefix}.sigma" for prefix in self.candidates]
            results.add(
                self.figure,
                results[f"{self.method}.sigma"] if self.method else max(results[name] for name in values),
                "rate",
                label=TARGETS["reserve"][1],
                formula="The method that the insurer has chosen"
                if self.method
                else "The higher of the methods",
                article="220",
                parents=values,
                parameters={"reason": self.reason} if self.method else {},
            )
        return results


def subject(prefix: str) -> str:
    """A parameter's prefix in words, to open a warning."""
    return "Specific parameter, " + ", ".join(
        prefix.replace("_", " ").replace("method", "method ").split(".")[1:]
    )


def not_estimable(prefix: str, error: InputError) -> InputError:
    """The same faults, each opened with the parameter's name."""
    return InputError(Fault(f"{subject(prefix)}: cannot be estimated. {fault}") for fault in error.faults)
