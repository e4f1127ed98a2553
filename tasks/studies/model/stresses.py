"""Named stresses: the loss from moves that happen at once, and how often the model loses as much."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from lastro.simulation.engine import Outcome
from lastro.simulation.model import Model
from schemas.settings.model import StressSettings
from tasks.capital.position import Position
from tasks.valuation.valuation import Valuation


def stress_table(
    position: Position, model: Model, outcome: Outcome, stresses: Mapping[str, StressSettings]
) -> pl.DataFrame:
    funds, records = position.results["own_funds.eligible_scr"], []
    for name, stress in stresses.items():
        loss = 0.0
        for currency in model.currencies:
            local = _loss(position.valuation, model, stress, currency)
            move = stress.currency if currency in model.net_assets else 0.0
            loss += local - move * (model.net_assets.get(currency, 0.0) - local)
        moves = ", ".join(f"{key} {value * 100:+g}%" for key, value in stress.model_dump().items() if value)
        as_bad = int((outcome.total >= loss).sum())
        records.append((name, moves, loss, funds - loss, len(outcome.total) / as_bad if as_bad else None))
    numbers = dict.fromkeys(("loss", "own_funds_after", "once_in_years"), pl.Float64)
    return pl.DataFrame(records, {"stress": pl.String, "moves": pl.String} | numbers, orient="row")


def _loss(valuation: Valuation, model: Model, stress: StressSettings, currency: str) -> float:
    """On what is held and owed in one currency, at today's exchange rate. Bonds are fully revalued."""
    loss = -stress.property * model.properties.get(currency, 0.0)
    if equities := model.equities:
        own = equities.currencies == model.currencies.index(currency)
        loss -= float((equities.values * np.maximum(equities.betas * stress.equity, -1))[own].sum())
    curves, rate = valuation.curves, valuation.inputs.exchange_rate(currency)
    if currency in valuation.portfolio.books:
        bonds, book = valuation.portfolio.books[currency]
        spreads = stress.spread * (bonds["asset_class"] != "government_bond").to_numpy()
        stressed = book.values(curves.basic[currency].shifted(stress.interest), spreads)
        loss += float((book.values(curves.basic[currency]) - stressed).sum()) * rate
    if currency in valuation.provisions.currencies:
        owed, before = valuation.provisions.net_cash_flows(currency), curves.discount[currency]
        after = before.shifted(stress.interest)
        loss += (after.present_value(owed) - before.present_value(owed)) * rate
        for line in (line for line in model.lines if line.currency == currency):
            held = valuation.provisions.lines[line.name]
            loss += (
                stress.reserve
                * (after.present_value(held.claims) - after.present_value(held.ceded_claims))
                * rate
            )
            kept = model.treaties.kept(line.name) + line.claims_expense_ratio
            loss += stress.claims * line.expected_claims * kept * line.claims_discount
    return loss
