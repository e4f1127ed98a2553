"""The risk margin's stage: the cost of a buyer's SCR in each future year, and the margin by line."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.provisions.risk_margin import capital_costs, capital_rates
from lastro.results import Results
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.capital import Activity, OperationalRisk, operational_risk
from tasks.capital.buyer_books import Books
from tasks.capital.buyer_risks import Buyer, project_buyer
from tasks.capital.underwriting_risk import Hazards
from tasks.inputs import Inputs
from tasks.inputs.exposures import reported
from tasks.inputs.supplied import ledger
from tasks.valuation.valuation import Valuation

_NAME = "provisions.risk_margin"
_BUYER_MODULES = ("nonlife", "health", "life", "default")
_ANNUITY_RISKS = ("longevity", "expense", "revision")
# The table's risks, each after its parts.
_RISKS = (
    *("nonlife.premium_reserve", "nonlife.catastrophe", "nonlife.lapse", "nonlife"),
    *("health.nslt.premium_reserve", "health.nslt.lapse", "health.nslt"),
    *(f"health.slt.{risk}" for risk in _ANNUITY_RISKS),
    *("health.slt", "health.catastrophe", "health"),
    *(f"life.{risk}" for risk in _ANNUITY_RISKS),
    *("life", "default.type1", "default.type2", "default", "bscr", "operational"),
)


@dataclass(frozen=True, slots=True)
class RiskMargin:
    lines: dict[str, float]
    annuities: dict[str, float]  # by line
    results: Results


def operational(valuation: Valuation) -> OperationalRisk:
    lines, annuities = valuation.provisions.lines, valuation.provisions.annuities.lines
    nonlife = Activity(
        math.fsum(line.volumes.earned * line.exchange_rate for line in lines.values()),
        math.fsum(line.volumes.earned_previous * line.exchange_rate for line in lines.values()),
        math.fsum(line.value(line.gross_cash_flows, valuation.curves) for line in lines.values()),
    )
    life = math.fsum(annuity.best_estimate * lines[name].exchange_rate for name, annuity in annuities.items())
    return operational_risk(nonlife, Activity(best_estimate=life), valuation.inputs.rules)


def risk_margin(valuation: Valuation, hazards: Hazards) -> RiskMargin:
    """The margin and its split by line. The valuation is that on the basic curves."""
    inputs = valuation.inputs
    tree = ledger(inputs)
    if not tree.needs("scr.bscr") and tree.needs(_NAME):
        raise InputError(
            "The risk margin needs the underwriting and default charges, which are not calculated when "
            f"scr.bscr or scr.total is supplied. Supply {_NAME} too."
        )
    books = Books.of(valuation)
    buyer = project_buyer(books, hazards)
    costs = capital_costs(valuation.curves.basic[inputs.currency], books.years, inputs.rules)
    scr = buyer.scr.sum(axis=0)
    if scr[0] and not scr[1:].any() and buyer.payments[:, 0].sum() <= 0 and tree.needs(_NAME):
        tree.results.warn(
            "No net payments are expected, so the risk margin is the cost of one year's capital."
        )
    margin = tree.add(
        _NAME,
        float(scr @ costs),
        formula="The cost of capital on a buyer's SCR in each future year, discounted on the basic curve. "
        "That SCR is projected risk by risk, with no new business: underwriting, related default and "
        "operational risk.",
        article="37 to 39, 58",
        parents=[
            *(f"scr.{name}" for name in (*_BUYER_MODULES, "operational")),
            *(f"provisions.{line}.net" for line in valuation.provisions.lines),
            f"curve.{inputs.currency}.spot_10y",
        ],
        parameters={
            "cost_of_capital": inputs.rules.scalar("cost_of_capital"),
            "buyer_scr": float(scr[0]),
            **{
                f"buyer_{name}": float(buyer.charges[f"scr.{name}"][:, 0].sum())
                for name in (*_BUYER_MODULES, "operational")
            },
            "buyer_past_premium": inputs.settings.standard_formula.buyer_past_premium,
            "time_decay": inputs.rules.has("risk_margin_decay"),
        },
    )
    if tree.needs(_NAME):
        tree.results.tables[_NAME] = _by_year(inputs, buyer, costs)
        tree.results.tables[f"{_NAME}.segments"] = _by_segment(buyer)

    # Article 37(3). Where no book needs capital, the value of its payments stands in.
    own_costs = (buyer.scr if scr.any() else buyer.payments) @ costs
    shares = proportions(dict(zip(books.names, own_costs.tolist(), strict=False)))
    return RiskMargin(
        lines={book.line: margin * share for book, share in shares.items() if not book.annuities},
        annuities={book.line: margin * share for book, share in shares.items() if book.annuities},
        results=tree.results,
    )


def _by_year(inputs: Inputs, buyer: Buyer, costs: FloatArray) -> pl.DataFrame:
    """A risk below a supplied charge is blank."""
    years, scr = len(costs), buyer.scr.sum(axis=0)
    rates, nil = capital_rates(years, inputs.rules), np.zeros((1, years))
    risks = {
        risk.replace(".", "_"): buyer.charges.get(f"scr.{risk}", nil).sum(axis=0)
        if reported(inputs, f"scr.{risk}")
        else pl.Series([None] * years, dtype=pl.Float64)
        for risk in _RISKS
    }
    return pl.DataFrame(
        {
            "year": np.arange(years),
            "net_best_estimate": buyer.payments.sum(axis=0),
            **risks,
            "scr": scr,
            "rate": rates,
            "discount_factor": costs / rates,
            "cost": scr * costs,
        }
    )


def _by_segment(buyer: Buyer) -> pl.DataFrame:
    """Premium and reserve risk, in the years in which a segment has any."""
    table = []
    for name, path in buyer.segments.items():
        premiums, reserves = (volumes.sum(axis=0).clip(0) for volumes in (path.premiums, path.reserves))
        parameters = (path.risk.premium_sigma, path.risk.reserve_sigma, path.risk.diversification)
        table += [
            (name, year, premiums[year], reserves[year], *parameters, charge)
            for year, charge in enumerate(path.charge.sum(axis=0))
            if charge
        ]
    numbers = ("premium_volume", "reserve_volume", "premium_sigma", "reserve_sigma", "diversification")
    schema = {"segment": pl.String, "year": pl.Int64} | dict.fromkeys((*numbers, "charge"), pl.Float64)
    return pl.DataFrame(table, schema=schema, orient="row")
