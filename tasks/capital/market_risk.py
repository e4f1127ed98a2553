"""The sub-modules of market risk, from the positions and the provisions."""

import math
from datetime import date, timedelta
from typing import Any, NamedTuple

import polars as pl

from lastro.errors import InputError, MissingInputError, listed
from lastro.results import Results, rows
from lastro.standard_formula import market
from lastro.standard_formula.market import NetPosition
from lastro.standard_formula.rules import FIRST_DAY, Rules
from lastro.standard_formula.tree import Tree
from schemas.kinds.assets import ASSET_CLASSES, DEBT_CLASSES
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.valuation.portfolio import CLASS_LABELS, total
from tasks.valuation.valuation import OTHER_ASSETS, OTHER_LIABILITIES, Valuation, booked_items, booked_totals

EQUITY_CLASSES = tuple(name for name in ASSET_CLASSES if name.startswith("equity_"))
ADJUSTMENT = "scr.market.equity.symmetric_adjustment"
_SERIES = "symmetric_adjustment"
_LARGEST_ADJUSTMENT = 0.25  # beyond this it is in percent, not merely uncapped
_LONGEST_TABLE = 1000
_TRANSITIONAL_END = date(2023, 1, 1)
_EEA_CURRENCIES = ("EUR", "BGN", "CHF", "CZK", "DKK", "GBP", "HRK", "HUF", "ISK", "NOK", "PLN", "RON", "SEK")


def market_risk(valuation: Valuation) -> Results:
    tree = ledger(valuation.inputs)
    for name, calculate in (
        ("interest", _interest),
        ("equity", _equity),
        ("property", _property),
        ("spread.bonds", _spread),
        ("concentration", _concentration),
        ("currency", _currency),
    ):
        # A supplied interest charge still needs the two shocks, whose order picks the correlations.
        if tree.needs("scr.market" if name == "interest" else f"scr.market.{name}"):
            calculate(valuation, tree)
    return tree.results


def in_default_module(rules: Rules) -> pl.Expr:
    """Whether a position's credit risk is counterparty default risk, not spread and concentration risk."""
    treatments = ["mortgage", *(["defaulted"] if rules.has("defaulted_loan_lgd_floor") else [])]
    return (pl.col("asset_class") == "cash") | pl.col("treatment").is_in(treatments).fill_null(False)


def stated_adjustment(inputs: Inputs) -> float | None:
    """The symmetric adjustment of the settings, or else of the week to the valuation date."""
    if (setting := inputs.settings.standard_formula.symmetric_adjustment) is not None:
        return setting
    recent = pl.col("date") >= inputs.valuation_date - timedelta(7)
    quotes = inputs.table("market").filter(recent, series=_SERIES).sort("date")
    if quotes.is_empty():
        return None
    latest = quotes.row(-1, named=True)
    if abs(latest["value"]) > _LARGEST_ADJUSTMENT:
        cause = f"A symmetric adjustment of {latest['value']:g} is far outside its legal limits."
        raise InputError(inputs.snapshot.fault(latest, "value", cause, "Write 2.86% as 0.0286."))
    return float(latest["value"])


def _interest(valuation: Valuation, tree: Tree) -> None:
    currencies = sorted({*valuation.portfolio.books, *valuation.provisions.currencies})
    losses: dict[str, dict[str, float]] = {"base": {}, "up": {}, "down": {}}
    table = []
    for currency in currencies:
        positions = _on_each_curve(valuation, currency)
        for scenario, position in positions.items():
            loss = losses[scenario][currency] = market.interest_loss(positions["base"], position)
            table.append((currency, scenario, position.assets, position.liabilities, loss))
    schema: dict[str, Any] = dict.fromkeys(("currency", "scenario"), pl.String)
    schema |= dict.fromkeys(("assets", "net_best_estimate", "loss"), pl.Float64)
    tree.results.tables["scr.market.interest"] = pl.DataFrame(table, schema=schema, orient="row")
    for direction, article in (("up", "166"), ("down", "167")):
        tree.add(
            f"scr.market.interest_{direction}",
            market.interest_charge(losses[direction].values()),
            formula="The fall in bonds less net best estimates on the shocked curves, at least 0 in each "
            "currency.",
            article=article,
            parents=[
                *(f"curve.{currency}.{direction}_10y" for currency in currencies),
                "provisions.best_estimate",
                "provisions.recoverables",
            ],
            parameters={f"loss_{currency}": loss for currency, loss in losses[direction].items()},
            sources=valuation.portfolio.sources(*DEBT_CLASSES),
        )


def _on_each_curve(valuation: Valuation, currency: str) -> dict[str, NetPosition]:
    """Bonds on the basic curves and the net best estimate on the discount curves, by scenario."""
    curves = valuation.curves
    rate = valuation.inputs.exchange_rate(currency)
    owed = valuation.provisions.net_cash_flows(currency)
    _, bonds = valuation.portfolio.books.get(currency, (None, None))
    scenarios = {
        "base": (curves.basic, curves.discount),
        "up": (curves.basic_up, curves.up),
        "down": (curves.basic_down, curves.down),
    }
    return {
        scenario: NetPosition(
            assets=0.0 if bonds is None else float(bonds.values(basic[currency]).sum()) * rate,
            liabilities=discount[currency].present_value(owed) * rate,
        )
        for scenario, (basic, discount) in scenarios.items()
    }


def require_adjustment(inputs: Inputs) -> None:
    """Ask for the symmetric adjustment if equity is held, without valuing anything."""
    classes = set(inputs.table("assets")["asset_class"])
    others = inputs.table("balance_sheet").filter(pl.col("amount") > 0, item="other_assets")
    tree = ledger(inputs)
    for group, held in (
        ("type1", "equity_type1" in classes),
        ("type2", "equity_type2" in classes or others.height),
    ):
        if held and tree.needs(f"scr.market.equity.{group}"):
            _adjustment(inputs, Results())


def _adjustment(inputs: Inputs, results: Results) -> float:
    if ADJUSTMENT in results:
        return results[ADJUSTMENT]
    stated, rules = stated_adjustment(inputs), inputs.rules
    if stated is None:
        raise MissingInputError(
            f"Equity risk needs the symmetric adjustment at {inputs.valuation_date}, which EIOPA publishes "
            "monthly. Set symmetric_adjustment under [standard_formula], as in symmetric_adjustment = 0.05 "
            f'for 5%, or load the market series "{_SERIES}". '
            "Funds without holdings and other_assets count as equity."
        )
    limit = rules.scalar("symmetric_adjustment_limit")
    if abs(stated) > limit:
        results.warn(f"The symmetric adjustment of {stated:.2%} is held at its limit of {limit:.0%}.")
    elif abs(stated) < limit and abs(stated) == Rules(FIRST_DAY).scalar("symmetric_adjustment_limit"):
        results.warn(
            f"The symmetric adjustment of {stated:.0%} stands at the limit of the earlier rules. "
            f"These rules allow {limit:.0%}: give its value before that limit."
        )
    is_set = inputs.settings.standard_formula.symmetric_adjustment is not None
    return results.add(
        ADJUSTMENT,
        min(max(stated, -limit), limit),
        "rate",
        label="Symmetric adjustment",
        formula=f"As {'set under [standard_formula]' if is_set else 'loaded'}, within its limits.",
        article="172",
        parameters={"given": stated, "limit": limit},
        sources=[] if is_set else [rows("market", series=_SERIES)],
    )


class _Equity(NamedTuple):
    """A row of the table `scr.market.equity`."""

    holding: str
    group: str
    value: float
    shock: float
    charge: float


def _equity(valuation: Valuation, tree: Tree) -> None:
    results = tree.results
    table = _equity_charges(valuation, tree)
    for group in market.EQUITY_GROUPS:
        own = [row for row in table if row.group == group]
        if not own and group not in ("type1", "type2"):
            continue
        classes = [row.holding for row in own if row.holding in EQUITY_CLASSES]
        sources = valuation.portfolio.sources(*classes or [f"equity_{group}"])
        if any(row.holding == "other_assets" for row in own):
            sources.append(rows("balance_sheet", item="other_assets"))
        tree.add(
            f"scr.market.equity.{group}",
            math.fsum(row.charge for row in own),
            formula="Market value times the shock of each class.",
            article="169",
            parents=[ADJUSTMENT] if own and ADJUSTMENT in results else [],
            parameters={f"shock_{row.holding}": row.shock for row in own},
            sources=sources,
        )
    schema: dict[str, Any] = dict.fromkeys(("holding", "group"), pl.String)
    schema |= dict.fromkeys(("value", "shock", "charge"), pl.Float64)
    results.tables["scr.market.equity"] = pl.DataFrame(
        [tuple(row) for row in table], schema=schema, orient="row"
    )


def _equity_charges(valuation: Valuation, tree: Tree) -> list[_Equity]:
    """A row for each class and treatment that is held. The balance sheet's other assets are type 2."""
    inputs = valuation.inputs
    results = tree.results
    held = valuation.portfolio.positions.filter(pl.col("asset_class").is_in(EQUITY_CLASSES))
    parts = held.sort("asset_class", "treatment", maintain_order=True).partition_by(
        "asset_class", "treatment"
    )
    exposures = [(part["asset_class"][0], part["treatment"][0], total(part)) for part in parts]
    exposures.append(("other_assets", None, booked_totals(inputs).get("other_assets", 0.0)))
    table = []
    for holding, treatment, value in exposures:
        asset_class = holding if holding in EQUITY_CLASSES else "equity_type2"
        rule = market.equity_shock(asset_class, treatment, inputs.rules)
        if not value or not tree.needs(f"scr.market.equity.{rule.group}"):
            continue
        if asset_class != f"equity_{rule.category}":
            results.warn(
                f"These rules do not yet know {holding}, so it is charged as equity_{rule.category}."
            )
        shock = rule.at(_adjustment(inputs, results)) if rule.adjustment_weight else rule.base
        table.append(
            _Equity(holding=holding, group=rule.group, value=value, shock=shock, charge=value * shock)
        )
        is_transitional = inputs.rules.date_of("market") < _TRANSITIONAL_END
        if rule.adjustment_weight and holding in EQUITY_CLASSES and is_transitional:
            results.warn(
                "Equity takes the full shock: the transitional measure for holdings bought by 1 January 2016 "
                "is not applied. To use it, supply scr.market.equity.type1 or .type2."
            )
    return table


def _property(valuation: Valuation, tree: Tree) -> None:
    value = total(valuation.portfolio.positions.filter(asset_class="property"))
    shock = valuation.inputs.rules.scalar("property_shock")
    tree.add(
        "scr.market.property",
        shock * value,
        formula="Market value times the shock.",
        article="174",
        parameters={"value": value, "shock": shock},
        sources=valuation.portfolio.sources("property"),
    )


def _spread(valuation: Valuation, tree: Tree) -> None:
    rules = valuation.inputs.rules
    debt = valuation.portfolio.positions.filter(
        pl.col("asset_class").is_in(DEBT_CLASSES), ~in_default_module(rules)
    )
    stress = market.spread_stresses(debt, rules)
    debt = debt.with_columns(stress=stress, charge=stress * debt["reporting_value"].to_numpy())
    tree.add(
        "scr.market.spread.bonds",
        total(debt, "charge"),
        formula="Market value times a stress set by class, credit quality and modified duration.",
        article="176, 180",
        parameters={"value": total(debt), "positions": debt.height},
        sources=valuation.portfolio.sources(*DEBT_CLASSES),
    )
    tree.results.tables["scr.market.spread"] = (
        debt.select(
            "id", "issuer", "asset_class", "rating", "duration", "stress", "charge", value="reporting_value"
        )
        .sort("charge", descending=True, maintain_order=True)
        .head(_LONGEST_TABLE)
    )
    foreign = debt.filter(~pl.col("currency").is_in(_EEA_CURRENCIES), asset_class="government_bond")
    if foreign.height:
        tree.results.warn(
            "Bonds of the class government_bond carry no spread risk, but outside a member state's currency "
            "only listed development banks and international bodies are exempt. Check, or use "
            f"other_government_bond: {listed(foreign['id'])}."
        )


def _concentration(valuation: Valuation, tree: Tree) -> None:
    inputs = valuation.inputs
    positions = valuation.portfolio.positions.filter(~in_default_module(inputs.rules))
    assets = total(positions) + booked_totals(inputs).get("other_assets", 0.0)
    names = market.concentrations(positions, assets, inputs.rules)
    charges = names["charge"].to_numpy()
    tree.add(
        "scr.market.concentration",
        market.concentration_charge(charges),
        formula="For each name, a factor times its exposure over a threshold; then the root of the sum of "
        "squares.",
        article="182 to 187",
        parameters={"assets": assets, "names_over_threshold": int((charges > 0).sum())},
        sources=valuation.portfolio.sources(*(name for name in CLASS_LABELS if name not in ("cash", "fund"))),
    )
    charged = names.filter(pl.col("charge") > 0)["issuer"].to_list()
    related = positions.filter(pl.col("issuer").is_in(charged), asset_class="equity_strategic")
    if related.height:
        tree.results.warn(
            f"Concentration risk counts these participations: {listed(related['id'])}. If Article 184 "
            "excludes them, as held within the group or deducted, supply scr.market.concentration."
        )
    tree.results.tables["scr.market.concentration"] = names.head(max(int((charges > 0).sum()), 20))


def _currency(valuation: Valuation, tree: Tree) -> None:
    inputs = valuation.inputs
    foreign = _foreign_positions(valuation)
    shocks = {
        currency: market.currency_shock(currency, inputs.currency, inputs.rules) for currency in foreign
    }
    losses = {currency: market.currency_loss(held, shocks[currency]) for currency, held in foreign.items()}
    kinds = ("assets", "fund_holdings", "balance_sheet", "exchange_rates")
    lines = valuation.provisions.lines
    tree.add(
        "scr.market.currency",
        math.fsum(losses.values()),
        formula="For each foreign currency, the shock times the gap between assets and net liabilities.",
        article="188",
        parents=[f"provisions.{name}.net" for name, line in lines.items() if line.currency in foreign],
        parameters={f"net_{currency}": held.assets - held.liabilities for currency, held in foreign.items()},
        sources=[rows(kind, currency=foreign) for kind in kinds] if foreign else [rows("assets")],
    )
    table = [
        (code, held.assets, held.liabilities, shocks[code], losses[code]) for code, held in foreign.items()
    ]
    schema = {"currency": pl.String} | dict.fromkeys(("assets", "liabilities", "shock", "charge"), pl.Float64)
    tree.results.tables["scr.market.currency"] = pl.DataFrame(table, schema=schema, orient="row")


def _foreign_positions(valuation: Valuation) -> dict[str, NetPosition]:
    """Investments, net best estimates and the rest of the balance sheet, by foreign currency."""
    inputs = valuation.inputs
    investments = valuation.portfolio.positions
    provisions = valuation.provisions
    booked = booked_items(inputs)
    currencies = set(investments["currency"].unique()).union(provisions.currencies, *booked.values())
    positions = {}
    for currency in sorted(currencies - {inputs.currency}):
        assets = sum(booked.get(item, {}).get(currency, 0.0) for item in OTHER_ASSETS)
        assets += total(investments.filter(currency=currency))
        owed = sum(booked.get(item, {}).get(currency, 0.0) for item in OTHER_LIABILITIES)
        if currency in provisions.currencies:
            best_estimate = valuation.curves.discount[currency].present_value(
                provisions.net_cash_flows(currency)
            )
            owed += best_estimate * inputs.exchange_rate(currency)
        positions[currency] = NetPosition(assets, owed)
    return positions
