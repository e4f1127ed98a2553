"""Undertaking-specific parameters, estimated from the project's history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import get_args

from lastro.errors import Fault, InputError
from lastro.results import Results
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.premium_reserve import SpecificParameters as SegmentParameters
from lastro.usp import PaidTriangle, Parameter, standard_value
from lastro.usp.data import Data
from lastro.usp.parameter import Target
from lastro.usp.reinsurance import Form
from schemas.settings.usp import SegmentUspSettings
from tasks.capital.usp_history import SegmentPast
from tasks.inputs import Inputs
from tasks.inputs.treaties import reinsurance, require_retentions
from tasks.valuation.estimate import Estimate, not_estimable, subject
from tasks.valuation.line_reserve import LineReserve
from tasks.valuation.volumes import line_volumes

_FIELDS = {
    "premium_net": "sigma_premium",
    "premium_gross": "sigma_premium_gross",
    "reserve": "sigma_reserve",
    "np_factor": "np_factor",
}


@dataclass(frozen=True, slots=True)
class SpecificParameters:
    approved: Mapping[str, SegmentParameters] = field(default_factory=dict)  # by segment
    results: Results = field(default_factory=Results)


def specific_parameters(inputs: Inputs, reserves: Mapping[str, LineReserve]) -> SpecificParameters:
    """Only approved parameters are estimated here; one that the data do not allow stops the close."""
    results, approved = Results(), {}
    for segment, settings in inputs.settings.usp.segments.items() if inputs.settings.usp else ():
        if settings.approved:
            estimator = SegmentEstimator(inputs, reserves, segment, settings)
            estimates = [estimator.estimate(name) for name in dict.fromkeys(settings.approved)]
            results.include(*(estimate.results() for estimate in estimates))
            approved[segment] = segment_parameters(
                {e.target: results[e.figure] for e in estimates}, [e.figure for e in estimates]
            )
    return SpecificParameters(approved, results)


def segment_parameters(values: Mapping[Target, float], parents: list[str]) -> SegmentParameters:
    """Values as the standard formula takes them."""
    return SegmentParameters(
        **{_FIELDS[target]: value for target, value in values.items()}, parents=tuple(parents)
    )


class SegmentEstimator:
    """Builds a segment's parameters, sharing the history between them."""

    def __init__(
        self, inputs: Inputs, reserves: Mapping[str, LineReserve], segment: str, settings: SegmentUspSettings
    ) -> None:
        self._inputs, self._reserves, self._segment, self._settings = inputs, reserves, segment, settings

    @cached_property
    def _past(self) -> SegmentPast:
        return SegmentPast(self._inputs, self._reserves, self._segment, self._settings.adjustments)

    def estimate(self, name: str) -> Estimate:
        """`name` is "premium", "np_factor" or "reserve". Raises `InputError` if the data do not allow it."""
        prefix = f"usp.{self._segment}.{name}"
        try:
            return self._estimate(name, prefix)
        except InputError as error:
            raise not_estimable(prefix, error) from None

    def _estimate(self, name: str, prefix: str) -> Estimate:
        past, settings, notes = self._past, self._settings, []
        if name != "premium" or settings.premium == "net":
            lines = [
                key for key, line in self._inputs.settings.lines.items() if line.segment == self._segment
            ]
            require_retentions(self._inputs, lines, get_args(Form))
        if past.last_day != self._inputs.valuation_date:
            notes.append(
                f"Specific parameters of {self._segment} use years that end on {past.last_day}: "
                "the data are not fine enough for later ones."
            )
        if name == "np_factor" and settings.np_factor:
            losses = self._parameter("np_factor", partial(past.layer_losses, settings.np_factor))
            return Estimate(self._segment, name, {prefix: losses}, notes=tuple(notes))
        if past.re_reserved:
            notes.append(
                f"Specific parameters of {self._segment} rest on past estimates worked out again by the "
                'paid chain ladder. Load those that were booked as the kind "booked_estimates".'
            )
        if name == "premium":
            net = settings.premium == "net"
            series = past.history(net=net).premium_series(past.premiums(net=net))
            parameter = self._parameter("premium_net" if net else "premium_gross", lambda: series)
            return Estimate(self._segment, name, {prefix: parameter}, notes=tuple(notes))
        history, candidates, faults = past.history(net=True), {}, list[Fault]()
        methods: dict[str, Callable[[], Data]] = {
            "method1": history.reserve_series,
            "method2": partial(PaidTriangle, history.paid),
        }
        for method, data in methods.items():
            try:
                candidates[f"{prefix}.{method}"] = self._parameter("reserve", data)
            except InputError as error:
                if method == settings.reserve:
                    raise
                faults.append(Fault(f"Method {method[-1]}: {error}"))
                notes.append(f"{subject(f'{prefix}.{method}')}: not applied. {error}")
        if not candidates:
            raise InputError(faults)
        chosen = None if settings.reserve == "prudent" else f"{prefix}.{settings.reserve}"
        return Estimate(self._segment, name, candidates, chosen, settings.reserve_reason, tuple(notes))

    def _parameter(self, target: Target, build: Callable[[], Data]) -> Parameter:
        data = build()
        if self._settings.years and len(data.years) > self._settings.years:
            data = data.keep(data.years[-self._settings.years :])
        standard = standard_value(
            target, self._segment, self._inputs.rules, covered_share=self._covered_share(target)
        )
        parameter = Parameter(target, self._segment, data, standard, self._past.sources)
        data.estimate()
        return parameter

    def _covered_share(self, target: Target) -> float:
        """The part of the segment's premium that has non-proportional cover, where the rules ask for it."""
        inputs = self._inputs
        if target != "premium_net" or not inputs.rules.has("np_factor_needs_cover"):
            return 1.0
        premiums = {}
        for line, volumes in line_volumes(inputs).items():
            if inputs.settings.lines[line].segment == self._segment:
                rate = inputs.line_rate(line)
                premiums[line] = rate * (max(volumes.earned_net, volumes.next_net) + volumes.future_net)
        covered = [
            s.cover.line for s in reinsurance(inputs).to_come() if s.cover.terms.type in get_args(Form)
        ]
        return sum(share for line, share in proportions(premiums).items() if line in covered)
