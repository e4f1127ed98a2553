from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from lastro.errors import LastroError
from lastro.report.qrt.layout import labels, row_code
from lastro.results import Results
from schemas.kinds.assets import ASSET_CLASSES, BALANCE_SHEET_ITEMS, DEBT_CLASSES
from tasks.capital.position import calculate
from tasks.capital.templates import fill_templates
from tasks.graph import build_results
from tasks.intake.validate import Validation
from tasks.running.runner import DirectRunner, Pending
from tests.builders import example_inputs
from tests.tasks.small_insurer import (
    CLAIMS,
    QUOTA_SHARE,
    holding,
    small_inputs,
    supplying,
    zero_bond,
)


def cells_of(results):
    table = results.tables["templates"]
    return {
        f"{t[:4]} {r} {c}": v for t, r, c, v in table["template", "row_code", "column_code", "value"].rows()
    }


def filled(settings=None, **options):
    return fill_templates(calculate(small_inputs(settings, **options)))


@pytest.fixture(scope="module")
def position():
    return calculate(small_inputs(reinsurance=[QUOTA_SHARE]))


def test_the_claims_template_worked_by_hand():
    cells = cells_of(filled({"lines": {"motor": {"claims_expense_ratio": 0.1}}}))
    claims = {name[5:]: value for name, value in cells.items() if name.startswith("S.19")}
    half, later = 1.02**-0.5, 1.02**-1.5
    assert claims == pytest.approx(
        {
            **{"R0230 C0010": 1e6, "R0230 C0020": 0.5e6, "R0230 C0030": 0.15e6},
            **{"R0240 C0010": 2e6, "R0240 C0020": 1e6, "R0250 C0010": 3e6},
            **{"R0230 C0170": 0.15e6, "R0240 C0170": 1e6, "R0250 C0170": 3e6, "R0260 C0170": 4.15e6},
            **{"R0230 C0180": 1.65e6, "R0240 C0180": 3e6, "R0250 C0180": 3e6, "R0260 C0180": 7.65e6},
            **{"R0230 C0220": 0, "R0240 C0210": 1.1 * 0.3e6, "R0250 C0200": 1.1 * 1.95e6},
            **{"R0230 C0360": 0, "R0240 C0360": 1.1 * 0.3e6 * half, "R0260 C0360": 1.1 * CLAIMS},
            "R0250 C0360": 1.1 * (1.5e6 * half + 0.45e6 * later),
        }
    )
    assert cells["S.17 R0160 C0050"] == cells["S.02 R0540 C0010"] == pytest.approx(1.1 * CLAIMS)


def test_a_foreign_line_is_converted_at_the_closing_rate():
    cells = cells_of(filled({"lines": {"motor": {"currency": "USD"}}}))
    assert cells["S.19 R0260 C0180"] == pytest.approx(7.65e6 / 1.25)
    assert cells["S.19 R0260 C0360"] == pytest.approx(CLAIMS / 1.25)


def test_every_class_of_asset_and_every_item_has_its_row():
    assets = [
        zero_bond(4, 1e6 * 1.02**4, asset_class=name) if name in DEBT_CLASSES else holding(name, 1e6)
        for name in ASSET_CLASSES
    ]
    items = [{"item": item, "amount": 1e5} for item in BALANCE_SHEET_ITEMS if item != "net_assets_for_tax"]
    cells = cells_of(filled(assets=assets, balance_sheet=items))
    millions = {70: 13, 80: 1, 90: 1, 100: 5, 130: 4, 140: 2, 150: 2, 180: 1, 200: 1, 230: 1, 410: 1}
    millions |= {30: 0.1, 40: 0.1, 360: 0.2, 390: 0.1, 500: 15.8, 780: 0.1, 850: 0.3, 880: 0.1}
    assert {row: cells[f"S.02 {row_code(row)} C0010"] / 1e6 for row in millions} == pytest.approx(millions)
    assert [cells[f"S.23 R0500 {column}"] for column in ("C0030", "C0040", "C0050")] == [1e5, 2e5, 2e5]
    assert cells["S.23 R0510 C0040"] == 1e5


def test_each_row_is_filled_or_listed_and_no_cell_is_both(position):
    results = fill_templates(position)
    cells, gaps = results.tables["templates"], results.tables["templates.unfilled"]
    rows = {*cells["template", "row_code"].rows(), *gaps["template", "row_code"].rows()}
    assert rows == {(template, row_code(row)) for template, row, _ in labels()}
    listed = gaps.with_columns(column_code=pl.col("column_codes").str.split(" ")).explode("column_code")
    assert listed.join(cells, on=["template", "row_code", "column_code"]).is_empty()
    assert "by tier alone" in gaps.filter(template="S.23.01.01", row_code="R0300")["reason"].item()


def tampered(position, name):
    results = Results().include(position.results)
    results.figures[name] = replace(results.figures[name], value=results[name] + 1)
    return replace(position, results=results)


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("portfolio.cash", "Total assets are the sum"),
        ("own_funds.excess_of_assets", "The balance sheet balances"),
        ("provisions.recoverables", "Recoverables are the sum"),
        ("scr.nonlife", "The basic SCR is the modules"),
        ("scr.total", "The SCR before any add-on"),
        ("mcr.total", "The MCR is at least"),
        ("mcr.best_estimate.motor_liability", "net best estimate agrees with S.17.01"),
        ("own_funds.eligible_scr", "Funds eligible for the SCR"),
        ("ratio.mcr", "The MCR ratio"),
    ],
)
def test_a_figure_out_by_one_fails_its_check(position, name, check):
    with pytest.raises(LastroError, match=check):
        fill_templates(tampered(position, name))


def test_a_failed_check_stops_the_close(position, monkeypatch):
    monkeypatch.setattr(
        "tasks.capital.position._position", lambda *_: tampered(position, "balance_sheet.liabilities")
    )
    inputs, validation = position.valuation.inputs, Pending.of(Validation(None, Results()))
    with pytest.raises(LastroError, match=r"nothing is published(?s:.*)S\.02\.01\.02 R0900 C0010"):
        build_results(DirectRunner(), Pending.of(inputs), validation, inputs.settings)


def test_beneath_a_supplied_scr_cells_are_empty_not_nil():
    results = filled(supplying(scr__total=5e6, scr__market=1e6, provisions__risk_margin=1e5))
    capital = {name: value for name, value in cells_of(results).items() if name.startswith("S.25")}
    assert capital == {
        "S.25 R0010 C0110": 1e6,
        "S.25 R0220 C0100": 5e6,
    }
    gaps = results.tables["templates.unfilled"].filter(template="S.25.01.21", row_code="R0100")
    assert "supplied" in gaps["reason"].item()


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"own_funds.{name}"
            for name in ("excess_of_assets", "subordinated_tier2", "basic", "eligible_scr")
        ),
        *("ratio.scr", "provisions.best_estimate", "provisions.risk_margin"),
        *("scr.market", "scr.add_on", "mcr.life.discretionary", "mcr.best_estimate.motor_liability"),
        *("mcr.linear", "mcr.cap", "mcr.combined", "mcr.total"),
    ],
)
def test_a_supplied_amount_never_stops_a_close(name):
    results = filled(supplying(**{name: 1.2e6}))
    failed = results.tables["templates.checks"].filter(passed=False)
    assert failed["supplied"].to_list() == [name] * len(results.warnings)
    if name in ("own_funds.basic", "mcr.total", "ratio.scr"):
        assert f"As {name} is supplied" in results.warnings[0]


def test_in_mid_year_the_example_shows_the_payments_of_the_year_so_far():
    inputs = example_inputs(date(2026, 6, 30))
    results = fill_templates(calculate(inputs))
    cells = cells_of(results)
    ledger = inputs.table("ledger").filter(pl.col("date").dt.year() == 2026)
    assert cells["S.19 R0260 C0170"] == pytest.approx(ledger["paid"].sum(), rel=1e-6)
    assert cells["S.02 R0630 C0010"] == cells["S.28 R0240 C0050"] > 0
    assert results.tables["templates.checks"]["passed"].all()
