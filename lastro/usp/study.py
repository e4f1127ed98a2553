"""The evidence for one parameter: requirements, tests, an interval, and how it moves with the data."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError, require_known
from lastro.results import Results
from lastro.streams import stream
from lastro.usp.credibility import FEWEST_YEARS
from lastro.usp.data import Data
from lastro.usp.parameter import Parameter, Target

_DECLARATIONS = {
    "representative": "The data represent the risk and the reinsurance of the next 12 months",
    "catastrophes_removed": "Claims that the catastrophe module covers are taken out",
    "expenses_included": "Servicing expenses are included",
    "recognisable_treaty": "The treaty is recognisable under Article 218",
    "no_inflation_risk": "The annuities carry no material inflation risk",
}
_PREMIUM = ("representative", "catastrophes_removed", "expenses_included")
_TO_DECLARE: dict[Target, tuple[str, ...]] = {
    "premium_net": _PREMIUM,
    "premium_gross": _PREMIUM,
    "reserve": ("representative", "expenses_included"),
    "np_factor": ("representative", "recognisable_treaty"),
    "revision": ("representative", "expenses_included", "no_inflation_risk"),
}
PATH_TABLE = {
    "year": pl.Int64,
    "years": pl.Int64,
    "estimate": pl.Float64,
    "credibility": pl.Float64,
    "value": pl.Float64,
    "change": pl.Float64,
    "above_standard": pl.Boolean,
}


def study(
    parameter: Parameter,
    *,
    samples: int = 999,
    seed: int = 1,
    significance: float = 0.05,
    declared: Mapping[str, str] | None = None,
) -> Results:
    """The parameter's results with its evidence. `declared` holds the insurer's statements by requirement."""
    for name in declared or ():
        require_known(name, _DECLARATIONS, "a declaration")
    results, data = parameter.results(), parameter.data
    found = data.examine(
        samples, stream(seed, "usp", parameter.segment, parameter.target, type(data).__name__)
    )
    for name, bound in (("lower", found.lower), ("upper", found.upper)):
        results.add(
            name,
            parameter.blend(bound),
            "rate",
            label=f"{name.capitalize()} end of the 95% interval",
            formula="The bootstrap interval of the own estimate, blended by credibility",
            parents=["estimate", "credibility"],
            parameters={"samples": samples},
        )
    tests = []
    for check in found.checks:
        rejected = check.p_value <= significance
        verdict = ("rejected" if rejected else "not rejected") if check.decides else "for information"
        tests.append((check.assumption, check.test, check.statistic, check.p_value, verdict))
    text, number = pl.String, pl.Float64
    schema = {"assumption": text, "test": text, "statistic": number, "p_value": number, "verdict": text}
    results.tables["tests"] = pl.DataFrame(tests, schema, orient="row")
    results.tables |= found.tables
    if rejections := dict.fromkeys(row[0] for row in tests if row[-1] == "rejected"):
        results.warn(f"Tests at {significance:.0%} speak against: {'; '.join(rejections)}.")
    results.tables["requirements"] = _requirements(parameter, declared or {}, results)
    results.tables["leave_one_out"] = _leave_one_out(parameter, results[parameter.figure])
    years = data.years
    windows = {year: partial(data.keep, years[at:]) for at, year in enumerate(years[: 1 - FEWEST_YEARS])}
    results.tables["windows"] = path(parameter, windows).drop("change").rename({"year": "first_year"})
    results.tables["stability"] = path(
        parameter, {year: partial(data.until, year) for year in years[FEWEST_YEARS - 1 :]}
    )
    return results


def path(parameter: Parameter, variants: Mapping[int, Callable[[], Data]]) -> pl.DataFrame:
    """The parameter on other data, a row for each year; blank where those data do not allow the method."""
    found: list[tuple[Any, ...]] = []
    previous = None
    for year, variant in variants.items():
        data = variant()
        try:
            other = replace(parameter, data=data)
            estimate = data.estimate()
        except InputError:
            found.append((year, len(data.years), None, None, None, None, None))
            previous = None
            continue
        value = other.blend(estimate)
        change = None if previous is None else value - previous
        found.append(
            (year, len(data.years), estimate, other.credibility, value, change, value > other.standard)
        )
        previous = value
    return pl.DataFrame(found, PATH_TABLE, orient="row")


def _requirements(parameter: Parameter, declared: Mapping[str, str], results: Results) -> pl.DataFrame:
    years = parameter.data.years
    found = [(f"At least {FEWEST_YEARS} years", "pass", f"{len(years)} years, {years[0]} to {years[-1]}")]
    for each in parameter.data.requirements():
        found.append((each.text, "pass" if each.met else "fail", each.detail))
        if not each.met:
            results.warn(f"A requirement is not met: {each.text.lower()}. {each.detail}.")
    for name in _TO_DECLARE[parameter.target]:
        found.append(
            (
                _DECLARATIONS[name],
                "declared" if declared.get(name) else "not declared",
                declared.get(name, ""),
            )
        )
    return pl.DataFrame(found, ["requirement", "status", "detail"], orient="row")


def _leave_one_out(parameter: Parameter, value: float) -> pl.DataFrame:
    """Credibility stays that of all the years, so that the change is the year's own influence."""
    found: list[tuple[int, float | None, float | None, float | None]] = []
    for year in parameter.data.years:
        try:
            estimate = parameter.data.keep([each for each in parameter.data.years if each != year]).estimate()
            found.append((year, estimate, parameter.blend(estimate), parameter.blend(estimate) - value))
        except InputError:
            found.append((year, None, None, None))
    schema = {"year": pl.Int64} | dict.fromkeys(("estimate", "value", "change"), pl.Float64)
    return pl.DataFrame(found, schema, orient="row")
