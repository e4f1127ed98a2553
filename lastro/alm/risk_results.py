"""Values, durations and the ladder of a balance, as results."""

import numpy as np
import polars as pl

from lastro.alm.balance import Balance
from lastro.alm.directional import KeyRates, worst_direction
from lastro.alm.exposure import Exposure
from lastro.alm.scenario_results import add_scenarios
from lastro.alm.study import VALUES, RateStudy
from lastro.alm.yields import yield_measures
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.results import Results

BASIS_POINT = 1e-4
SIDE_LABELS = {"assets": "Bonds", "liabilities": "Liabilities"}
_ORDER = 10  # of the duration vector
_MATCHED = 0.005  # years of duration within which Redington's second condition counts as met
_MOST_BONDS = 2_000  # listed one by one


def risk_results(balance: Balance, study: RateStudy) -> Results:
    results = Results()
    horizon = _horizon(balance.liability_exposure)
    flows = {"assets": balance.asset_flows, "liabilities": balance.liabilities}
    for side, (exposure, curve) in balance.sides().items():
        _add_side(results, side, exposure, curve, flows[side], horizon, study)
    _add_surplus(results, balance, study)
    _add_ladders(results, balance, study)
    _add_worst_direction(results, balance)
    add_scenarios(results, balance, study, horizon)
    _add_listings(results, balance, study, flows)
    return results


def _horizon(owed: Exposure) -> float | None:
    """The liabilities' Fisher-Weil duration, where it lies within their term."""
    value, timed = owed.value()[0], owed.duration_vector(1)[0, 0]
    return float(timed / value) if 0 < timed <= value * owed.times.max(initial=0.0) * (1 + 1e-9) else None


def _add_side(
    results: Results,
    side: str,
    exposure: Exposure,
    curve: Curve,
    flows: CashFlows,
    horizon: float | None,
    study: RateStudy,
) -> None:
    label, parents = SIDE_LABELS[side], [f"{side}.value"]
    value = results.add(
        f"{side}.value",
        exposure.value()[0],
        label=f"{label}: value",
        formula="The payments, discounted.",
        **study.origins.get(side, {}),
    )
    duration = exposure.duration(curve)[0]
    results.add(
        f"{side}.dv01",
        duration * BASIS_POINT,
        label=f"{label}: DV01",
        formula="The fall in value when every annual spot rate rises by a basis point.",
        parents=parents,
    )
    if value <= 0:
        return
    first, second = exposure.duration_vector(2)[0]
    short_rate = exposure.short_rate_measures(study.reversion)[0]
    reach = f"B = (1 - exp(-k t)) / k with k = {study.reversion:g}"
    measures = [
        ("modified_duration", "modified duration", duration, "t / (1 + spot)"),
        ("convexity", "convexity", exposure.convexity(curve)[0], "t (t + 1) / (1 + spot)²"),
        ("fisher_weil_duration", "Fisher-Weil duration", first, "t"),
        ("fisher_weil_convexity", "Fisher-Weil convexity", second, "t²"),
        ("short_rate_duration", "short-rate duration", short_rate[0], reach),
        ("short_rate_convexity", "short-rate convexity", short_rate[1], f"B², {reach}"),
    ]
    if horizon is not None:
        measures.append(("m_squared", "M-squared", exposure.m_squared(horizon)[0], f"(t - {horizon:.2f})²"))
    for name, words, money, kernel in measures:
        results.add(
            f"{side}.{name}",
            money / value,
            "years" if name.endswith("duration") else "number",
            label=f"{label}: {words}",
            formula=f"The mean, weighted by present value, of {kernel}.",
            parents=parents,
        )
    if (flows.amounts >= 0).all() and flows.amounts @ flows.times > 0:
        own = yield_measures(
            np.zeros(len(flows.times), np.int64), flows.times, flows.amounts, np.array([value])
        )
        results.add(f"{side}.yield", own.yields[0], "rate", label=f"{label}: yield", parents=parents)
        results.add(
            f"{side}.macaulay_duration",
            own.macaulay[0],
            "years",
            label=f"{label}: Macaulay duration",
            formula="The mean time of the expected payments, weighted by their value at the yield.",
            parents=parents,
        )


def _add_surplus(results: Results, balance: Balance, study: RateStudy) -> None:
    assets, owed = (results[name] for name in VALUES)
    results.add("surplus.value", assets - owed, label="Bonds less liabilities", parents=VALUES)
    dv01 = results.add(
        "surplus.dv01",
        results["assets.dv01"] - results["liabilities.dv01"],
        label="Net DV01",
        formula="The fall in the surplus when every annual spot rate rises by a basis point.",
        parents=["assets.dv01", "liabilities.dv01"],
    )
    if study.other_money_duration:
        results.add(
            "surplus.dv01_with_other_assets",
            dv01 + study.other_money_duration * BASIS_POINT,
            label="Net DV01 with the stated durations of other assets",
            formula="The net DV01 plus value times stated duration times a basis point.",
            parents=["surplus.dv01"],
            parameters={"value_times_duration": study.other_money_duration},
        )
    if assets <= 0:
        return
    ours, theirs = (exposure.convexity(curve)[0] for exposure, curve in balance.sides().values())
    gaps = {"duration": dv01 / BASIS_POINT / assets, "convexity": (ours - theirs) / assets}
    for name, gap in gaps.items():
        results.add(
            f"redington.{name}_gap",
            gap,
            "years" if name == "duration" else "number",
            label=f"{name.capitalize()} gap",
            formula=f"The bonds' value times {name}, less that of the liabilities, over the bonds' value.",
            parents=VALUES,
        )
    results.tables["redington"] = pl.DataFrame(
        {
            "condition": [
                "Bonds cover the liabilities",
                "Money durations are equal",
                "Bonds are more convex",
            ],
            "gap": [assets - owed, gaps["duration"], gaps["convexity"]],
            "met": [
                assets - owed >= -1e-6 * assets,
                bool(abs(gaps["duration"]) <= _MATCHED),
                bool(ours > theirs),
            ],
        }
    )


def _add_ladders(results: Results, balance: Balance, study: RateStudy) -> None:
    sides = balance.sides()
    ours, theirs = (KeyRates.of(exposure, curve, study.keys) for exposure, curve in sides.values())
    results.tables["key_rates"] = pl.DataFrame(
        {
            "maturity": ours.keys,
            "assets_dv01": ours.durations * BASIS_POINT,
            "liabilities_dv01": theirs.durations * BASIS_POINT,
            "net_dv01": (ours.durations - theirs.durations) * BASIS_POINT,
        }
        | {
            f"{side}_{name}": values / results[f"{side}.value"]
            for side, rates in zip(sides, (ours, theirs), strict=True)
            for name, values in (("duration", rates.durations), ("convexity", rates.convexities.sum(axis=1)))
            if results[f"{side}.value"] > 0
        }
    )
    last = max(exposure.times.max(initial=0.0) for exposure, _ in sides.values())
    edges = np.unique([0.0, *study.keys, max(np.ceil(last), study.keys[-1])])
    forward = {f"{side}_dv01": e.forward_durations(edges)[0] * BASIS_POINT for side, (e, _) in sides.items()}
    results.tables["forward_rates"] = pl.DataFrame(
        {"start": edges[:-1], "end": edges[1:]} | forward
    ).with_columns(net_dv01=pl.col("assets_dv01") - pl.col("liabilities_dv01"))
    results.tables["duration_vector"] = pl.DataFrame(
        {"order": np.arange(1, _ORDER + 1)}
        | {
            side: exposure.duration_vector(_ORDER)[0] / results[f"{side}.value"]
            for side, (exposure, _) in sides.items()
            if results[f"{side}.value"] > 0
        }
    )
    # A parallel move of one has this length, so the bounds compare with the parallel measures.
    net = net_key_rates(balance, study)
    bounds = net.bounds(len(net.keys) ** 0.5)
    parallel = net.along(np.ones(len(net.keys)))
    results.tables["direction_bounds"] = pl.DataFrame(
        {
            "measure": ["Net money duration", "Net money convexity"],
            "parallel": parallel,
            "least": [-bounds[0], bounds[1]],
            "most": [bounds[0], bounds[2]],
        }
    )


def net_key_rates(balance: Balance, study: RateStudy) -> KeyRates:
    ours, theirs = (KeyRates.of(exposure, curve, study.keys) for exposure, curve in balance.sides().values())
    return KeyRates(ours.keys, ours.durations - theirs.durations, ours.convexities - theirs.convexities)


def _add_worst_direction(results: Results, balance: Balance) -> None:
    net, curve = balance.asset_exposure.less(balance.liability_exposure), balance.annual_curve
    nodes = np.array([0.25, 0.5, *np.arange(1.0, max(np.ceil(net.times.max(initial=1.0)), 1.0) + 1)])
    direction = worst_direction(
        CashFlows(net.times, net.present_values / curve.discount(net.times)), curve, nodes
    )
    moved = curve.shifted_at(nodes, 0.01 * direction)
    results.tables["worst_direction"] = pl.DataFrame(
        {"maturity": nodes, "direction": direction, "basic": curve.spot(nodes), "shocked": moved.spot(nodes)}
    )
    results.add(
        "worst_direction.net_change",
        balance.net_change(moved),
        label="Net change in the worst direction",
        formula="Full revaluation as rates move by one point times the worst direction of unit length.",
        parents=VALUES,
        parameters={"nodes": len(nodes)},
    )


def _add_listings(results: Results, balance: Balance, study: RateStudy, flows: dict[str, CashFlows]) -> None:
    years = {side: np.maximum(np.ceil(part.times - 0.01), 1).astype(int) for side, part in flows.items()}
    last = max(each.max(initial=1) for each in years.values())
    results.tables["cash_flows"] = pl.DataFrame(
        {"year": np.arange(1, last + 1)}
        | {side: np.bincount(years[side], flows[side].amounts, last + 1)[1:].astype(float) for side in flows}
    )
    times, amounts = balance.liabilities.times, balance.liabilities.amounts
    curves = {"value": balance.liability_curve}
    curves |= dict(zip(("value_up", "value_down"), map(balance.adjusted, study.shocks), strict=True))
    results.tables["liabilities"] = pl.DataFrame(
        {"time": times, "amount": amounts, "rate": balance.liability_curve.spot(times)}
        | {name: amounts * curve.discount(times) for name, curve in curves.items()}
    )
    book, values, exposure = balance.book, balance.unit_values, balance.bond_exposure
    if not len(book):
        return
    with np.errstate(divide="ignore", invalid="ignore"):
        bonds = pl.DataFrame(
            {
                "bond": pl.Series(balance.names, dtype=pl.String),
                "nominal": balance.nominals * balance.units,
                "value": values * balance.units,
                "full_price": 100 * values / balance.nominals,
                "clean_price": 100 * (values - book.accrued) / balance.nominals,
                "yield": book.yields,
                "spread": book.spreads,
                "macaulay_duration": book.macaulay_duration,
                "modified_duration": book.modified_duration,
                "curve_duration": exposure.duration(balance.curve) / values,
                "curve_convexity": exposure.convexity(balance.curve) / values,
            }
        )
    if len(book) > _MOST_BONDS:
        bonds = bonds.sort("value", descending=True, maintain_order=True).head(_MOST_BONDS)
        results.warn(f"The table of bonds lists the largest {_MOST_BONDS:,}; every figure covers them all.")
    floats = pl.col(pl.Float64)
    results.tables["bonds"] = bonds.with_columns(pl.when(floats.is_finite()).then(floats))
