"""The study of Brazil's capital rules and provisions of 2007-08. It reads its own inputs, all in reais."""

import math
from collections import defaultdict
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from lastro.brazil import capital, case_reserve, complementary_provision, unearned_premium
from lastro.dates import month_number
from lastro.errors import Fault, InputError, MissingInputError
from lastro.reserving.triangle import month_numbers, period_label
from lastro.results import Results, rows
from schemas.settings.brazil import BrazilSettings
from tasks.inputs import Inputs
from tasks.running.runner import Job, Plan

if TYPE_CHECKING:
    from tasks.capital.position import Position, Valuation

Segment = tuple[int, int | None]  # class of business and, for the premium risk, region
_RULES = "Brazil, rules of 2007-08"
_VOLUME = {"premium": "premium", "provision": "claims"}
_TABLE: dict[str, Any] = {"risk": pl.String, "business_class": pl.Int64, "region": pl.Int64}
_TABLE |= dict.fromkeys(("volume", "factor", "charge"), pl.Float64)


def plan(valuation: "Valuation") -> Plan:
    return Plan([Job(_RULES, partial(apply_rules, valuation.inputs))])


def collect(position: "Position", plan: Plan, parts: list[Results]) -> Results:
    return parts[0]


def apply_rules(inputs: Inputs) -> Results:
    settings, results = inputs.settings.brazil, Results()
    if settings is None:
        raise InputError("The Brazilian rules need a [brazil] section.")
    year, months = _window(inputs, 12, results)
    if months < 12:
        raise MissingInputError(
            f"The Brazilian rules need the 12 months to {inputs.valuation_date} in a source of kind "
            f'"brazil_volumes", which has {months} of them. Add the rest, with zeros if nothing was sold.'
        )
    margin = _solvency_margin(inputs, settings, year, results)
    required = _required_capital(inputs, settings, year, results)
    _action(settings, max(margin, required), results)
    _premium_provisions(inputs, settings, results)
    _case_reserves(inputs, results)
    return results.prefixed("brazil", subject=_RULES)


def _window(inputs: Inputs, length: int, results: Results) -> tuple[pl.DataFrame, int]:
    """The volumes of the last so many months, and how many of those months have any."""
    volumes, last = inputs.table("brazil_volumes"), month_number(inputs.valuation_date)
    ends, spans = month_numbers(volumes["date"]), volumes["months"].to_numpy()
    months = np.arange(last - length + 1, last + 1)
    covers = (months <= ends[:, None]) & (months > (ends - spans)[:, None])
    share, held = covers.sum(1) / spans, covers.any(0)
    if held.any() and (gaps := months[~held & (np.cumsum(held) > 0)]).size:
        raise MissingInputError(
            f'The source of kind "brazil_volumes" has nothing for {period_label(gaps[0], 1)}. Add it, '
            "with zeros if nothing was written."
        )
    segments = (3 * volumes["business_class"] + volumes["region"]).to_numpy()
    for segment in np.unique(segments):
        own = np.flatnonzero(segments == segment)
        for at in own[(covers[own] & (covers[own].cumsum(0) > 1)).any(1)][:1]:
            cause = "The period overlaps another of the same class and region."
            raise InputError(
                inputs.snapshot.fault(volumes.row(int(at), named=True), "months", cause, "Keep one.")
            )
    if ((share > 0) & (share < 1)).any():
        results.warn(f"A period straddles the start of the last {length} months, and counts in proportion.")
    return volumes.with_columns(pl.col("premium", "claims") * pl.Series(share)).filter(share > 0), int(
        held.sum()
    )


def _solvency_margin(inputs: Inputs, settings: BrazilSettings, year: pl.DataFrame, results: Results) -> float:
    history, months = _window(inputs, 36, results)
    if months < 36:
        results.warn(f"Only {months} of the 36 months of claims are loaded: the margin scales them up to 36.")
    source, average = [rows("brazil_volumes")], settings.claims_basis == "average"
    premium = results.add(
        "premium", math.fsum(year["premium"]), label="Net written premium, 12 months", sources=source
    )
    claims = results.add(
        "claims",
        math.fsum(history["claims"]) * (12 if average else 36) / months,
        label=f"Retained claims, {'yearly average' if average else 'total'} of 36 months",
        parameters={"claims_basis": settings.claims_basis},
        sources=source,
    )
    return results.add(
        "solvency_margin",
        capital.solvency_margin(premium, claims),
        label="Solvency margin (MS)",
        formula="the larger of 20% of premium and 33% of claims",
        article=_RULES,
        parents=["premium", "claims"],
    )


def _required_capital(
    inputs: Inputs, settings: BrazilSettings, year: pl.DataFrame, results: Results
) -> float:
    base = results.add(
        "base_capital",
        capital.base_capital(settings.regions),
        label="Base capital",
        formula="the fixed part + an amount for each region",
        article=_RULES,
        parameters={"regions": ", ".join(map(str, settings.regions))},
    )
    lines: list[tuple[Any, ...]] = []
    parts = [_risk(inputs, settings, year, risk, lines, results) for risk in ("premium", "provision")]
    results.tables["segments"] = pl.DataFrame(lines, schema=_TABLE, orient="row")
    underwriting = results.add(
        "underwriting_capital",
        math.hypot(*parts),
        label="Underwriting capital",
        formula="square root of the sum of the two risks' squares",
        article="Circular SUSEP 355/2007",
        parents=["premium_risk", "provision_risk"],
    )
    return results.add(
        "required_capital",
        base + underwriting,
        label="Minimum required capital (CMR)",
        formula="base capital + underwriting capital",
        article=_RULES,
        parents=["base_capital", "underwriting_capital"],
    )


def _risk(
    inputs: Inputs,
    settings: BrazilSettings,
    year: pl.DataFrame,
    risk: str,
    lines: list[tuple[Any, ...]],
    results: Results,
) -> float:
    """One risk's combined charge. Its segments are added to `lines`."""
    amounts: dict[Segment, list[float]] = defaultdict(list)
    for group, region, amount in year.select("business_class", "region", _VOLUME[risk]).iter_rows():
        amounts[group, region if risk == "premium" else None].append(amount)
    volumes = {segment: math.fsum(amounts[segment]) for segment in sorted(amounts)}
    if negative := [_name(segment) for segment, volume in volumes.items() if volume < 0]:
        results.warn(f"The {risk} risk takes as nil the negative volume of {'; '.join(negative)}.")
    segments = [segment for segment, volume in volumes.items() if volume > 0]
    column = "internal_model_factor" if settings.internal_model else "factor"
    given = inputs.table("brazil_factors").filter(risk=risk).select("business_class", "region", column)
    factors = {(group, region): factor for group, region, factor in given.iter_rows()}
    if absent := [_name(segment) for segment in segments if factors.get(segment) is None]:
        raise InputError(
            f"No {column} of the {risk} risk is given for {'; '.join(absent)}. Add it to a source of kind "
            '"brazil_factors".'
        )
    charges = [factors[segment] * volumes[segment] for segment in segments]
    lines += [(risk, *s, volumes[s], factors[s], charge) for s, charge in zip(segments, charges, strict=True)]
    try:
        total = capital.combined_charge(
            charges, _correlation(inputs, risk, segments), list(map(_name, segments))
        )
    except InputError as error:
        raise InputError(f'In "brazil_correlations", for the {risk} risk: {error}') from None
    return results.add(
        f"{risk}_risk",
        total,
        label=f"{risk.capitalize()} risk",
        formula=f"factor x 12 months' retained {_VOLUME[risk]} by segment, combined with the correlations",
        article="Circular SUSEP 355/2007",
        parameters={"internal_model": settings.internal_model},
        sources=[
            rows("brazil_volumes"),
            rows("brazil_factors", risk=risk),
            rows("brazil_correlations", risk=risk),
        ],
    )


def _name(segment: Segment) -> str:
    return f"class {segment[0]}" + (f" in region {segment[1]}" if segment[1] else "")


def _correlation(inputs: Inputs, risk: str, segments: list[Segment]) -> list[list[float]]:
    columns = ("business_class", "region", "other_business_class", "other_region", "correlation")
    table = inputs.table("brazil_correlations").filter(risk=risk).select(columns)
    given = {(row[:2], row[2:4]): row[4] for row in table.iter_rows()}
    pairs = {(s, s): 1.0 for s in segments} | {(b, a): value for (a, b), value in given.items()} | given
    if absent := [(a, b) for a in segments for b in segments if a < b and (a, b) not in pairs]:
        first, second = map(_name, absent[0])
        raise InputError(
            f"No correlation is given for {first} with {second} ({len(absent)} lacking). Add it."
        )
    return [[pairs[a, b] for b in segments] for a in segments]


def _action(settings: BrazilSettings, requirement: float, results: Results) -> None:
    results.add(
        "requirement",
        requirement,
        label="Requirement",
        formula="the larger of the solvency margin and the required capital",
        parents=["solvency_margin", "required_capital"],
    )
    equity = settings.adjusted_equity
    results.add(
        "adjusted_equity", equity, label="Adjusted net equity (PLA)", supplied="Set as brazil.adjusted_equity"
    )
    index = results.add(
        "sufficiency",
        equity / requirement - 1,
        "ratio",
        label="Sufficiency index",
        formula="(adjusted equity - requirement) / requirement",
        parents=["adjusted_equity", "requirement"],
    )
    action = capital.action_level(
        equity, requirement, fiscal_direction=settings.fiscal_direction, liquidation=settings.liquidation
    )
    level = capital.ACTIONS.index(action)
    results.add(
        "action_level",
        level,
        "count",
        label=f"Action level: {action}",
        article=_RULES,
        parents=["sufficiency"],
    )
    if level:
        results.warn(f"Adjusted equity is {-index:.1%} short of the requirement: {action}.")


def _premium_provisions(inputs: Inputs, settings: BrazilSettings, results: Results) -> None:
    policies, day = inputs.table("brazil_policies"), inputs.valuation_date
    if policies.is_empty():
        if inputs.snapshot.held("brazil_policies").height or settings.unissued_premium:
            results.warn(f"No policies are loaded for {day}, so the premium provisions are not calculated.")
        return
    policies = policies.sort("policy").with_columns(
        pl.coalesce("issued", pl.col("start").clip(upper_bound=day))
    )
    source = [rows("brazil_policies")]

    def terms(frame: pl.DataFrame) -> tuple[Any, Any, Any]:
        return frame["premium"].to_numpy(), frame["start"].to_numpy(), frame["end"].to_numpy()

    unearned = unearned_premium(*terms(policies), day, monthly=policies["monthly"].to_numpy())
    results.add(
        "unearned_premium",
        unearned.sum() + settings.unissued_premium,
        label="Unearned premium (PPNG)",
        formula="premium x unexpired days / days of cover, or half a monthly premium, + unissued",
        article=_RULES,
        parameters={"unissued_premium": settings.unissued_premium},
        sources=source,
    )
    # Half a monthly premium is unearned on every day alike, so it adds the same to the mean and to the total.
    yearly, booked = policies.filter(~pl.col("monthly")), settings.booked_unearned_premium
    if booked is not None:
        booked -= unearned[policies["monthly"].to_numpy()].sum()
    results.add(
        "complementary_provision",
        complementary_provision(*terms(yearly), day, issued=yearly["issued"].to_numpy(), booked=booked),
        label="Complementary premium provision (PCP)",
        formula="the month's mean daily unearned premium less that booked, if positive",
        article=_RULES,
        sources=source,
    )


def _case_reserves(inputs: Inputs, results: Results) -> None:
    claims = inputs.table("brazil_claims")
    if claims.is_empty():
        if inputs.snapshot.held("brazil_claims").height:
            results.warn(
                f"No open claims are loaded for {inputs.valuation_date}, so no case reserve is calculated."
            )
        return
    reserves: dict[str, list[float]] = defaultdict(list)
    faults: list[Fault] = []
    for row in claims.iter_rows(named=True):
        try:
            reserves[row["status"]].append(case_reserve(**row))
        except InputError as error:
            faults.append(inputs.snapshot.fault(row, "status", str(error), "Fill in what is blank."))
    if faults:
        raise InputError(faults[:20])
    by_status = [(status, len(amounts), math.fsum(amounts)) for status, amounts in sorted(reserves.items())]
    results.tables["case_reserves"] = pl.DataFrame(
        by_status, schema=["status", "claims", "reserve"], orient="row"
    )
    results.add(
        "case_reserve",
        math.fsum(total for *_, total in by_status),
        label="Case reserve (PSL)",
        formula="the amount that each claim's status prescribes, net of the ceded share",
        article=_RULES,
        sources=[rows("brazil_claims")],
    )
