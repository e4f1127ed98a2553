"""A specific parameter: an own estimate blended with the standard value by credibility."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

from lastro.display import brief
from lastro.errors import InputError, require_known, suggest
from lastro.results import Results, Rows
from lastro.standard_formula.premium_reserve import SEGMENTS, SpecificParameters, segment_risk
from lastro.standard_formula.rules import Rules
from lastro.usp.credibility import credibility
from lastro.usp.data import Data

Target = Literal["premium_net", "premium_gross", "reserve", "np_factor", "revision"]

# The name of each target's figure, and its label.
TARGETS: dict[Target, tuple[str, str]] = {
    "premium_net": ("sigma", "Premium standard deviation, net"),
    "premium_gross": ("sigma", "Premium standard deviation, gross"),
    "reserve": ("sigma", "Reserve standard deviation"),
    "np_factor": ("factor", "Factor for non-proportional reinsurance"),
    "revision": ("shock", "Revision shock"),
}


def standard_value(target: Target, segment: str, rules: Rules, *, covered_share: float = 1.0) -> float:
    """The value that a specific parameter is blended with. For revision, `segment` is "life" or "health".

    From 30 January 2027 only the `covered_share` of premium earns the factor for non-proportional cover.
    """
    require_known(target, get_args(Target), "a target")
    if target == "revision":
        if segment not in ("life", "health"):
            raise InputError(f'"{segment}" has no revision shock. {suggest(segment, ["life", "health"])}')
        return rules.scalar(f"{segment}_revision")
    net = segment_risk(segment, 1, 1, rules, covered_share=covered_share)
    gross = segment_risk(segment, 1, 1, rules, specific=SpecificParameters(np_factor=1.0)).premium_sigma
    values = {"premium_net": net.premium_sigma, "premium_gross": gross, "reserve": net.reserve_sigma}
    return net.premium_sigma / gross if target == "np_factor" else values[target]


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Parameter:
    """Creating one checks that the data allow the method."""

    target: Target
    segment: str
    data: Data
    standard: float
    sources: Sequence[Rows] = ()

    def __post_init__(self) -> None:
        require_known(self.target, get_args(Target), "a target")
        if self.target != "revision":
            require_known(self.segment, SEGMENTS, "a segment")
        credibility(len(self.data.years), self.segment)
        self.data.validate()

    @property
    def credibility(self) -> float:
        return credibility(len(self.data.years), self.segment)

    @property
    def value(self) -> float:
        return self.blend(self.data.estimate())

    @property
    def figure(self) -> str:
        """The name of the value in `results`."""
        return TARGETS[self.target][0]

    def blend(self, estimate: float) -> float:
        return self.credibility * estimate + (1 - self.credibility) * self.standard

    def results(self) -> Results:
        """The value and everything beneath it."""
        results, years = self.data.describe(), self.data.years
        span = {"first": years[0], "last": years[-1]}
        results.add("years", len(years), "count", label="Years of data", parameters=span)
        for name, figure in results.figures.items():
            if not figure.parents:
                results.figures[name] = replace(figure, sources=tuple(self.sources))
        results.add(
            "credibility",
            self.credibility,
            "ratio",
            label="Credibility",
            article="Annex XVII G",
            parents=["years"],
        )
        results.add("standard", self.standard, "rate", label="Standard value", article="218")
        results.add(
            self.figure,
            self.blend(results["estimate"]),
            "rate",
            label=TARGETS[self.target][1],
            formula="Credibility times the own estimate, plus the rest times the standard value",
            article="220",
            parents=["estimate", "credibility"],
            parameters={"standard value": self.standard},
        )
        return results
