"""Capital and ratios with standard and with specific parameters, and under production scenarios."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from lastro.standard_formula.nodes import LABELS
from lastro.standard_formula.premium_reserve import module_of
from lastro.usp import LossSeries, PaidTriangle, standard_value
from lastro.usp.parameter import TARGETS, Target
from schemas.settings.usp import UspSettings
from tasks.capital.market_risk import market_risk
from tasks.capital.position import Position, assess, hazards_of
from tasks.capital.underwriting_risk import PREMIUM_RESERVE, Hazards
from tasks.capital.usp import segment_parameters
from tasks.valuation.estimate import Estimate
from tasks.valuation.valuation import Valuation, revalue

_COMPARED = (
    *PREMIUM_RESERVE.values(),
    *("scr.nonlife", "scr.health.slt", "scr.health", "scr.life", "scr.default", "scr.bscr", "scr.total"),
    *("provisions.risk_margin", "own_funds.eligible_scr", "mcr.total", "ratio.scr", "ratio.mcr"),
)
_SIGMAS = ("gross_premium_sigma", "premium_sigma", "reserve_sigma", "combined_sigma")
_PRODUCTION = (
    *(
        "production",
        "premium_sigma",
        "reserve_sigma",
        "combined_sigma",
        "premium_and_reserve",
        "module",
        "scr",
    ),
    *(
        "solvency_ratio",
        "scr_against_specific",
        "scr_against_standard",
        "ratio_against_specific",
        "ratio_against_standard",
    ),
)

Values = Mapping[str, Mapping[Target, float]]  # by segment, or by annuity module


def _position_with(
    valuation: Valuation,
    hazards: Hazards,
    market: Results,
    values: Values,
    volumes: Mapping[str, float] | None = None,
) -> Results:
    """`volumes` multiplies the volume measures of some segments; the balance sheet stays as it is."""
    revision = {module: own["revision"] for module, own in values.items() if "revision" in own}
    specific = {
        segment: segment_parameters(own, []) for segment, own in values.items() if segment not in revision
    }
    hazards = replace(hazards, specific=specific, production=volumes or {})
    return assess(revalue(valuation, revision=revision), hazards, market=market)


def compare_capital(
    position: Position,
    estimates: Sequence[Estimate],
    settings: UspSettings,
    results: Results,
    *,
    any_approved: bool,
) -> None:
    """Add to `results`, which holds the estimates, the position in each case and each production scenario."""
    valuation = position.valuation
    position_with = partial(_position_with, valuation, hazards_of(valuation, {}), market_risk(valuation))
    values: dict[str, dict[Target, float]] = {}
    for estimate in estimates:
        values.setdefault(estimate.segment, {})[estimate.target] = results[estimate.figure]
    cases = {
        "standard": position_with({}) if any_approved else position.results,
        "specific": position_with(values),
    }
    names = [name for name in _COMPARED if any(name in case and case[name] for case in cases.values())]
    for case, words in (("standard", "standard parameters"), ("specific", "every estimated parameter")):
        for name in names:
            results.add(
                f"usp.{case}.{name}",
                cases[case][name],
                cases[case].figures[name].unit,
                label=f"{LABELS[name]}, with {words}",
                formula=f"The close repeated with {words}, all else fixed",
                parents=[name, *(estimate.figure for estimate in estimates if case == "specific")],
            )
    shown = {"standard": cases["standard"], "official": position.results, "specific": cases["specific"]}
    results.tables["usp.capital"] = pl.DataFrame(
        {"figure": names, "measure": [LABELS[name] for name in names]}
        | {case: [found[name] for name in names] for case, found in shown.items()},
        dict.fromkeys(("figure", "measure"), pl.String) | dict.fromkeys(shown, pl.Float64),
    )
    results.tables["usp.effects"] = _effects(position_with, estimates, values, cases["standard"])
    segments = [segment for segment, own in values.items() if "revision" not in own]
    results.tables["usp.sigmas"] = _sigmas(position, cases, segments, values)
    table: list[tuple[Any, ...]] = []
    for segment in segments:
        for change in settings.production if {"np_factor"} != set(values[segment]) else ():
            try:
                stressed = {
                    e.target: _under_production(e, 1 + change) for e in estimates if e.segment == segment
                }
            except InputError as error:
                results.warn(f"The production scenario {change:+.0%} of {segment} is left out. {error}")
                continue
            volumes = {segment: 1 + change} if settings.production_volumes == "scaled" else None
            found = position_with({**values, segment: stressed}, volumes)
            if row := _production_row(found, cases, segment):
                table.append((segment, change, *row))
    schema = {"segment": pl.String} | dict.fromkeys(_PRODUCTION, pl.Float64)
    results.tables["usp.production"] = pl.DataFrame(table, schema, orient="row")


def _effects(
    position_with: Callable[[Values], Results],
    estimates: Sequence[Estimate],
    values: Values,
    standard: Results,
) -> pl.DataFrame:
    """Each parameter alone, against the standard formula."""
    table = []
    for each in estimates:
        found = position_with({each.segment: {each.target: values[each.segment][each.target]}})
        scr, ratio = found["scr.total"], found.get("ratio.scr", math.nan)
        changes = scr / standard["scr.total"] - 1, ratio - standard.get("ratio.scr", math.nan)
        table.append((each.segment, TARGETS[each.target][1], scr, ratio, *changes))
    numbers = ("scr", "solvency_ratio", "scr_against_standard", "ratio_against_standard")
    schema = dict.fromkeys(("segment", "parameter"), pl.String) | dict.fromkeys(numbers, pl.Float64)
    return pl.DataFrame(table, schema, orient="row")


def _segment_sigmas(found: Results, segment: str) -> tuple[float, float, float] | None:
    """Premium, reserve and combined; None if the charge is supplied."""
    figure = found.figures.get(f"{PREMIUM_RESERVE[module_of(segment)]}.{segment}")
    if figure is None:
        return None
    premium, reserve, combined = (
        float(figure.parameters[key]) for key in ("premium_sigma", "reserve_sigma", "sigma")
    )
    return premium, reserve, combined


def _sigmas(
    position: Position, cases: Mapping[str, Results], segments: Sequence[str], values: Values
) -> pl.DataFrame:
    table: list[tuple[Any, ...]] = []
    for segment in segments:
        standard = standard_value("premium_gross", segment, position.valuation.inputs.rules)
        own = None if "premium_net" in values[segment] else values[segment].get("premium_gross", standard)
        for (case, found), gross in zip(cases.items(), (standard, own), strict=True):
            if sigmas := _segment_sigmas(found, segment):
                table.append((segment, case, gross, *sigmas))
    for module in dict.fromkeys(map(module_of, segments)):
        for case, found in cases.items():
            own_rows = found.tables["scr.premium_reserve"].filter(pl.col("module") == module)
            if volume := float(own_rows["volume"].to_numpy().sum()):
                table.append(
                    (f"all {module}", case, None, None, None, found[PREMIUM_RESERVE[module]] / (3 * volume))
                )
    schema = dict.fromkeys(("segment", "case"), pl.String) | dict.fromkeys(_SIGMAS, pl.Float64)
    return pl.DataFrame(table, schema, orient="row")


def _under_production(estimate: Estimate, factor: float) -> float:
    """The parameter if the latest year's business had been larger by a factor. Claim sizes do not move."""
    candidates = {
        prefix: replace(parameter, data=parameter.data.with_production(factor))
        if isinstance(parameter.data, LossSeries | PaidTriangle)
        else parameter
        for prefix, parameter in estimate.candidates.items()
    }
    return candidates[replace(estimate, candidates=candidates).chosen].value


def _production_row(found: Results, cases: Mapping[str, Results], segment: str) -> tuple[float, ...]:
    if (sigmas := _segment_sigmas(found, segment)) is None:
        return ()
    module = module_of(segment)
    scr = found["scr.total"]
    ratio = found.get("ratio.scr", math.nan)  # there is none where the SCR is nil
    bases = (cases["specific"], cases["standard"])
    return (
        *sigmas,
        *(found[PREMIUM_RESERVE[module]], found[f"scr.{module}"], scr, ratio),
        *(scr / base["scr.total"] - 1 for base in bases),
        *(ratio - base.get("ratio.scr", math.nan) for base in bases),
    )
