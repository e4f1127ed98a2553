"""The interest-rate study on the insurer's own bonds and net best estimates, with its trade lists."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from lastro.alm import Balance, Strategy, immunise, project_bonds
from lastro.alm.backtest_results import backtest_results
from lastro.alm.immunisation import Portfolio
from lastro.alm.risk_results import risk_results
from lastro.alm.shock_sets import dated_shocks, set_in_force
from lastro.alm.strategy_results import strategy_results, unsolved_results
from lastro.alm.study import RateStudy
from lastro.arrays import FloatArray
from lastro.curves import Curve, svensson
from lastro.curves.history import History
from lastro.curves.parametric import HUMPS
from lastro.errors import InputError, LastroError, listed, suggest
from lastro.results import Results, rows
from schemas.kinds.assets import ASSET_CLASSES, DEBT_CLASSES
from schemas.settings.alm import AlmSettings, ScenarioSettings
from tasks.capital.position import Position, assess
from tasks.running.runner import Job, Plan
from tasks.valuation.curves import curve_history
from tasks.valuation.portfolio import price_positions, total
from tasks.valuation.valuation import Valuation, revalue


@dataclass(frozen=True, slots=True)
class _Subject:
    currency: str
    held: pl.DataFrame  # the portfolio's rows behind the balance's bonds
    balance: Balance
    study: RateStudy


@dataclass(frozen=True, slots=True)
class _Part:
    results: Results
    units: dict[str, FloatArray]  # the portfolios that were found, by strategy


def plan(valuation: Valuation) -> Plan:
    settings = _settings(valuation)
    subject = _subject(valuation, settings)
    jobs = [Job("Durations and scenarios", partial(_measure, subject))]
    jobs += [
        Job(f"Immunise: {name}", partial(_rebalance, valuation, subject, name, Strategy(**dict(chosen))))
        for name, chosen in settings.strategies.items()
    ]
    return Plan(jobs, subject)


def collect(position: Position, plan: Plan, parts: list[_Part]) -> Results:
    valuation, subject = position.valuation, plan.state
    inputs, settings = valuation.inputs, _settings(valuation)
    results = Results().include(*(part.results for part in parts))
    past = curve_history(inputs, subject.currency, settings.history)
    if past.is_empty():
        names = set(inputs.table("curves")["curve"])
        raise InputError(
            f'[alm] history: no curve "{settings.history}" is loaded in {subject.currency}. '
            + suggest(settings.history or "", names)
        )
    method = valuation.curves.markets[subject.currency].liquid.method
    origins = {"history": {"sources": [rows("curves", curve=past["curve"][0], variant="basic")]}}
    results.include(
        backtest_results(
            subject.balance,
            replace(subject.study, origins=origins),
            History.from_frame(past, humps=HUMPS.get(method, 0)),
            {name: units for part in parts for name, units in part.units.items()},
            scenarios=settings.simulations,
            horizon=settings.horizon,
            seed=inputs.settings.seed,
        )
    )
    results.tables["scope"] = pl.DataFrame({"currency": [subject.currency]})
    results.warn(*_left_out(valuation, subject))
    return results.prefixed("alm", subject="Interest-rate study")


def _settings(valuation: Valuation) -> AlmSettings:
    return valuation.inputs.settings.alm or AlmSettings()


def _subject(valuation: Valuation, settings: AlmSettings) -> _Subject:
    inputs, curves, portfolio = valuation.inputs, valuation.curves, valuation.portfolio
    currency = settings.currency or inputs.currency
    if currency not in curves.markets:
        raise InputError(
            f"[alm] currency: nothing is held or owed in {currency}. {suggest(currency, curves.basic)}"
        )
    market, none = curves.markets[currency], portfolio.positions.clear()
    held, book = portfolio.books.get(currency) or (
        none,
        project_bonds(none, inputs.valuation_date, market.basic),
    )
    tradable = pl.col("asset_class").is_in(list(settings.tradable)) & pl.col("fund").is_null()
    balance = Balance(
        market.basic,
        valuation.provisions.net_cash_flows(currency),
        book,
        held["id"].to_list(),
        held["nominal"].to_numpy(),
        np.ones(len(book)),
        held.select(tradable).to_series().to_numpy(),
        market.discount,
    )
    other = 0.0
    for name, duration in settings.other_durations.items():
        if name not in (known := [each for each in ASSET_CLASSES if each not in (*DEBT_CLASSES, "fund")]):
            raise InputError(
                f'[alm] other_durations: "{name}" takes no stated duration. {suggest(name, known)}'
            )
        other += duration * total(portfolio.positions.filter(asset_class=name, currency=currency), "value")
    study = RateStudy(
        {name: (market.shocked(s, "up"), market.shocked(s, "down")) for name, s in dated_shocks().items()},
        set_in_force(inputs.rules.date_of("interest_shocks")),
        {name: _scenario(balance, scenario) for name, scenario in settings.scenarios.items()},
        tuple(sorted(set(map(float, settings.key_rates)))),
        settings.mean_reversion,
        other,
        {
            "assets": {
                "parents": [f"curve.{currency}.spot_10y"],
                "sources": portfolio.sources(*DEBT_CLASSES),
            },
            "liabilities": {
                "parents": [
                    f"curve.{currency}.discount_10y",
                    "provisions.best_estimate",
                    "provisions.recoverables",
                ]
            },
        },
    )
    return _Subject(currency, held, balance, study)


def _scenario(balance: Balance, scenario: ScenarioSettings) -> Curve:
    if scenario.svensson is not None:
        return svensson(*scenario.svensson)
    maturities = sorted(scenario.shifts)
    return balance.annual_curve.shifted_at(maturities, [scenario.shifts[each] for each in maturities])


def _measure(subject: _Subject) -> _Part:
    return _Part(risk_results(subject.balance, subject.study), {})


def _rebalance(valuation: Valuation, subject: _Subject, name: str, strategy: Strategy) -> _Part:
    balance, study = subject.balance, subject.study
    try:
        chosen = immunise(balance, strategy, study.shocks, budget=balance.assets)
    except LastroError as error:  # a strategy is a question, and "none exists" answers it
        return _Part(unsolved_results(name, str(error)), {})
    results = strategy_results(balance, study, name, strategy, chosen)
    if chosen.cash == 0 and chosen.units.min() >= 0:
        after = _position_after(valuation, subject, chosen)
        for figure, ours in (("scr.total", "scr"), ("scr.market", "market_risk"), ("ratio.scr", "scr_ratio")):
            if figure in after:
                results.add(
                    f"strategy.{name}.{ours}",
                    after[figure],
                    after.figures[figure].unit,
                    label=f"{name}: {after.figures[figure].label} after the trades",
                    formula="The whole standard formula, repeated on the new holdings.",
                    parents=[f"strategy.{name}.charge", figure],
                )
    return _Part(results, {name: chosen.units})


def _position_after(valuation: Valuation, subject: _Subject, chosen: Portfolio) -> Results:
    """Trades that cut the interest-rate charge also move spread and concentration risk."""
    positions = valuation.portfolio.positions
    scale = np.ones(positions.height)
    scale[subject.held["position"].to_numpy()] = chosen.units
    traded = positions.with_columns(pl.col("value", "nominal", "recovery") * pl.Series(scale)).filter(
        scale != 0
    )
    return assess(revalue(valuation, portfolio=price_positions(valuation.inputs, valuation.curves, traded)))


def _left_out(valuation: Valuation, subject: _Subject) -> list[str]:
    portfolio, found = valuation.portfolio, []
    if others := sorted({*portfolio.books, *valuation.provisions.currencies} - {subject.currency}):
        found.append(f"It covers {subject.currency} only, not what is held or owed in {', '.join(others)}.")
    if (opaque := portfolio.positions.filter(pl.col("fund") == pl.col("id"))["id"]).len():
        found.append(f"Any bonds in funds without holdings are left out: {listed(opaque)}.")
    if valuation.curves.markets[subject.currency].extrapolation is None:
        found.append("Without a UFR and a last liquid point, the 2027 shocks are applied at every maturity.")
    return found
