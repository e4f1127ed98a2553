from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from lastro.dates import month_end
from lastro.errors import InputError, MissingInputError
from lastro.report.html import render_page
from lastro.report.sections.reserving import section
from lastro.results import Results
from schemas.project import parse_settings
from tasks.valuation.reserving import reserve_line
from tests.builders import example_inputs, make_inputs

DELAYS = {0: 0.2, 2: 0.3, 7: 0.2, 14: 0.2, 26: 0.1}  # months after the accident
MONTHS = [month_end(date(2018, 1, 1), k) for k in range(96)]
QUARTER_ENDS = [date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30), date(2025, 12, 31)]


def book(cost=lambda month: 70.0, premium=lambda month: 100.0):
    """One claim a month, reported at once and paid on a fixed pattern."""
    claims = [
        {
            "line": "motor",
            "accident_date": month - timedelta(10),
            "date": month_end(month, delay),
            "paid": share * cost(month),
            "case_change": ((delay == 0) - share) * cost(month),
        }
        for month in MONTHS
        for delay, share in DELAYS.items()
    ]
    premiums = [{"line": "motor", "date": month, "months": 1, "earned": premium(month)} for month in MONTHS]
    return {"claims": claims, "premiums": premiums}


def unpaid(tables, day):
    return [row for row in tables["claims"] if row["accident_date"] <= day < row["date"]]


def reserve(tables, day=QUARTER_ENDS[-1], line=None, applied=(), **settings):
    lines = {"motor": {"segment": "motor_liability", "reserving": settings, **(line or {})}}
    return reserve_line(make_inputs(day, {"lines": lines, "applied": applied}, **tables), "motor")


@pytest.mark.parametrize("day", QUARTER_ENDS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"basis": "incurred"},
        {"method": "cape_cod"},
        {"method": "bornhuetter_ferguson", "prior_loss_ratio": 0.7, "chain_ladder_from": 24},
        {"origin_months": 3},
        {"origin_months": 1},
        {"development_months": 12},
        {"year_end": 6, "first_origin": date(2018, 7, 1)},
        {"inflation": {"past": 0.0, "future": 0.0}},
    ],
)
def test_the_reserve_is_what_will_be_paid_on_past_accidents(day, settings):
    tables = book()
    line = reserve(tables, day, **settings)
    assert line.reserve == pytest.approx(sum(row["paid"] for row in unpaid(tables, day)))
    assert line.cash_flows.total == pytest.approx(line.reserve)
    assert line.loss_ratio == pytest.approx(0.7)
    assert line.pattern.total == pytest.approx(1)
    figures = line.results.under("reserving.motor")
    assert figures["experience.actual_paid"] == pytest.approx(figures["experience.expected_paid"])
    assert figures["experience.change_in_ultimate"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("day", QUARTER_ENDS)
def test_payments_are_timed_within_a_month(day):
    tables = book()
    line, future = reserve(tables, day), unpaid(tables, day)
    years = (
        np.average([(row["date"] - day).days - 15 for row in future], weights=[row["paid"] for row in future])
        / 365
    )
    assert line.cash_flows.times @ line.cash_flows.amounts / line.reserve == pytest.approx(years, abs=1 / 12)
    delay = sum(months * share for months, share in DELAYS.items()) / 12
    assert line.pattern.times @ line.pattern.amounts == pytest.approx(delay, abs=1 / 12)


@pytest.mark.parametrize("day", QUARTER_ENDS[:3])
def test_a_stormy_first_quarter_and_a_growing_book(day):
    def premium(month):
        return 100 * 1.02 ** MONTHS.index(month)

    tables = book(lambda month: premium(month) * (1.6 if month.month <= 3 else 0.4), premium)
    assert reserve(tables, day).reserve == pytest.approx(
        sum(row["paid"] for row in unpaid(tables, day)), rel=1e-6
    )


def test_an_open_origin_with_nothing_paid_is_still_reserved():
    tables = book()
    tables["claims"] = [row for row in tables["claims"] if row["accident_date"].year < 2025]
    line = reserve(tables, QUARTER_ENDS[0], method="chain_ladder")
    assert line.projection.reserve[-1] == pytest.approx(3 * 70 - 70 * (0.5 + 0.2 + 0.2))
    assert line.results["reserving.motor.reserve.unexpired"] == pytest.approx(9 * 70)
    assert line.origins["complete"].to_list() == [True] * 7 + [False]


def test_without_premiums_the_open_origin_is_on_the_chain_ladder():
    line = reserve({"claims": book()["claims"]}, QUARTER_ENDS[1], method="chain_ladder")
    assert line.reserve == pytest.approx(sum(row["paid"] for row in unpaid(book(), QUARTER_ENDS[1])))
    assert line.loss_ratio is None
    assert "a few months of claims alone" in line.results.warnings[0]


# The chain ladder's last factor moves every origin; the blend holds the claim once.
@pytest.mark.parametrize(("method", "origins"), [("chain_ladder", 8), ("blend", 1)])
def test_a_surprise_shows_against_expected(method, origins):
    tables = book()
    tables["claims"].append(
        {"line": "motor", "accident_date": date(2018, 5, 1), "date": date(2025, 11, 5), "paid": 42.0}
    )
    results = reserve(tables, method=method).results.under("reserving.motor")
    assert results["experience.actual_paid"] - results["experience.expected_paid"] == pytest.approx(42)
    assert results.tables["actual_vs_expected"]["difference"][0] == pytest.approx(42)
    assert results["experience.change_in_ultimate"] == pytest.approx(origins * 42)


def cells(rows, **more):
    return [
        {
            "line": "motor",
            "origin": date(2023 + i, 1, 1),
            "date": date(2023 + i + j, 12, 31),
            "paid": float(paid),
            "origin_months": 12,
            "development_months": 12,
            **more,
        }
        for i, row in enumerate(rows)
        for j, paid in enumerate(row)
    ]


TRIANGLE = {"triangles": cells([[100, 150, 165], [110, 160], [120]])}


def test_selections_apply_and_are_published_with_their_reasons():
    applied = [
        {
            "start": date(2025, 7, 1),
            "end": None,
            "reason": "Court reform",
            "keys": ["lines.motor.reserving.tail"],
        }
    ]
    origins = {
        "2024": {"exclude": [12], "reason": "One large claim"},
        "2026": {"method": "cape_cod", "reason": "New"},
    }
    factors = {24: {"factor": 1.2, "reason": "Market data"}}
    line = reserve(TRIANGLE, applied=applied, tail=1.1, origins=origins, factors=factors)
    assert line.origins["ultimate"].to_list() == pytest.approx([165 * 1.1, 160 * 1.32, 120 * 1.5 * 1.32])
    assert line.results.tables["reserving.motor.selections"].rows()[:3] == [
        ("tail", "1.1", "Court reform", date(2025, 7, 1)),
        ("factors.24", "1.2", "Market data", None),
        ("origins.2024", "link ratios from 12 months excluded", "One large claim", None),
    ]
    assert any("origin 2026 has no data" in text for text in line.results.warnings)


def test_a_dated_block_gives_a_selection_its_date_and_reason():
    text = """
        entity.name = "Test"
        lines.motor.segment = "motor_liability"
        [[dated]]
        from = 2025-01-01
        reason = "Faster settlement"
        lines.motor.reserving.factors.12.factor = 1.25
    """
    reserves = {}
    for day in (date(2024, 12, 31), date(2025, 12, 31)):
        inputs = replace(make_inputs(day, **TRIANGLE), settings=parse_settings(text, day))
        line = reserve_line(inputs, "motor")
        reserves[day.year] = line.reserve, line.results.tables["reserving.motor.selections"].rows()
    assert reserves[2024] == (55, [])
    assert reserves[2025] == (
        pytest.approx(16 + 45),
        [("factors.12", "1.25", "Faster settlement", date(2025, 1, 1))],
    )


def test_a_hand_selection_without_a_reason_is_refused():
    with pytest.raises(InputError) as refusal:
        reserve(TRIANGLE, tail=1.1, factors={12: {"factor": 2}})
    assert [fault.remedy for fault in refusal.value.faults] == [
        'Add reason = "..." under [lines.motor.reserving].',
        'Add reason = "..." under [lines.motor.reserving.factors.12].',
    ]


PREMIUM = {"premiums": [{"line": "motor", "date": date(2025, 12, 31), "months": 12, "earned": 200.0}]}


@pytest.mark.parametrize(
    ("tables", "settings", "error", "message"),
    [
        (PREMIUM, {}, MissingInputError, "earned premium but no claims"),
        (TRIANGLE, {"day": date(2026, 12, 31)}, MissingInputError, "ends at 2025-12-31, not at 2026-12-31"),
        (
            {"triangles": cells([[100, 150, 165], [110, 160]]), **PREMIUM},
            {},
            MissingInputError,
            "no origin for it",
        ),
        (
            {"triangles": cells([[100]])},
            {"day": date(2023, 12, 31)},
            InputError,
            "before any origin has developed",
        ),
        (TRIANGLE, {"basis": "incurred"}, MissingInputError, "no case reserves"),
        (TRIANGLE | book(), {}, InputError, "both claim transactions and triangles"),
        (TRIANGLE, {"origins": {"2042x": {"reason": "?"}}}, InputError, "unknown origin"),
        (
            TRIANGLE | PREMIUM,
            {"method": "bornhuetter_ferguson", "chain_ladder_from": 24},
            InputError,
            "no loss ratio",
        ),
    ],
)
def test_what_cannot_be_reserved_is_refused(tables, settings, error, message):
    with pytest.raises(error, match=f'Line "motor": .*{message}'):
        reserve(tables, **settings)


def test_a_new_line_is_reserved_on_a_chosen_pattern():
    factors = {age: {"factor": factor, "reason": "Market"} for age, factor in [(12, 2.0), (24, 1.25)]}
    line = reserve(
        PREMIUM,
        line={"loss_ratio": 0.6},
        method="bornhuetter_ferguson",
        development_months=12,
        factors=factors,
    )
    assert line.cash_flows.amounts == pytest.approx([120 * 0.4, 120 * 0.2])


def test_a_line_with_neither_claims_nor_premiums_has_no_reserve():
    line = reserve({})
    assert (line.reserve, line.cash_flows.total, line.loss_ratio) == (0, 0, None)


def test_doubtful_histories_are_warned_of():
    tables = book()
    late_start = {"claims": [row for row in tables["claims"] if row["date"].year > 2019]}
    early_end = tables | {"claims": [row for row in tables["claims"] if row["date"] < date(2025, 10, 1)]}
    for line, text in [
        (reserve(late_start), "Transactions begin in 2020-01"),
        (reserve(early_end), "No transaction is booked after 2025-09"),
        (reserve(tables, first_origin=date(2024, 1, 1)), "left out and get no reserve"),
        (reserve(TRIANGLE), "still grow by 10.0%"),
    ]:
        assert text in " ".join(line.results.warnings)


@pytest.mark.parametrize("day", [date(2016, 3, 31), date(2020, 12, 31), date(2026, 6, 30)])
def test_the_example_insurer_and_its_report(day):
    inputs = example_inputs(day)
    lines = [reserve_line(inputs, line) for line in inputs.settings.lines]
    results = Results().include(*(line.results for line in lines))
    for line in lines:
        assert 0.02 < results[f"reserving.{line.line}.reserve.one_year_se"] / line.reserve < 0.25
    assert all(figure.sources or figure.parents or figure.supplied for figure in results.figures.values())
    claims = inputs.table("claims").filter(pl.col("line") == "motor")
    assert results["reserving.motor.reserve.paid"] == pytest.approx(claims["paid"].sum())
    assert "Actual against expected" in render_page("Close", [section(results)])
    assert section(Results()) is None
