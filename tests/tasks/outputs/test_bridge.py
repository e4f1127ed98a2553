from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from lastro.results import Results
from tasks.capital.position import calculate
from tasks.outputs.bridge import bridge
from tests.builders import example_inputs


def steps_between(first, second, opening=None):
    results = bridge(first, second, opening or calculate(first).results, calculate(second).results)
    return {row["step"]: row for row in results.tables["bridge"].iter_rows(named=True)}, results.warnings


def test_a_quarter_is_bridged_group_by_group_and_the_steps_add_up():
    no_tax = {"standard_formula": {"tax_rate": 0}}
    first, second = example_inputs(date(2023, 12, 31), no_tax), example_inputs(date(2024, 3, 31), no_tax)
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


def test_a_lower_risk_margin_is_taxed_or_a_warning_says_that_it_is_not():
    def both_rules(change):
        sides = [example_inputs(rules=rules) for rules in (None, date(2027, 1, 30))]
        sheet = change(sides[0].snapshot.held("balance_sheet"))
        return [
            calculate(replace(x, snapshot=x.snapshot.with_frames(balance_sheet=sheet))).results for x in sides
        ]

    def gain(before, after, name):
        return after[name] - before[name]

    taxed = both_rules(lambda sheet: sheet)
    untaxed = both_rules(lambda sheet: sheet.filter(pl.col("item") != "net_assets_for_tax"))
    before_tax = gain(*taxed, "balance_sheet.excess_before_deferred_tax")
    assert gain(*taxed, "own_funds.basic") == pytest.approx(before_tax * (1 - 0.225))
    assert gain(*untaxed, "own_funds.basic") == pytest.approx(before_tax)
    assert [any("untaxed" in text for text in side.warnings) for side in (*taxed, *untaxed)] == [0, 0, 1, 1]
