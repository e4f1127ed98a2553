"""From the valuation to a calibrated internal model, and to its twin on the crisis window."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from lastro.simulation.mapping import mapped
from lastro.simulation.model import Model, RateExposure
from lastro.stats.dependence import copula
from schemas.settings.model import ModelSettings
from tasks.studies.model.debt import Debt, build_credit, map_debt, option_losses, spread_index
from tasks.studies.model.dependence import join_drivers
from tasks.studies.model.equities import build_equities
from tasks.studies.model.lines import ModelledLines, build_underwriting
from tasks.studies.model.markets import Markets
from tasks.valuation.portfolio import total
from tasks.valuation.valuation import OTHER_ASSETS, OTHER_LIABILITIES, Valuation, booked_items


@dataclass(frozen=True, slots=True)
class Calibration:
    model: Model
    crisis: Model | None
    results: Results
    crisis_results: Results


def calibrate(valuation: Valuation, settings: ModelSettings) -> Calibration:
    markets = Markets(valuation.inputs, settings)
    net_assets = _net_foreign_assets(valuation)
    currencies = (valuation.inputs.currency, *net_assets)
    debt, business = map_debt(valuation, markets), build_underwriting(valuation, markets)
    positions = valuation.portfolio.positions
    model = Model(
        currencies,
        copula([], np.eye(0)),
        equities=build_equities(valuation, markets, currencies),
        properties={
            code: value
            for code in currencies
            if (value := total(positions.filter(asset_class="property", currency=code)))
        },
        net_assets=net_assets,
        spread_earned={code: debt.where(pl.col("currency") == code).spread_earned for code in currencies},
        reinsurers=business.reinsurers,
        lines=business.lines,
        treaties=business.treaties,
        events=business.events,
    )
    model = _with_markets(valuation, markets, model, debt, business)
    model = replace(model, credit=build_credit(valuation, markets, debt, business.default_probabilities))
    if markets.faults:
        raise InputError(markets.faults)
    model = replace(model, copula=join_drivers(markets, model.drivers()))
    if markets.tests:
        markets.results.tables["model.market_tests"] = pl.DataFrame(markets.tests)
    if not settings.crisis:
        return Calibration(model, None, markets.results, Results())

    window = Markets(valuation.inputs, settings, markets)
    crisis = _with_markets(valuation, window, model, debt, business)
    if model.equities:
        index = window.index("equity", settings.equity.index, settings.equity, settings.equity.risk_premium)
        crisis = replace(crisis, equities=replace(model.equities, index=index))
    if not window.histories:
        markets.results.warn("No market history falls in the crisis window, so there is no crisis run.")
        return Calibration(model, None, markets.results, Results())
    crisis = replace(crisis, copula=join_drivers(window, crisis.drivers()))
    return Calibration(model, crisis, markets.results, window.results)


def _with_markets(
    valuation: Valuation, markets: Markets, model: Model, debt: Debt, business: ModelledLines
) -> Model:
    """The model with the factors of rates, spreads, property and currencies."""
    inputs, settings = valuation.inputs, markets.settings
    rates, accrued = {}, {}
    for currency in model.currencies:
        if currency not in valuation.curves.basic:
            continue
        basic, discount = valuation.curves.basic[currency], valuation.curves.discount[currency]
        own, owed = debt.where(pl.col("currency") == currency), valuation.provisions.net_cash_flows(currency)
        liabilities = mapped(owed, discount) * inputs.exchange_rate(currency)
        within = np.minimum(owed.times, 1)
        extra = (
            owed.amounts
            * discount.discount(owed.times)
            * (basic.discount(within) / discount.discount(within) - 1)
        )
        accrued[currency] = float(extra.sum()) * inputs.exchange_rate(currency)
        liabilities += business.new_claims.get(currency, 0.0)
        if own.lasts_beyond_the_year or liabilities[1:].any():
            rate_model = markets.rate_model(currency, basic)
            values = own.where(~pl.col("optional")).values.sum(axis=0) - liabilities
            rates[currency] = RateExposure(
                rate_model, values, option_losses(valuation, own, currency, rate_model)
            )
    buildings = settings.property
    return replace(
        model,
        rates=rates,
        adjustment_accrued=accrued,
        spread_index=spread_index(markets, debt),
        property_index=markets.index("property", buildings.index, buildings, buildings.risk_premium)
        if model.properties
        else None,
        exchange_rates={currency: markets.exchange_rate(currency) for currency in model.net_assets},
    )


def _net_foreign_assets(valuation: Valuation) -> dict[str, float]:
    inputs, positions, provisions = valuation.inputs, valuation.portfolio.positions, valuation.provisions
    booked = booked_items(inputs)
    signs = dict.fromkeys(OTHER_ASSETS, 1) | dict.fromkeys(OTHER_LIABILITIES, -1)
    held = {*positions["currency"].unique(), *provisions.currencies}
    held |= {currency for item in signs for currency in booked.get(item, {})}
    net = {}
    for currency in sorted(held - {inputs.currency}):
        net[currency] = total(positions.filter(currency=currency))
        net[currency] += sum(sign * booked.get(item, {}).get(currency, 0.0) for item, sign in signs.items())
        if currency in provisions.currencies:
            owed = valuation.curves.discount[currency].present_value(provisions.net_cash_flows(currency))
            net[currency] -= owed * inputs.exchange_rate(currency)
    return net
