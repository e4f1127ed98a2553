"""Undertaking-specific parameters, estimated from the project's history."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import get_args

import polars as pl

from lastro.errors import Fault, InputError
from lastro.results import Results, rows
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.premium_reserve import SpecificParameters as SegmentParameters
from lastro.usp import AnnuityRises, PaidTriangle, Parameter, standard_value
from lastro.usp.data import Data
from lastro.usp.parameter import TARGETS, Target
from lastro.usp.reinsurance import Form
from schemas.settings.usp import SegmentUspSettings
from tasks.exposures import health_lines, known_lines, require_retentions
from tasks.inputs import Inputs
from tasks.reserving import LineReserve
from tasks.usp_history import SegmentPast
from tasks.volumes import line_volumes, programme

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
            raise _about(prefix, error) from None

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
        treaties, premiums = programme(inputs), {}
        for line, volumes in line_volumes(inputs).items():
            if inputs.settings.lines[line].segment == self._segment:
                rate = inputs.exchange_rate(inputs.settings.line_currency(line))
                premiums[line] = rate * (max(volumes.earned_net, volumes.next_net) + volumes.future_net)
        covered = [line for line in premiums if any(row["type"] in get_args(Form) for row in treaties[line])]
        return sum(share for line, share in proportions(premiums).items() if line in covered)


def revision_estimate(inputs: Inputs, module: str) -> Estimate:
    """The revision shock of "life" or "health" annuities, from their lists at 12-month steps."""
    day, health, prefix = inputs.valuation_date, health_lines(inputs), f"usp.{module}.revision"
    lines = [line for line in inputs.settings.lines if (line in health) == (module == "health")]
    listed = known_lines(inputs, inputs.table("annuities")).filter(
        pl.col("line").is_in(lines),
        pl.col("date").dt.month() == day.month,
        pl.col("date") == pl.col("date").dt.month_end(),
    )
    held = listed["line"].unique(maintain_order=True)
    rates = {line: inputs.exchange_rate(inputs.settings.line_currency(line)) for line in held}
    benefits = listed.select(
        year=pl.col("date").dt.year().cast(pl.Int64),
        id=pl.concat_str("line", "id", separator="."),
        amount=pl.col("amount") * pl.col("line").replace_strict(rates, return_dtype=pl.Float64),
    )
    try:
        standard = standard_value("revision", module, inputs.rules)
        parameter = Parameter(
            "revision",
            module,
            AnnuityRises.from_benefits(benefits),
            standard,
            [rows("annuities", line=lines)],
        )
    except InputError as error:
        raise _about(prefix, error) from None
    return Estimate(module, "revision", {prefix: parameter})


def approved_revision(inputs: Inputs, module: str, results: Results) -> str | None:
    """If a module's own revision shock is approved, add it to `results` and name its figure."""
    wanted = inputs.settings.usp.revision if inputs.settings.usp else {}
    if not any(name == module and settings.approved for name, settings in wanted.items()):
        return None
    estimate = revision_estimate(inputs, module)
    results.include(estimate.results())
    return estimate.figure


def _about(prefix: str, error: InputError) -> InputError:
    return InputError(Fault(f"{subject(prefix)}: cannot be estimated. {fault}") for fault in error.faults)
