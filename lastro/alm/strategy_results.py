"""An immunised portfolio as results: the trades, and the capital charge before and after."""

import numpy as np
import polars as pl

from lastro.alm.balance import Balance
from lastro.alm.immunisation import Portfolio, Strategy
from lastro.alm.scenario_results import scenario_table
from lastro.alm.study import VALUES, RateStudy
from lastro.results import Results, Unit


def strategy_results(
    balance: Balance, study: RateStudy, name: str, strategy: Strategy, chosen: Portfolio
) -> Results:
    """Figures and tables under `strategy.<name>`."""
    results, after = Results(), balance.holding(chosen.units)
    change, values = chosen.units - balance.units, balance.unit_values
    weights = chosen.units * values / chosen.budget
    origin = {
        "method": strategy.method,
        "assets": chosen.budget,
        "solver": chosen.solver,
        "status": "optimal",
        "largest_residual": max(chosen.residuals.values()),
    }

    def add(figure: str, value: float, unit: Unit, label: str, formula: str) -> None:
        results.add(
            figure, value, unit, label=f"{name}: {label}", formula=formula, parents=VALUES, parameters=origin
        )

    loss = "The larger loss under the shocks in force, and at least nil."
    add("charge_before", balance.charge(study.shocks), "amount", "charge before the trades", loss)
    add("charge", after.charge(study.shocks), "amount", "charge after the trades", loss)
    if study.extra:
        worst = "The largest loss over the shocks in force and the extra scenarios, after the trades."
        add("worst_loss", after.charge(study.stresses()), "amount", "worst loss", worst)
    if after.assets > 0:
        exposure, bonds = after.asset_exposure, "Of the bonds after the trades."
        add("duration", exposure.duration(after.curve)[0] / after.assets, "years", "modified duration", bonds)
        add("convexity", exposure.convexity(after.curve)[0] / after.assets, "number", "convexity", bonds)
    turnover = np.abs(change * values).sum() / chosen.budget
    add("turnover", turnover, "ratio", "turnover", "Purchases plus sales, over the assets.")
    add("leverage", np.abs(weights).sum(), "ratio", "leverage", "Long plus short positions, over the assets.")
    add(
        "sum_of_squares", (weights**2).sum(), "number", "sum of squared weights", "Lower is more diversified."
    )
    add("cash", chosen.cash, "amount", "cash left", "The assets less the bonds held after the trades.")
    if strategy.method == "cash_flow":
        cost = "The bonds, and the cash that covers payments before their first coupons."
        add("cost", after.assets + chosen.reserve, "amount", "cost of the matching portfolio", cost)
        if (lacking := chosen.reserve - chosen.cash) > 1e-6 * chosen.budget:
            results.warn(f"Matching every payment costs {lacking:,.0f} more than the assets are worth.")
        if chosen.units[balance.book.contingent].any():
            results.warn(
                "The match counts on floating coupons or calls turning out as today's curve implies."
            )
    if weights.min() < 0:
        results.warn(f"It sells short: weights run from {weights.min():.0%} to {weights.max():.0%}.")

    trades = pl.DataFrame(
        {
            "bond": pl.Series(balance.names, dtype=pl.String),
            "action": np.where(change > 0, "buy", "sell"),
            "nominal": np.abs(change * balance.nominals),
            "value": np.abs(change * values),
            "nominal_before": balance.units * balance.nominals,
            "nominal_after": chosen.units * balance.nominals,
            "weight_after": weights,
        }
    )
    results.tables["trades"] = trades.filter(change != 0).sort("value", descending=True, maintain_order=True)
    results.tables["scenarios"] = scenario_table(after, study.scenarios(balance))
    results.tables["constraints"] = pl.DataFrame(
        {"constraint": list(chosen.residuals), "residual": list(chosen.residuals.values())}
    )
    return _named(results, name)


def unsolved_results(name: str, reason: str) -> Results:
    results = Results(tables={"unsolved": pl.DataFrame({"reason": [reason]})}, warnings=[reason])
    return _named(results, name)


def _named(results: Results, name: str) -> Results:
    return results.prefixed(f"strategy.{name}", subject=f'Strategy "{name}"')
