"""From the modules to the SCR, the MCR, own funds and the solvency ratios."""

import math
from collections.abc import Mapping

import polars as pl

from lastro.errors import MissingInputError
from lastro.reinsurance.programme import Key
from lastro.results import Results, rows, show
from lastro.standard_formula.aggregation import Aggregation
from lastro.standard_formula.allocation import allocate_to_modules
from lastro.standard_formula.calculator import PROVISIONAL
from lastro.standard_formula.capital import tax_absorption
from lastro.standard_formula.nodes import SEGMENTS
from lastro.standard_formula.tree import Tree
from tasks.capital.balance_sheet import NET_TAX, record_balance_sheet, record_provisions, require_positions
from tasks.capital.default_risk import DefaultRisk
from tasks.capital.line_allocation import allocate_to_lines
from tasks.capital.risk_margin import RiskMargin, operational
from tasks.capital.underwriting_risk import Hazards, Underwriting, shares_of_ceded_premium
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.valuation.line_provisions import LineProvisions
from tasks.valuation.valuation import Valuation, booked_totals

# The segments that can hold classes 10 to 15 of Annex I of the Directive: liability, credit and suretyship.
_HIGHER_FLOOR = ("motor_liability", "marine_aviation_transport", "general_liability", "credit_suretyship")


def solvency(
    valuation: Valuation,
    hazards: Hazards,
    market: Results,
    underwriting: Underwriting,
    default: DefaultRisk,
    margin: RiskMargin,
) -> Results:
    """Every deterministic figure of a close."""
    require_positions(valuation)
    inputs = valuation.inputs
    tree = ledger(inputs)
    booked = booked_totals(inputs)
    results = tree.results.include(
        valuation.results, hazards.results, market, underwriting.results, default.results, margin.results
    )
    aggregation = Aggregation(tree, inputs.rules)
    record_provisions(valuation, margin, results)
    record_balance_sheet(valuation, booked, tree)

    if tree.needs("scr.intangible"):
        factor = inputs.rules.scalar("intangible_factor")
        tree.add(
            "scr.intangible",
            factor * booked.get("intangible_assets", 0.0),
            formula="A factor times intangible assets.",
            article="203",
            parameters={"factor": factor},
            sources=[rows("balance_sheet", item="intangible_assets")],
        )
    if tree.needs("scr.bscr"):
        aggregation.value("scr.diversification")
    if tree.needs("scr.total"):
        _operational(valuation, aggregation)
        _deferred_tax(valuation, booked, aggregation)
    _mcr_inputs(valuation, hazards.catastrophe.standing.credit, tree)
    aggregation.ratios()
    for name in ("own_funds.basic", *tree.supplied):
        aggregation.value(name)
    if results["mcr.total"] > results.get("mcr.combined", math.inf) and tree.needs("mcr.absolute_floor"):
        results.warn(
            "The MCR is its absolute floor. If amounts are in thousands, set scale for their sources."
        )

    contributions = allocate_to_modules(results, inputs.rules)
    if valuation.provisions.lines:
        allocate_to_lines(valuation, underwriting, contributions, results)
    for name, figure in results.figures.items():
        if figure.supplied and name in tree.supplied:
            results.warn(
                f"{name} is supplied as {show(figure.value, figure.unit)}, not calculated: {figure.supplied}"
            )
    if inputs.rules.provisional:
        results.warn(PROVISIONAL)
    return results


def _operational(valuation: Valuation, aggregation: Aggregation) -> None:
    risk = operational(valuation)
    aggregation.tree.add(
        "scr.operational",
        risk.charge(aggregation.value("scr.bscr")),
        formula="The larger of the charges on gross earned premium and on gross best estimates, "
        "at most a part of the basic requirement.",
        article="204",
        parents=["scr.bscr", "provisions.best_estimate"],
        parameters={"on_premiums": risk.on_premiums, "on_provisions": risk.on_provisions, "cap": risk.cap},
        sources=[rows("premiums")],
    )


def _deferred_tax(valuation: Valuation, booked: Mapping[str, float], aggregation: Aggregation) -> None:
    settings, results = valuation.inputs.settings.standard_formula, aggregation.tree.results
    losses = ["scr.bscr", "scr.operational", "scr.lac_tp"]
    liability = results[NET_TAX]
    # Future profit that already supports a net asset calculated here cannot be counted again.
    loaded = booked.get("deferred_tax_liabilities", 0.0) - booked.get("deferred_tax_assets", 0.0)
    justified = max(settings.justified_tax_relief - max(min(loaded, 0.0) - liability, 0.0), 0.0)
    aggregation.tree.add(
        "scr.lac_dt",
        tax_absorption(math.fsum(map(aggregation.value, losses)), settings.tax_rate, liability, justified),
        formula="The tax rate times the loss, at most the net deferred tax liability plus the justified "
        "relief.",
        article="207",
        parents=[*losses, NET_TAX],
        parameters={"tax_rate": settings.tax_rate, "justified_relief": justified},
    )
    if not settings.tax_rate and (liability > 0 or justified) and aggregation.tree.needs("scr.lac_dt"):
        results.warn("Deferred taxes absorb no loss, since no tax_rate is set under [standard_formula].")


def _mcr_inputs(valuation: Valuation, credit: Mapping[Key, float], tree: Tree) -> None:
    inputs, lines, results = valuation.inputs, valuation.provisions.lines, tree.results
    table, uncounted = [], {key: 1 - part for key, part in credit.items()}

    def taken_back(line: LineProvisions) -> float:
        back = (
            uncounted[c.key]
            * (line.value(c.claims, valuation.curves) + line.value(c.premium, valuation.curves))
            for c in line.cessions
            if c.key in uncounted
        )
        return sum(back)

    def written(line: LineProvisions) -> float:
        ceded = line.volumes.written - line.volumes.written_net
        return (
            line.volumes.written_net + shares_of_ceded_premium(line, uncounted)[0] * ceded
        ) * line.exchange_rate

    but = ", but for cover that does not count in the SCR." if credit else "."
    for segment in SEGMENTS:
        if own := [name for name, line in lines.items() if line.segment == segment]:
            parts = [f"provisions.{name}.net" for name in own]
            if back := math.fsum(taken_back(lines[name]) for name in own):
                parts.append(f"mcr.not_recognised.{segment}")
                results.add(
                    parts[-1],
                    back,
                    label=f"{SEGMENTS[segment]}: recoverables that do not count",
                    formula="Each recoverable times the part of its cover that does not count in the SCR.",
                    article="250",
                    parents=[f"provisions.{name}.recoverables" for name in own],
                )
            provisions = tree.add(
                f"mcr.best_estimate.{segment}",
                math.fsum(results[part] for part in parts),
                formula=f"The sum over the segment's lines{but}",
                article="250",
                parents=parts,
            )
            premium = tree.add(
                f"mcr.written_premium.{segment}",
                math.fsum(written(lines[name]) for name in own),
                formula=f"Premium written in the last 12 months, less the reinsurers' share{but}",
                article="250",
                sources=[rows("premiums", line=own)],
            )
            table.append((segment, provisions, premium))
    schema = {"segment": pl.String, "net_best_estimate": pl.Float64, "net_written_premium": pl.Float64}
    results.tables["mcr.segments"] = pl.DataFrame(table, schema=schema, orient="row")
    if annuities := valuation.provisions.annuities.lines:
        counted = math.fsum(
            credit.get(cession.key, 1.0) * cession.value * line.exchange_rate
            for line in annuities.values()
            for cession in line.cessions
        )
        tree.add(
            "mcr.life.other",
            results["annuities.best_estimate"] - counted,
            formula=f"The annuities less their recoverables{but}",
            article="251",
            parents=["annuities.best_estimate", *(f"annuities.{name}.recoverables" for name in annuities)],
        )
    if not tree.needs("mcr.absolute_floor"):
        return
    undertaking: str = inputs.settings.entity.undertaking
    if undertaking == "nonlife" and any(line.segment in _HIGHER_FLOOR for line in lines.values()):
        undertaking = "nonlife_classes_10_to_15"
    euros = inputs.rules.table("mcr_absolute_floor").filter(undertaking=undertaking)["amount_eur"].item()
    rate = _euro_rate(inputs)
    tree.add(
        "mcr.absolute_floor",
        euros * rate,
        formula="The amount in euros for this type of undertaking, at the valuation date's exchange rate.",
        article="Directive 129",
        parameters={"undertaking": undertaking, "euros": euros, "exchange_rate": rate},
        sources=[]
        if inputs.currency == "EUR"
        else [rows("exchange_rates", currency=("EUR", inputs.currency))],
    )


def _euro_rate(inputs: Inputs) -> float:
    try:
        return inputs.exchange_rate("EUR")
    except MissingInputError as error:
        raise MissingInputError(
            f"The absolute floor of the MCR is set in euros. {error} Or supply mcr.absolute_floor under "
            "[standard_formula.supplied]."
        ) from None


def require_euro_rate(inputs: Inputs) -> None:
    """Ask for the rate that converts the MCR's floor, without valuing anything."""
    if ledger(inputs).needs("mcr.absolute_floor"):
        _euro_rate(inputs)
