"""Interest-rate risk and immunisation."""

import math

import polars as pl

from lastro.report.blocks import Block, Chart, Details, Facts, Section, Series, Table, Text
from lastro.results import Results, Unit, show

_MEASURES = (
    *("value", "dv01", "yield", "macaulay_duration", "modified_duration", "convexity"),
    *(
        "fisher_weil_duration",
        "fisher_weil_convexity",
        "m_squared",
        "short_rate_duration",
        "short_rate_convexity",
    ),
)
_UNITS: dict[Unit, tuple[str, ...]] = {
    "rate": (
        *("rate", "yield", "spread", "basic", "shocked", "gain", "level", "slope", "curvature", "new_yield"),
        *("return_to_own_duration", "return_to_horizon", "largest_error", "beta0", "beta1", "beta2", "beta3"),
    ),
    "ratio": ("weight", "weight_after", "variance_share", "turnover", "leverage", "SCR ratio after"),
    "number": ("maturity", "start", "end", "time", "direction", "horizon", "gap", "residual", "tau1", "tau2"),
}
_MOST_TRADES, _LONGEST_DRAWN = 100, 30
_AFTER = {"charge": "charge_after", "scr": "SCR after", "scr_ratio": "SCR ratio after"}
_STRATEGY_FIGURES = (
    "charge_before",
    "charge",
    "worst_loss",
    "duration",
    "turnover",
    "leverage",
    "cash",
    "scr",
    "scr_ratio",
)


def section(results: Results) -> Section | None:
    return study_section(results.under("alm")) if "alm.liabilities.value" in results else None


def study_section(results: Results) -> Section:
    tables = results.tables
    headline = (
        "assets.value",
        "liabilities.value",
        "surplus.dv01",
        "redington.duration_gap",
        "charge.in_force",
    )
    blocks: list[Block] = [
        _facts(results, *headline, "surplus.dv01_with_other_assets", "charge.with_scenarios")
    ]
    if "scope" in tables:
        text = "Bonds, loans and term deposits against the best estimates net of reinsurance, in {}."
        blocks.insert(0, Text(text.format(tables["scope"]["currency"][0])))
    ladder, flows = tables["key_rates"], tables["cash_flows"].head(_LONGEST_DRAWN)
    keys = [f"{maturity:g} y" for maturity in ladder["maturity"]]
    sides = {"assets": "Bonds", "liabilities": "Liabilities"}
    measures: list[Block] = [
        _measures(results),
        *_tables(results, {"redington": "Redington's test"}),
        _facts(results, "charge.qis4", "charge.2016", "charge.2027", "worst_direction.net_change"),
        *_tables(results, {"scenarios": "Exact changes in value. The 2027 shocks are provisional"}),
    ]
    blocks += [
        Text("DV01 is the fall in value as rates rise by one basis point (0.01%).", "note"),
        Chart(
            f"Expected payments up to year {flows.height}",
            "Year",
            "Amount",
            [Series(label, flows["year"], flows[side]) for side, label in sides.items()],
        ),
        Chart(
            "DV01 at each key rate",
            "Key rate",
            "DV01",
            [Series(label, keys, ladder[f"{side}_dv01"], "bars") for side, label in sides.items()],
        ),
        *(
            [Details("Durations and shocks", measures)] if "scope" in tables else measures
        ),  # folded in a close
        *_strategies(results),
        *_history(results),
        Details("Approximations beside the exact changes", _approximations(results)),
        Details(
            "Non-parallel moves",
            _tables(
                results,
                {
                    "key_rates": "Key-rate measures",
                    "forward_rates": "DV01 by span of the forward curve",
                    "direction_bounds": "Bounds over all moves of the key rates as large as a parallel one",
                    "worst_direction": "The worst direction, and the curve moved one point along it",
                    "barbell.bonds": "A barbell against a bullet, at no cost and no duration",
                    "barbell.scenarios": "What the barbell gains, as a share of the bullet's value",
                },
            )
            + _tables(results, {"duration_vector": "Duration vector: the moments of time"}, "number"),
        ),
        Details("Bonds and payments", _tables(results, {"bonds": "Bonds", "liabilities": "Liabilities"})),
    ]
    return Section("Interest-rate risk and immunisation", blocks)


def _facts(results: Results, *names: str) -> Facts:
    return Facts([results.figures[name] for name in names if name in results])


def _table(title: str, frame: pl.DataFrame, default: Unit = "amount") -> Table:
    def unit(name: str) -> Unit:
        known = next((unit for unit, names in _UNITS.items() if name in names), None)
        return known or ("number" if name.endswith(("duration", "convexity", "price")) else default)

    return Table(title, frame, {name: unit(name) for name in frame.columns if frame[name].dtype.is_float()})


def _tables(results: Results, titles: dict[str, str], default: Unit = "amount") -> list[Block]:
    return [
        _table(title, results.tables[name], default)
        for name, title in titles.items()
        if name in results.tables
    ]


def _measures(results: Results) -> Table:
    rows = []
    for name in _MEASURES:
        pair = [results.figures.get(f"{side}.{name}") for side in ("assets", "liabilities")]
        if given := [figure for figure in pair if figure is not None]:
            label = given[0].label.partition(": ")[2]
            cells = ("" if figure is None else show(figure.value, figure.unit) for figure in pair)
            rows.append((label[0].upper() + label[1:], *cells))
    return Table("Measures", pl.DataFrame(rows, schema=["measure", "bonds", "liabilities"], orient="row"))


def _approximations(results: Results) -> list[Block]:
    blocks: list[Block] = []
    if (table := results.tables.get("approximations")) is not None:
        vectors = [name for name in table.columns if name.startswith("vector_")]
        blocks += [
            _table("By directional duration and convexity", table.drop(vectors)),
            Text(
                "The duration vector's series in time fails for payments beyond seven to ten years.", "note"
            ),
            _table(
                "By the duration vector, to each order", table.select("side", "scenario", "exact", *vectors)
            ),
        ]
    titles = {
        "horizon_return": "Return on the bonds' expected payments up to the liabilities' duration",
        "yield_jumps": "Annual return on those payments if their yield jumps",
    }
    return blocks + _tables(results, titles, "rate")


def _strategies(results: Results) -> list[Block]:
    blocks: list[Block] = [
        Text(f'Strategy "{name.split(".")[1]}" has no solution. {table["reason"][0]}', "warning")
        for name, table in results.tables.items()
        if name.endswith(".unsolved")
    ]
    solved = {name: results.under(f"strategy.{name}") for name in results.children("strategy")}
    if not solved:
        return blocks
    columns = [figure for figure in _STRATEGY_FIGURES if any(figure in own for own in solved.values())]
    summary = {figure: [own.get(figure, math.nan) for own in solved.values()] for figure in columns}
    frame = pl.DataFrame({"strategy": list(solved), **summary}).fill_nan(None).rename(_AFTER, strict=False)
    blocks.append(_table("Immunisation: the interest-rate charge before and after the trades", frame))
    for name, own in solved.items():
        trades, solver = own.tables["trades"], own.figures["charge"].parameters["solver"]
        title = "Trades"
        if trades.height > _MOST_TRADES:
            title = f"The largest {_MOST_TRADES} of {trades.height:,} trades; the stored table has them all"
        titles = {"scenarios": "Changes in value after the trades", "constraints": f"Solved by {solver}"}
        blocks.append(
            Details(f'Trades of "{name}"', [_table(title, trades.head(_MOST_TRADES)), *_tables(own, titles)])
        )
    return blocks


def _history(results: Results) -> list[Block]:
    tables = results.tables
    if "backtest.summary" not in tables:
        return []
    test = "changes" if "backtest.changes" in tables else "levels"
    days = tables[f"backtest.{test}"]
    title = "past one-year changes of the curve" if test == "changes" else "past curves"
    lines = [Series(name, days["date"], days[name]) for name in days.columns[1:]]
    titles = {
        "backtest.summary": "Net changes in the back-tests",
        "backtest.extreme_curves": "The curves of the best and worst days",
        "simulation": "Simulated 99.5% loss",
        "factors": "Principal components: the effect of one standard deviation a year",
        "factor_loadings": "Their moves at the key rates",
    }
    note = (
        "One-year windows overlap and few are independent, so their 99.5% point is near the worst seen. "
        "The test on levels puts each past curve in place of today's: it is not a one-year loss."
    )
    names = (
        "backtest.changes.var_995",
        "backtest.levels.worst_loss",
        "simulation.var_995",
        "simulation.var_995.se",
    )
    return [
        _facts(results, *names),
        Chart(f"Net change under {title}", "Date", "Net change", lines),
        Text(note, "note"),
        Details("Back-tests and principal components", _tables(results, titles)),
    ]
