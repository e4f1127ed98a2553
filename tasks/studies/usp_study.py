"""Every specific parameter that the settings ask for: its evidence, and its effect through to the ratio."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from lastro.usp import LossSeries, Parameter, study
from lastro.usp.parameter import TARGETS
from lastro.usp.study import PATH_TABLE, path
from schemas.settings.usp import UspSettings
from tasks.capital.position import Position
from tasks.capital.usp import SegmentEstimator
from tasks.running.runner import Job, Plan
from tasks.studies.usp_capital import compare_capital
from tasks.valuation.estimate import Estimate, subject
from tasks.valuation.revision import revision_estimate
from tasks.valuation.valuation import Valuation

_NAMES = ("premium", "np_factor", "reserve")
_PARAMETER_TABLE = {
    **dict.fromkeys(("figures", "segment", "parameter"), pl.String),
    "years": pl.Int64,
    **dict.fromkeys(
        ("credibility", "standard", "estimate", "value", "lower", "upper", "unadjusted"), pl.Float64
    ),
    "status": pl.String,
}


@dataclass(frozen=True, slots=True)
class _Found:
    estimates: Sequence[Estimate]
    unadjusted: dict[str, float]  # by prefix, for segments whose data are adjusted
    failures: Sequence[str]


def plan(valuation: Valuation) -> Plan:
    """A job for each method that the data allow. One that they do not allow only warns, unless approved."""
    inputs, settings = valuation.inputs, _settings(valuation)
    wanted: list[Callable[[], Estimate]] = []
    unadjusted: dict[str, float] = {}
    for segment, own in settings.segments.items():
        names = [name for name in _NAMES if getattr(own, name)]
        estimator = SegmentEstimator(inputs, valuation.reserves, segment, own)
        wanted += [partial(estimator.estimate, name) for name in names]
        if own.adjustments:
            raw = SegmentEstimator(
                inputs, valuation.reserves, segment, own.model_copy(update={"adjustments": ()})
            )
            for estimate in _attempt([partial(raw.estimate, name) for name in names])[0]:
                unadjusted |= {prefix: parameter.value for prefix, parameter in estimate.candidates.items()}
    wanted += [partial(revision_estimate, inputs, module) for module in settings.revision]
    estimates, failures = _attempt(wanted)
    jobs = []
    for estimate in estimates:
        sections: Any = settings.revision if estimate.name == "revision" else settings.segments
        options = {
            "samples": settings.samples,
            "seed": inputs.settings.seed,
            "significance": settings.significance,
        }
        options["declared"] = sections[estimate.segment].declared
        jobs += [
            Job(subject(prefix), partial(_study, prefix, parameter, options))
            for prefix, parameter in estimate.candidates.items()
        ]
    return Plan(jobs, _Found(estimates, unadjusted, failures))


def collect(position: Position, plan: Plan, parts: list[Results]) -> Results:
    found: _Found = plan.state
    settings = _settings(position.valuation)
    results = Results().include(*(estimate.results() for estimate in found.estimates), *parts)
    results.warn(*found.failures)
    approved = [estimate for estimate in found.estimates if _is_approved(estimate, settings)]
    results.tables["usp.parameters"] = _parameters(found, approved, results)
    for estimate in approved:
        if results[estimate.figure] > (standard := estimate.candidates[estimate.chosen].standard):
            results.warn(
                f"{subject(estimate.chosen)}: {results[estimate.figure]:.2%} is above the standard "
                f"{standard:.2%}. Approval binds the insurer to use it."
            )
    for segment, own in settings.segments.items():
        if own.premium == "net" and own.np_factor:
            results.warn(f"The net premium parameter of {segment} supersedes its non-proportional factor.")
    results.tables["usp.adjustments"] = pl.DataFrame(
        [
            (name, a.year, a.claims, a.premium, a.reason)
            for name, own in settings.segments.items()
            for a in own.adjustments
        ],
        {
            "segment": pl.String,
            "year": pl.Int64,
            "claims_factor": pl.Float64,
            "premium_factor": pl.Float64,
            "reason": pl.String,
        },
        orient="row",
    )
    results.tables["usp.projections"] = _projections(found.estimates, settings)
    if found.estimates:
        compare_capital(position, found.estimates, settings, results, any_approved=bool(approved))
    return results


def _settings(valuation: Valuation) -> UspSettings:
    return valuation.inputs.settings.usp or UspSettings()


def _attempt(wanted: Sequence[Callable[[], Estimate]]) -> tuple[list[Estimate], list[str]]:
    estimates, failures = [], []
    for estimate in wanted:
        try:
            estimates.append(estimate())
        except InputError as error:
            failures += [str(fault) for fault in error.faults]
    return estimates, failures


def _study(prefix: str, parameter: Parameter, options: dict[str, Any]) -> Results:
    return study(parameter, **options).prefixed(prefix, subject=subject(prefix))


def _is_approved(estimate: Estimate, settings: UspSettings) -> bool:
    if estimate.name == "revision":
        return any(module == estimate.segment and own.approved for module, own in settings.revision.items())
    return estimate.name in settings.segments[estimate.segment].approved


def _parameters(found: _Found, approved: Sequence[Estimate], results: Results) -> pl.DataFrame:
    table = []
    for estimate in found.estimates:
        chosen = estimate.chosen
        for prefix, parameter in estimate.candidates.items():
            label = TARGETS[parameter.target][1] + (
                f", method {prefix[-1]}" if estimate.name == "reserve" else ""
            )
            names = ("credibility", "standard", "estimate", parameter.figure, "lower", "upper")
            status = (
                "not chosen" if prefix != chosen else "approved" if estimate in approved else "not approved"
            )
            numbers = [results[f"{prefix}.{name}"] for name in names]
            years, unadjusted = len(parameter.data.years), found.unadjusted.get(prefix)
            table.append((prefix, estimate.segment, label, years, *numbers, unadjusted, status))
    return pl.DataFrame(table, _PARAMETER_TABLE, orient="row")


def _projections(estimates: Sequence[Estimate], settings: UspSettings) -> pl.DataFrame:
    """Each premium parameter at the end of each projected year, with the credibility that it has by then."""
    frames = [pl.DataFrame(schema={"segment": pl.String, "path": pl.String, **PATH_TABLE})]
    for estimate in estimates:
        parameter = estimate.candidates[estimate.chosen]
        if estimate.name != "premium" or not isinstance(parameter.data, LossSeries):
            continue
        window = settings.segments[estimate.segment].years
        for name, projection in settings.projections.items():
            longer = parameter.data.extended(projection.loss_ratios, projection.growth)
            ends = range(len(parameter.data.years), len(longer.years) + 1)
            steps = {
                longer.years[end - 1]: partial(longer.keep, longer.years[:end][-(window or end) :])
                for end in ends
            }
            labels = {"segment": pl.lit(estimate.segment), "path": pl.lit(name)}
            frames.append(path(parameter, steps).with_columns(**labels).select(frames[0].columns))
    return pl.concat(frames)
