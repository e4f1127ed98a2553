from datetime import date

import numpy as np
import pytest

from lastro.dates import month_end
from lastro.errors import InputError
from lastro.report.html import render_page
from lastro.report.sections.reserving import section
from tasks.valuation.reserving import reserve_line
from tests.builders import make_inputs
from tests.tasks.valuation.test_reserving import MONTHS, QUARTER_ENDS, book, reserve, unpaid
from tests.tasks.valuation.yearly_books import YEAR_END, Book

BLEND = {"method": "blend"}
TRUE_WITHIN = 1e-9  # of what is owed, on a book without noise
STEADY = [[1.2, 3.0, 4.5, 5.4, 6.0, 6.0, 6.0], [4.2, 5.4, 6.0, 6.0, 6.0, 6.0, 6.0]]


def triangles(paid, incurred, premiums, unit=1e6):
    first = 2026 - len(paid)
    cells = [
        {
            "line": "motor",
            "origin": date(first + i, 1, 1),
            "date": date(first + i + j, 12, 31),
            "origin_months": 12,
            "development_months": 12,
            "paid": unit * paid[i][j],
            "incurred": unit * incurred[i][j],
        }
        for i in range(len(paid))
        for j in range(len(paid) - i)
    ]
    earned = [
        {"line": "motor", "date": date(first + i, 12, 31), "months": 12, "earned": unit * amount}
        for i, amount in enumerate(premiums)
    ]
    return {"triangles": cells, "premiums": earned}


def with_a_reported_claim(amount=8.0):
    return triangles([STEADY[0]] * 7, [STEADY[1]] * 6 + [[4.2 + amount]], [10] * 7)


def reported_late(cost, premium):
    """A third of each month's claims is reported five months late."""
    tables = book(cost, premium)
    for month in MONTHS:
        accident = {"line": "motor", "accident_date": month, "paid": 0.0}
        tables["claims"] += [
            accident | {"date": month_end(month, 5), "case_change": cost(month) / 2},
            accident
            | {"date": month_end(month, 19), "paid": cost(month) / 2, "case_change": -cost(month) / 2},
        ]
    return tables


def with_ids(tables, *more):
    claims = [row | {"claim_id": str(row["accident_date"])} for row in tables["claims"]]
    return tables | {"claims": claims + [{"line": "motor", **row} for row in more]}


def owed(tables, day=QUARTER_ENDS[-1]):
    return sum(row["paid"] for row in unpaid(tables, day))


def page(line):
    return render_page("Reserves", [section(line.results)])


def growth(month):
    return 1.015 ** MONTHS.index(month)


def winter(month):
    return 2.0 if month.month in (1, 2, 12) else 1.0


BOOKS = {
    "steady": (lambda month: 50.0, lambda month: 100.0),
    "growing": (lambda month: 50 * growth(month), lambda month: 100 * growth(month)),
    "seasonal": (lambda month: 50 * winter(month), lambda month: 100.0),
    "seasonal and growing": (lambda m: 50 * winter(m) * growth(m), lambda m: 100 * growth(m)),
}


@pytest.mark.parametrize("day", QUARTER_ENDS)
@pytest.mark.parametrize(
    "grain", [{}, {"origin_months": 3}, {"origin_months": 1}, {"development_months": 12}]
)
@pytest.mark.parametrize("kind", BOOKS)
def test_a_noiseless_book_is_true_at_every_quarter(kind, grain, day):
    tables = reported_late(*BOOKS[kind])
    line = reserve(tables, day, **BLEND, **grain)
    # A season that changes inside a quarterly origin gives each quarter a pattern of its own.
    mixed = "seasonal" in kind and grain == {"origin_months": 3}
    assert line.reserve == pytest.approx(owed(tables, day), rel=0.015 if mixed else TRUE_WITHIN)
    assert line.cash_flows.total == pytest.approx(line.reserve)
    assert not line.projection.estimates.listed


def test_reported_claim_ignored():
    line = reserve(with_a_reported_claim())
    figures = line.results.under("reserving.motor")
    assert line.reserve == pytest.approx(17_900_000)
    assert (figures["case_reserves"], figures["ibnr"]) == pytest.approx((15_500_000, 2_400_000))
    assert figures.tables["origins"]["ibnr"].to_list()[-3:] == pytest.approx(
        [0, 600_000, 1_800_000], abs=1e-3
    )
    assert line.loss_ratio == pytest.approx(0.6)
    assert any("8,000,000 in 2025" in text for text in line.results.warnings)
    assert all(
        title in page(line) for title in ("Ultimate by method", "Weight of each method", "Large claims")
    )


def test_reserve_below_case_reserves():
    paid = [[3000, 5000, 5900, 6000], [3200, 5500, 6500], [3500, 5700], [4000]]
    incurred = [[6200, 6300, 6300, 6400], [6800, 7000, 8500], [7100, 7400], [7900]]
    tables = triangles(paid, incurred, [8500, 9000, 9500, 10_000], unit=1000)
    on_paid = reserve(tables, method="chain_ladder").results
    assert on_paid["reserving.motor.ibnr"] == pytest.approx(-2_721_345, abs=1)
    assert any("2,721,345 below the case reserves of 8,000,000" in text for text in on_paid.warnings)
    blended = reserve(tables)
    assert blended.reserve > 8_000_000
    assert not any("below the case" in text for text in blended.results.warnings)


@pytest.mark.parametrize("day", QUARTER_ENDS)
def test_year_end_jump(day):
    quarters = [month_end(date(2019, 3, 31), 3 * k) for k in range(28)]
    shares = {0: 0.1, 6: 0.2, 12: 0.3, 24: 0.2, 36: 0.2}
    claims = [
        {
            "line": "motor",
            "accident_date": quarter,
            "date": month_end(quarter, delay),
            "paid": 1.5e6 * share,
            "case_change": 1.5e6 * ((delay == 0) - share),
        }
        for quarter in quarters
        for delay, share in shares.items()
    ]
    closed = {"accident_date": date(2025, 2, 3), "date": date(2025, 2, 28), "paid": 1e6, "case_change": 0.0}
    premiums = [{"line": "motor", "date": quarter, "months": 3, "earned": 2.5e6} for quarter in quarters]
    line = reserve({"claims": [*claims, claims[0] | closed], "premiums": premiums}, day)
    assert line.reserve == pytest.approx(8_400_000)
    assert line.loss_ratio == pytest.approx(0.6)


@pytest.mark.parametrize("part_years", [(), (6,)])
@pytest.mark.parametrize("origin", [2023, 2025, 2026])
def test_a_reported_claim_counts_in_full_between_year_ends(origin, part_years):
    yearly = Book()
    tables = yearly.tables(part_years)
    before = yearly.reserve(6, tables)
    assert before.reserve == pytest.approx(yearly.unpaid(YEAR_END + 6), rel=0.03)
    mine = [row for row in tables["triangles"] if row["origin"].year == origin]
    for row in mine:
        row["incurred"] += 8000
    line = yearly.reserve(6, tables)
    ultimate = yearly.cost[: YEAR_END + 6].sum() + 8000 * bool(mine)
    assert line.projection.ultimate.sum() == pytest.approx(ultimate, abs=0.03 * yearly.unpaid(YEAR_END + 6))
    assert line.cash_flows.total == pytest.approx(line.reserve)
    assert line.results["reserving.motor.case_reserves"] > 6000 * bool(mine)


@pytest.mark.parametrize(("paid", "released"), [(0, 0), (8000, 0), (0, 8000), (3000, 0), (2000, 1000)])
def test_a_large_claim_is_followed_between_year_ends(paid, released):
    yearly = Book()
    tables = yearly.tables((6,))
    unpaid = yearly.unpaid(YEAR_END + 6)
    year_end, june = (row for row in tables["triangles"] if row["origin"].year == 2025)
    year_end["incurred"] += 8000
    june["incurred"] += 8000 - released
    june["paid"] += paid
    line, left = yearly.reserve(6, tables), 8000 - paid - released
    assert line.reserve == pytest.approx(unpaid + left, abs=0.03 * unpaid)
    assert any("held as a large claim" in text for text in line.results.warnings) == bool(left)


def test_an_origin_below_its_case_reserves_is_named():
    incurred = [STEADY[1], [*STEADY[1][:5], 7.0], *[STEADY[1]] * 5]
    results = reserve(triangles([STEADY[0]] * 7, incurred, [10] * 7), method="chain_ladder").results
    assert results["reserving.motor.ibnr"] == pytest.approx(1_400_000)
    assert any("below its case reserves: by 1,000,000 in 2020." in text for text in results.warnings)


@pytest.mark.parametrize(
    ("chosen", "more"),
    [
        ({"factors": {12: {"factor": 3.0, "reason": "Slower."}}}, 1.2 * 0.5 * 2),
        ({"tail": 1.05, "reason": "Annuities."}, 7 * 0.3),
        ({"origins": {"2020": {"exclude": [12], "reason": "A strike."}}}, 0.0),
    ],
)
def test_selections_for_the_paid_chain_ladder_keep_it(chosen, more):
    line = reserve(with_a_reported_claim(), **chosen)
    assert line.reserve == pytest.approx(9_900_000 + 1e6 * more)
    assert any("is on the paid chain ladder" in text for text in line.results.warnings)
    assert reserve(with_a_reported_claim(), **BLEND, **chosen).reserve > 17_800_000


def test_the_line_s_trend_reaches_the_blend():
    cost = 1.1 ** np.arange(7)
    tables = triangles(*(np.outer(cost, pattern) for pattern in STEADY), [10] * 7)
    settings = {"lines": {"motor": {"segment": "motor_liability", "claims_trend": 0.1}}}
    line = reserve_line(make_inputs(date(2025, 12, 31), settings, **tables), "motor")
    assert line.reserve == pytest.approx(1e6 * cost[3:] @ [0.6, 1.5, 3.0, 4.8])


def test_the_odd_cents_of_closed_claims_raise_no_warning():
    tables = with_a_reported_claim(0)
    tables["triangles"][6]["incurred"] -= 0.04
    assert not reserve(tables).results.warnings


def test_credibility_rises_through_december():
    tables = book()
    for row in tables["claims"]:
        row["case_change"] = None
    weights = []
    for day in [date(2024, 6, 30), date(2024, 9, 30), date(2024, 12, 31), *QUARTER_ENDS[:2]]:
        frame = reserve(tables, day, **BLEND).results.tables["reserving.motor.blend_weights"]
        weights.append(frame.filter(origin="2024")["paid_chain_ladder"].item())
        paid = [
            row["paid"]
            for row in tables["claims"]
            if row["accident_date"].year == 2024 and row["date"] <= day
        ]
        assert weights[-1] == pytest.approx(sum(paid) / (12 * 70))
    assert np.diff(weights).min() > 0


@pytest.mark.parametrize(
    "choice", [{"large_claim_threshold": 200}, {"large_claims": {"F1": {"reason": "Warehouse fire."}}}]
)
def test_a_large_claim_from_transactions_stays_out_of_the_factors(choice):
    fire = {"claim_id": "F1", "accident_date": date(2023, 5, 2)}
    tables = with_ids(
        book(),
        fire | {"date": date(2024, 2, 1), "paid": 0.0, "case_change": 500.0},
        fire | {"date": date(2024, 8, 1), "paid": 200.0, "case_change": -150.0},
    )
    line = reserve(tables, **BLEND, find_large_claims=False, **choice)
    assert line.reserve == pytest.approx(owed(book()) + 350)
    assert line.results.tables["reserving.motor.large_claims"].rows() == [("F1", "2023", 200, 550)]
    assert line.results["reserving.motor.experience.change_in_ultimate"] == pytest.approx(0, abs=1e-9)


def test_a_large_claim_is_named_with_its_amounts_beside_a_triangle():
    claim = {"origin": "2025", "incurred": {12: 100_000}, "reason": "A fall."}
    line = reserve(with_a_reported_claim(0.1), **BLEND, large_claims={"Ladder": claim})
    assert line.reserve == pytest.approx(10_000_000)


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        (with_a_reported_claim(), BLEND | {"large_claim_threshold": 1}, "does not show single claims"),
        (book(), BLEND | {"large_claim_threshold": 1}, "no claim_id"),
        (with_ids(book()), BLEND | {"large_claims": {"X": {"reason": "r"}}}, '"X" has no transaction'),
        (with_ids(book()), BLEND | {"large_claims": {"X": {}}}, "large_claims.X has no reason"),
        (book(), {"method": "cape_cod", "large_claim_threshold": 1}, "Only the blend uses large_claim_thr"),
        (book(), {"origins": {"2024": {"adjustment": 5}}}, "origins.2024 has no reason"),
        (book(), {"exclude_diagonals": [date(2020, 12, 31)]}, "exclude_diagonals has no reason"),
    ],
)
def test_choices_that_cannot_be_followed_are_refused(tables, settings, message):
    with pytest.raises(InputError, match=message):
        reserve(tables, **settings)


def test_an_origin_s_own_method_is_on_its_payments():
    origins = {"2025": {"method": "bornhuetter_ferguson", "loss_ratio": 0.9, "reason": "Rates were cut."}}
    line = reserve(with_a_reported_claim(0), **BLEND, origins=origins)
    assert line.projection.reserve[-1] == pytest.approx(0.8 * 9e6)


@pytest.mark.parametrize("day", QUARTER_ENDS[2:])
@pytest.mark.parametrize("settings", [BLEND, {"method": "chain_ladder"}, {"basis": "incurred"}])
def test_judgement_moves_its_origin_and_is_paid(settings, day):
    origins = {
        "2019": {"adjustment": 30, "reason": "A claim <reopened>."},
        "2024": {"ultimate": 900, "reason": "Court ruling."},
        "2025": {"adjustment": -10, "reason": "Mild winter."},
    }
    plain, line = reserve(book(), day, **settings), reserve(book(), day, **settings, origins=origins)
    moved = [0, 30, 0, 0, 0, 0, 900 - 12 * 70, -10]
    assert line.projection.payments.sum(axis=1) - plain.projection.reserve == pytest.approx(moved, abs=1e-6)
    assert line.cash_flows.total == pytest.approx(plain.reserve + 80)
    assert line.results["reserving.motor.reserve.judgement"] == pytest.approx(80)
    assert "Ultimates set by judgement" in page(line) and "Court ruling." in page(line)
