"""The internal model beside the standard formula and the own funds, and what it leaves out."""

import math
from dataclasses import replace
from typing import Any

import polars as pl

from lastro.arrays import FloatArray
from lastro.results import Results, show
from lastro.simulation.engine import Outcome
from lastro.simulation.model import Model
from lastro.simulation.summary import TCE_LEVEL, VAR_LEVEL
from lastro.stats import measures
from lastro.stats.measures import Estimate, add_estimate
from schemas.kinds.assets import DEBT_CLASSES
from schemas.settings.model import CrisisSettings
from tasks.capital.position import Position
from tasks.inputs.exposures import health_lines
from tasks.valuation.portfolio import total

# The model's risks, and the standard formula's uncorrelated charges for the same.
_COUNTERPARTS = {
    "Equity": (["equity"], ["scr.market.equity"]),
    "Property": (["property"], ["scr.market.property"]),
    "Interest rates": (["interest"], ["scr.market.interest"]),
    "Currency": (["currency"], ["scr.market.currency"]),
    "Spreads, migration and default": (
        ["spread", "credit"],
        ["scr.market.spread", "scr.market.concentration"],
    ),
    "Counterparties (model: reinsurers)": (["reinsurer"], ["scr.default"]),
    "Premium and reserve": (
        ["premium", "reserve"],
        ["scr.nonlife.premium_reserve", "scr.health.nslt.premium_reserve"],
    ),
    "Catastrophe": (["catastrophe"], ["scr.nonlife.catastrophe", "scr.health.catastrophe"]),
}
_CHARGED = {
    "scr.operational": "Operational risk",
    "scr.nonlife.lapse": "Non-life lapses",
    "scr.health.nslt.lapse": "Health lapses",
    "scr.health.slt": "Longevity, expenses and revision of health annuities",
    "scr.life": "Life risks, as of non-life annuities",
    "scr.default.type2": "Default on receivables",
    "scr.intangible": "Intangible assets",
}
_NEVER = (
    "Tax, which would absorb part of a loss",
    "Changes in the risk margin and in the volatility adjustment",
    "Expenses that differ from their expected ratios",
    "Cover still unexpired at the year end",
    "Liquidity, business, legal and political risk",
)


def compare_with_formula(results: Results, position: Position, outcome: Outcome) -> None:
    """The formula gives no credit for expected profit, so the model is shown less its mean."""
    formula = position.results
    records: list[tuple[Any, ...]] = []
    for label, (risks, charges) in _COUNTERPARTS.items():
        held = [outcome.risks[risk] for risk in risks if risk in outcome.risks]
        found = [formula[name] for name in charges if name in formula]
        charge = math.hypot(*found) if found else None
        if held:
            estimate = measures.value_at_risk_about_mean(sum(held[1:], held[0]), VAR_LEVEL)
            records.append((label, max(estimate.value, 0.0), estimate.standard_error, charge))
        elif charge:
            records.append((label, None, None, charge))
    whole = [results[f"model.unexpected.var_995{end}"] for end in ("", ".se")]
    # A supplied SCR has no basic SCR beneath it.
    basic = formula["scr.bscr"] if "scr.bscr" in formula else None  # noqa: SIM401
    records.append(("Diversified total (basic SCR)", *whole, basic or None))
    schema = {"risk": pl.String} | dict.fromkeys(("model", "model_se", "standard_formula"), pl.Float64)
    results.tables["model.comparison"] = pl.DataFrame(records, schema=schema, orient="row")


def list_unmodelled(results: Results, position: Position, model: Model) -> None:
    """Publish the exposure map and what is left out, with any charge that the standard formula has."""
    formula, inputs = position.results, position.valuation.inputs
    in_table = set(model.events.lines if model.events else ())
    health = set(health_lines(inputs))
    charged = dict(_CHARGED)
    if not in_table - health:
        charged["scr.nonlife.catastrophe"] = "Non-life catastrophes, for want of events"
    else:
        # Event tables come from models of natural perils, so the other catastrophes keep their charges.
        charged["scr.nonlife.catastrophe.man_made"] = "Man-made catastrophes"
        charged["scr.nonlife.catastrophe.other"] = "Other non-life catastrophes"
    if not in_table & health:
        charged["scr.health.catastrophe"] = "Health catastrophes, for want of events"
    charges = {name: formula[name] for name in charged if name in formula and formula[name] > 0}
    notes = [*_NEVER, *(["Catastrophes that the event table does not list"] if in_table else [])]
    if (
        model.credit
        and not model.spread_index
        and any((held.times > 1).any() for held in model.credit.holdings)
    ):
        notes.insert(0, "Moves in government spreads, for want of a spread index")
        results.warn(
            "Government spreads do not move: load model.spread.index or set model.spread.volatility."
        )
    if inputs.table("counterparties").height:
        notes.insert(0, 'Default of the exposures of kind "counterparties"')
    notes.append(
        "Changes in the value of other assets and of debt already in default, but for rates and currencies"
    )
    results.tables["model.unmodelled"] = pl.DataFrame(
        [*((charged[name], charge) for name, charge in charges.items()), *((text, None) for text in notes)],
        {"risk": pl.String, "standard_formula": pl.Float64},
        orient="row",
    )
    results.add(
        "model.unmodelled",
        math.fsum(charges.values()),
        label="Charges for risks outside the model",
        formula="The standard formula's charges for what the model leaves out, simply added.",
        parents=list(charges) or ["scr.total"],
    )
    if missing := math.fsum(charge for name, charge in charges.items() if "catastrophe" in name):
        results.warn(
            f"The VaR leaves out catastrophes charged at {show(missing)} by the standard formula; the "
            "capital test adds that."
            + (
                ' To simulate natural ones, load their events as "catastrophe_events".'
                if position.valuation.inputs.table("catastrophe_events").is_empty()
                else ""
            )
        )
    results.tables["model.exposures"] = _exposure_map(position, model)


def _exposure_map(position: Position, model: Model) -> pl.DataFrame:
    positions, formula = position.valuation.portfolio.positions, position.results
    kind, foreign = pl.col("asset_class"), pl.col("currency") != model.currencies[0]
    debt = "interest rates, spreads" if model.spread_index else "interest rates"
    records = []
    for label, chosen, risks in (
        ("Bonds, loans and deposits", kind.is_in(DEBT_CLASSES), f"{debt}, migration and default"),
        ("Cash", kind == "cash", "default"),
        ("Equities", kind.str.starts_with("equity_"), "equity"),
        ("Property", kind == "property", "property"),
    ):
        if (held := positions.filter(chosen)).height:
            records.append(
                (label, total(held), risks + (", currency" if held.filter(foreign).height else ""))
            )
    # A book without annuities has no such figure.
    annuities = formula["annuities.best_estimate"] if "annuities.best_estimate" in formula else 0.0  # noqa: SIM401
    abroad = ", currency" if any(line.currency != model.currencies[0] for line in model.lines) else ""
    for label, value, risks in (
        (
            "Reinsurance recoverables",
            formula["provisions.recoverables"],
            "reinsurer default, reserve, premium",
        ),
        ("Claims provisions", -formula["provisions.claims"], "reserve"),
        (
            "Premium provisions",
            -formula["provisions.premium"],
            "premium, catastrophe" if model.events else "premium",
        ),
        ("Annuities", -annuities, ""),
    ):
        if value:
            records.append((label, value, f"{risks}, interest rates{abroad}".lstrip(", ")))
    return pl.DataFrame(records, {"item": pl.String, "value": pl.Float64, "risks": pl.String}, orient="row")


def judge_capital(results: Results, position: Position, outcome: Outcome) -> None:
    """Own funds against the model's capital, with the formula's charges for what it leaves out."""
    name = "own_funds.eligible_scr"
    funds, outside = position.results[name], results["model.unmodelled"]
    for figure, measure, words in (
        ("model.capital", "model.var_995", "99.5% VaR"),
        ("model.capital_tce", "model.tce_99", "99% TCE"),
    ):
        add_estimate(
            results,
            figure,
            Estimate(max(results[measure], 0.0) + outside, results[f"{measure}.se"]),
            label=f"Own assessment of capital, on the {words}",
            formula=f"The {words}, at least zero, plus the charges for risks outside the model. Before tax.",
            parents=[measure, "model.unmodelled"],
        )
    capital, error = results["model.capital"], results["model.capital.se"]
    origin: dict[str, Any] = {"parents": [name, "model.capital"]}
    surplus = Estimate(funds - capital, error)
    add_estimate(
        results,
        "model.surplus",
        surplus,
        label="Surplus on own assessment",
        formula="Eligible own funds less that capital.",
        **origin,
    )
    if capital > 0:
        ratio = Estimate(funds / capital, abs(funds) * error / capital**2)
        add_estimate(
            results,
            "model.ratio",
            ratio,
            "ratio",
            label="Cover on own assessment",
            formula="Eligible own funds over that capital.",
            **origin,
        )
    add_estimate(
        results,
        "model.exhaustion",
        measures.mean((outcome.total > funds).astype(float)),
        "rate",
        label="Chance of losing all own funds",
        formula="The share of scenarios whose loss exceeds eligible own funds.",
        parents=[name, "model.var_995"],
    )
    if funds < capital:
        results.warn(f"Own funds of {show(funds)} fall short of the {show(capital)} that the model asks for.")


def crisis_figures(results: Results, calibrated: Results, losses: FloatArray, window: CrisisSettings) -> None:
    names = []
    for name, figure in calibrated.figures.items():
        names.append(name.replace("model.", "model.crisis.", 1))
        results.figures[names[-1]] = replace(figure, name=names[-1])
    if "model.correlations" in calibrated.tables:
        results.tables["model.crisis.correlations"] = calibrated.tables["model.correlations"]
    for name, words, estimate in (
        ("var_995", "99.5% VaR", measures.value_at_risk(losses, VAR_LEVEL)),
        ("tce_99", "99% TCE", measures.tail_expectation(losses, TCE_LEVEL)),
    ):
        add_estimate(
            results,
            f"model.crisis.{name}",
            estimate,
            label=f"{words} on the crisis window",
            formula="The same scenarios, with market volatilities and correlations estimated on the window.",
            parents=[f"model.{name}", *names],
            parameters={"start": window.start.isoformat(), "end": window.end.isoformat()},
        )
