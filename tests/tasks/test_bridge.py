from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from lastro.results import Results
from tasks.bridge import bridge
from tasks.position import calculate
from tests.builders import example_inputs


def steps_between(first, second, opening=None):
    results = bridge(first, second, opening or calculate(first).results, calculate(second).results)
    return {row["step"]: row for row in results.tables["bridge"].iter_rows(named=True)}, results.warnings


def test_a_quarter_is_bridged_group_by_group_and_the_steps_add_up():
    first, second = example_inputs(date(2023, 12, 31)), example_inputs(date(2024, 3, 31))
    steps, warnings = steps_between(first, second)
    assert list(steps) == [
        "Opening",
        "Assumptions",
        "Market",
        "Assets",
        "Claims",
        "Volumes",
        "Residual",
        "Closing",
    ]
    assert warnings == []
    assert steps["Assumptions"]["own_funds"] < 0  # claims cost more to handle
    for measure in ("own_funds", "scr", "ratio"):
        moves = [row[measure] for step, row in steps.items() if step not in ("Residual", "Closing")]
        assert sum(moves) == pytest.approx(steps["Closing"][measure], rel=1e-12)

    def net_assets(inputs):
        booked = dict(inputs.table("balance_sheet").select("item", "amount").iter_rows())
        owed = ("payables", "liabilities", "dividends")
        held = ("investments", "receivables", "assets")
        return sum(x * (item.endswith(held) - item.endswith(owed)) for item, x in booked.items())

    # But for the dollar's move, which is in Market, and a little risk margin.
    dollars = first.table("assets").filter(currency="USD")["value"].sum()
    currency = dollars * (second.exchange_rate("USD") - first.exchange_rate("USD"))
    assert steps["Assets"]["own_funds"] == pytest.approx(
        net_assets(second) - net_assets(first) - currency, abs=1e4
    )


def test_what_todays_code_does_not_reproduce_is_the_residual():
    inputs = example_inputs(date(2016, 3, 31))
    now, published = calculate(inputs).results, Results()
    for name in ("own_funds.eligible_scr", "scr.total", "ratio.scr"):
        published.add(name, now[name] - 7 * (name == "scr.total"))
    steps, _ = steps_between(inputs, inputs, published)
    assert list(steps) == ["Opening", "Residual", "Closing"]
    assert steps["Residual"]["scr"] == pytest.approx(7)


def test_a_mixture_that_cannot_be_valued_joins_the_next_step():
    first = example_inputs(date(2016, 3, 31))
    curves = first.snapshot.held("curves").with_columns(curve=pl.lit("renamed"))
    second = example_inputs(date(2016, 3, 31), {"curve": {"name": "renamed"}})
    steps, warnings = steps_between(
        first, replace(second, snapshot=second.snapshot.with_frames(curves=curves))
    )
    assert list(steps) == ["Opening", "Assumptions + Market", "Residual", "Closing"]
    assert "cannot be valued alone" in warnings[0]
