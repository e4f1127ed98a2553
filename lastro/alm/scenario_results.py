"""Changes in value under each scenario as results, every approximation beside the exact change."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import polars as pl

from lastro.alm.balance import Balance
from lastro.alm.directional import approximate_changes
from lastro.alm.exposure import Exposure
from lastro.alm.horizon import decompose_return, shock_vector
from lastro.alm.study import SHOCK_SETS, VALUES, RateStudy, standard_moves
from lastro.alm.yields import barbell_weights, horizon_return
from lastro.curves import Curve
from lastro.results import Results

_ORDERS = (1, 3, 5, 10)
_YIELD_JUMPS = (-0.02, -0.01, 0.0, 0.01, 0.02)


def add_scenarios(results: Results, balance: Balance, study: RateStudy, horizon: float | None) -> None:
    scenarios = study.scenarios(balance)
    table = results.tables["scenarios"] = scenario_table(balance, scenarios)
    net = dict(table.select("scenario", "net_change").iter_rows())
    for name, label in ((name, SHOCK_SETS[name]) for name in study.shock_sets):
        up, down = net[f"{label} up"], net[f"{label} down"]
        results.add(
            f"charge.{name}",
            max(0.0, -up, -down),
            label=f"Interest-rate charge, {label}",
            formula="The larger loss under the up and the down shock, and at least nil.",
            parents=VALUES,
            parameters={
                "net_change_up": up,
                "net_change_down": down,
                "binding": "neither" if min(up, down) >= 0 else "up" if up < down else "down",
            },
        )
    charge = results.figures[f"charge.{study.in_force}"]
    results.add(
        "charge.in_force",
        charge.value,
        label=f"Charge in force ({SHOCK_SETS[study.in_force]}; {charge.parameters['binding']} shock binds)",
        parents=[charge.name],
    )
    if study.extra:
        worst = min(study.extra, key=net.__getitem__)
        results.add(
            "charge.with_scenarios",
            max(charge.value, -net[worst]),
            label="Worst loss with the extra scenarios",
            formula="The largest loss over the shocks in force and the extra scenarios.",
            parents=["charge.in_force"],
            parameters={"worst_extra_scenario": worst},
        )
    _add_approximations(results, balance, scenarios, table)
    if horizon is not None:
        _add_horizon(results, balance, horizon)
    _add_barbell(results, balance)


def scenario_table(balance: Balance, scenarios: Mapping[str, Curve]) -> pl.DataFrame:
    assets, liabilities = np.array([balance.changes(curve) for curve in scenarios.values()]).T
    return pl.DataFrame(
        {
            "scenario": list(scenarios),
            "asset_change": assets,
            "liability_change": liabilities,
            "net_change": assets - liabilities,
        }
    )


def _add_approximations(
    results: Results, balance: Balance, scenarios: Mapping[str, Curve], exact: pl.DataFrame
) -> None:
    rows = []
    for (side, (exposure, curve)), changes in zip(
        balance.sides().items(), exact["asset_change", "liability_change"], strict=True
    ):
        value, times = exposure.value()[0], exposure.times
        if value <= 0:
            continue
        moments, spots = exposure.duration_vector(_ORDERS[-1])[0], balance.curve.spot(times)
        for (name, scenario), change in zip(scenarios.items(), changes, strict=True):
            moves = scenario.spot(times) - spots
            first, second, logarithmic = approximate_changes(exposure, curve, moves)[0]
            weights = shock_vector(balance.curve, scenario, _ORDERS[-1], up_to=max(times.max(), 1.0))
            series = np.cumsum(moments * weights)
            rows.append(
                {
                    "side": side,
                    "scenario": name,
                    "exact": change,
                    "first_order": first,
                    "second_order": second,
                    "logarithmic": logarithmic,
                    **{f"vector_{order}": series[order - 1] for order in _ORDERS},
                    "directional_duration": -first / value / 0.01,
                    "directional_convexity": 2 * (second - first) / value / 0.01**2,
                }
            )
    if rows:
        results.tables["approximations"] = pl.DataFrame(rows).fill_nan(None)


def _add_horizon(results: Results, balance: Balance, horizon: float) -> None:
    """What the bonds' expected payments earn up to the liabilities' duration."""
    flows = balance.asset_flows
    if "assets.yield" not in results:
        return
    exposure, rows = Exposure.of(flows, balance.curve), []
    for name, curve in standard_moves(balance).items():
        split = decompose_return(exposure, balance.curve, curve, horizon)
        rows.append({"scenario": name, "horizon": horizon, **asdict(split), "approximate": split.approximate})
    results.tables["horizon_return"] = pl.DataFrame(rows)
    value, rate, duration = (results[f"assets.{name}"] for name in ("value", "yield", "macaulay_duration"))
    results.tables["yield_jumps"] = pl.DataFrame(
        {"new_yield": [rate + jump for jump in _YIELD_JUMPS]}
        | {
            name: [horizon_return(flows, value, rate + jump, years) for jump in _YIELD_JUMPS]
            for name, years in (("return_to_own_duration", duration), ("return_to_horizon", horizon))
        }
    )


def _add_barbell(results: Results, balance: Balance) -> None:
    """The shortest and the longest bond against the one nearest halfway between them."""
    usable = np.flatnonzero(balance.tradable & (balance.unit_values > 0))
    if len(usable) < 3:
        return
    values = balance.unit_values[usable]
    durations = balance.bond_exposure.duration(balance.curve)[usable] / values
    middle = (durations.min() + durations.max()) / 2
    picks = [durations.argmin(), np.abs(durations - middle).argmin(), durations.argmax()]
    if not (np.diff(durations[picks]) > 0).all():
        return
    weights, chosen = barbell_weights(*durations[picks]), usable[picks]
    moves = standard_moves(balance)
    results.tables["barbell.bonds"] = pl.DataFrame(
        {"bond": [balance.names[at] for at in chosen], "duration": durations[picks], "weight": weights}
    )
    gains = [weights @ (balance.book.values(curve)[chosen] / values[picks] - 1) for curve in moves.values()]
    results.tables["barbell.scenarios"] = pl.DataFrame({"scenario": list(moves), "gain": gains})
