"""A valuation after instant changes in markets, credit quality, reserves and planned volumes."""

from dataclasses import replace

import numpy as np
import polars as pl

from lastro.report.wording import counted
from lastro.standard_formula.credit import STEPS
from lastro.standard_formula.market import moved_adjustment
from schemas.settings.what_if import Stress
from tasks.capital.balance_sheet import BEFORE_TAX
from tasks.capital.market_risk import EQUITY_CLASSES, stated_adjustment
from tasks.capital.position import assess
from tasks.capital.underwriting_risk import Hazards
from tasks.inputs import Inputs
from tasks.valuation.curves import Curves, fit_curves
from tasks.valuation.portfolio import Portfolio, price_positions
from tasks.valuation.valuation import Valuation, booked_totals, revalue

_POINTS = {"interest": "Rates", "spread": "Corporate spreads", "government_spread": "Government spreads"}
_MARKET_MOVES = (*_POINTS, "downgrade", "equity", "property", "currency")
_PERCENT = {
    "equity": "Equity",
    "property": "Property",
    "currency": "Foreign currencies",
    "reserves": "Claims reserves",
    "volumes": "Next year's premium",
}


def describe(stress: Stress) -> str:
    """The changes in words, such as "Rates +50 bp, equity -25%"."""
    parts = [
        f"{label} {move * 1e4:+g} bp" for name, label in _POINTS.items() if (move := getattr(stress, name))
    ]
    if stress.downgrade:
        parts.append(f"Ratings down {counted(stress.downgrade, 'letter')}")
    parts += [
        f"{label} {move * 100:+g}%" for name, label in _PERCENT.items() if (move := getattr(stress, name))
    ]
    text = ", ".join(parts).capitalize() or "No change"
    return f"{text} ({', '.join(stress.lines)})" if stress.lines else text


def with_tax_base(valuation: Valuation, hazards: Hazards) -> Valuation:
    """Fix the tax accounts at today's values, so that a gain or loss changes deferred tax."""
    inputs = valuation.inputs
    if not inputs.settings.standard_formula.tax_rate or "net_assets_for_tax" in booked_totals(inputs):
        return valuation
    base, sheet = assess(valuation, hazards)[BEFORE_TAX], inputs.table("balance_sheet")
    row = sheet.head(1).with_columns(
        item=pl.lit("net_assets_for_tax"), amount=pl.lit(base), currency=pl.lit(inputs.currency)
    )
    return replace(valuation, inputs=_with_frames(inputs, balance_sheet=pl.concat([sheet, row])))


def stressed(valuation: Valuation, stress: Stress) -> Valuation:
    """Revalue what the stress touches and keep the rest."""
    inputs = _moved_inputs(valuation.inputs, stress)
    curves = fit_curves(inputs) if stress.interest else valuation.curves
    portfolio = valuation.portfolio
    if any(getattr(stress, move) for move in _MARKET_MOVES):
        portfolio = price_positions(inputs, curves, _moved_positions(portfolio, curves, stress))

    reserves = dict(valuation.reserves)
    volumes = {name: line.volumes for name, line in valuation.provisions.lines.items()}
    higher = 1 + stress.reserves
    more = 1 + stress.volumes
    bookings = valuation.provisions.bookings
    for name in dict.fromkeys(stress.lines or volumes):
        if reserve := reserves.get(name):
            reserves[name] = replace(
                reserve, reserve=reserve.reserve * higher, cash_flows=reserve.cash_flows.scaled(higher)
            )
        bookings[name] = bookings[name].with_reserve_times(higher)
        planned = volumes[name]
        volumes[name] = replace(
            planned, next_gross=planned.next_gross * more, next_net=planned.next_net * more
        )
    return revalue(
        valuation,
        inputs=inputs,
        curves=curves,
        portfolio=portfolio,
        reserves=reserves,
        volumes=volumes,
        scale=valuation.provisions.scale,
        bookings=bookings,
    )


def _with_frames(inputs: Inputs, **frames: pl.DataFrame) -> Inputs:
    return replace(inputs, snapshot=inputs.snapshot.with_frames(**frames))


def _downgraded(letters: int) -> pl.Expr:
    grades = [grade for grade in STEPS if grade != "D"]
    return pl.col("rating").replace(
        {g: grades[min(at + letters, len(grades) - 1)] for at, g in enumerate(grades)}
    )


def _moved_inputs(inputs: Inputs, stress: Stress) -> Inputs:
    held, frames, rate = inputs.snapshot.held, {}, pl.col("rate")
    if stress.interest:
        frames["curves"] = held("curves").with_columns(rate + stress.interest, alpha=pl.lit(None, pl.Float64))
    if stress.currency:
        power = (pl.col("currency") == inputs.currency).cast(pl.Int8) - (
            pl.col("base") == inputs.currency
        ).cast(pl.Int8)
        frames["exchange_rates"] = held("exchange_rates").with_columns(
            rate * pl.lit(1 + stress.currency).pow(power)
        )
    if stress.downgrade:
        frames |= {
            kind: held(kind).with_columns(_downgraded(stress.downgrade))
            for kind in ("reinsurance", "counterparties")
        }
    if stress.equity and (adjustment := stated_adjustment(inputs)) is not None:
        moved = {"symmetric_adjustment": moved_adjustment(adjustment, stress.equity, inputs.rules)}
        formula = inputs.settings.standard_formula.model_copy(update=moved)
        inputs = replace(inputs, settings=inputs.settings.model_copy(update={"standard_formula": formula}))
    return _with_frames(inputs, **frames) if frames else inputs


def _moved_positions(portfolio: Portfolio, curves: Curves, stress: Stress) -> pl.DataFrame:
    positions = portfolio.positions
    values, classes = positions["value"].to_numpy().copy(), positions["asset_class"]
    values[classes.is_in(EQUITY_CLASSES).to_numpy()] *= 1 + stress.equity
    values[(classes == "property").to_numpy()] *= 1 + stress.property
    if stress.interest or stress.spread or stress.government_spread:
        for currency, (held, book) in portfolio.books.items():
            government = held["asset_class"].str.ends_with("government_bond").to_numpy()
            shifts = np.where(government, stress.government_spread, stress.spread)
            values[held["position"].to_numpy()] = book.values(curves.basic[currency], shifts)
    return positions.with_columns(_downgraded(stress.downgrade), value=values)
