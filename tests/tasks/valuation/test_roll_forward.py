from datetime import date

import numpy as np
import pytest

from lastro.errors import InputError, MissingInputError
from lastro.report.sections.attention import _roll_forwards
from lastro.reserving import one_year
from tasks.capital.position import calculate
from tasks.intake.checks.claims import daily_claims, line_payments, measure_claims
from tests.builders import make_inputs
from tests.tasks.small_insurer import DAY, history, small_inputs, warned
from tests.tasks.valuation.yearly_books import YEAR_END, Book, day

MARCH = date(2026, 3, 31)
# As docs/methods/between-year-ends.md states them: for steady or growing books, and seasonal ones.
TOLERANCES = {"diagonal": (0.06, 0.08), "expected": (0.01, 0.08), "ledger": (0.002, 0.002)}
METHODS = {"default": {}, "paid": {"basis": "paid"}, "incurred": {"basis": "incurred"}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("given", TOLERANCES)
@pytest.mark.parametrize(
    ("shape", "delay"),
    [
        ("steady", "property"),
        ("growing", "liability"),
        ("seasonal_premium", "health"),
        ("seasonal_claims", "motor"),
    ],
)
def test_the_provision_is_true_at_every_quarter(shape, delay, given, method):
    book = Book(shape, delay)
    tables = book.tables((3, 6, 9) if given == "diagonal" else (), ledger=given == "ledger")
    for months in (3, 6, 9):
        line = book.reserve(months, tables, **METHODS[method])
        tolerance = TOLERANCES[given][shape.startswith("seasonal")]
        assert line.reserve == pytest.approx(book.unpaid(YEAR_END + months), rel=tolerance)
        assert line.cash_flows.total == pytest.approx(line.reserve)


@pytest.mark.parametrize("part_years", [(), (6,)])
def test_payments_are_timed_from_the_valuation_date(part_years):
    book = Book("growing")
    flows = book.reserve(6, book.tables(part_years), basis="paid").cash_flows
    now = YEAR_END + 6
    months = sum(book.unpaid(now, later + 0.5) for later in range(240)) / book.unpaid(now)
    assert 12 * flows.times @ flows.amounts / flows.total == pytest.approx(months, abs=0.5)


def test_part_year_diagonals_leave_the_year_ends_as_they_were():
    book = Book("growing")
    yearly, mixed = book.tables((12,)), book.tables((3, 6, 9, 12))
    for months in (0, 12):
        assert book.reserve(months, mixed).reserve == book.reserve(months, yearly).reserve


def test_actual_against_expected_runs_from_the_last_diagonal_given():
    book = Book()
    figures = book.reserve(6, book.tables((6,))).results.under("reserving.motor")
    paid = (book.paid(YEAR_END + 6) - book.paid(YEAR_END))[:YEAR_END].sum()
    assert figures["experience.actual_paid"] == pytest.approx(paid)


def test_a_part_year_diagonal_needs_the_open_origin():
    tables = Book().tables((3,))
    tables["triangles"].pop()
    with pytest.raises(MissingInputError, match="earned in 2026-01, but the triangle has no origin"):
        Book().reserve(3, tables)


def march(settings=None, **tables):
    quarter = {"line": "motor", "date": MARCH, "months": 3, "earned": 2e6, "written": 2e6}
    usual = history(DAY)
    usual["premiums"].append(quarter)
    return calculate(small_inputs(settings, day=MARCH, **usual | tables)).results


def ledger(paid, months=3, end=MARCH):
    return [{"line": "motor", "date": end, "months": months, "paid": paid}]


@pytest.mark.parametrize("paid", [0.0, 0.2e6, 2.5e6])
def test_quarter_on_annual_triangles(paid):
    """The year-end reserve of 2.25m, plus 70% of the 2m earned since, less what was paid."""
    results = march(ledger=ledger(paid))
    motor = results.under("reserving.motor")
    steps = [motor[f"roll_forward.{step}"] for step in ("opening", "new_claims", "paid")]
    assert steps == pytest.approx([2.25e6, 1.4e6, paid], abs=1e-6)
    assert motor["reserve.total"] == pytest.approx(3.65e6 - paid)
    assert motor.tables["origins"]["ultimate"].to_list() == pytest.approx([1.65e6, 3.3e6, 4.95e6, 1.4e6])
    assert 0.97 < results["provisions.motor.claims"] / motor["reserve.total"] < 1
    assert warned(results, "roll-forward from 2025-12-31") and warned(results, "from the ledger, against")
    assert all(parent in results for figure in results.figures.values() for parent in figure.parents)
    (point,) = _roll_forwards(results)
    assert "roll-forward" in point.text and "motor" in point.text


def test_without_a_ledger_the_payments_are_said_to_be_expected():
    assert warned(march(), "as expected, for want of a ledger")
    book = Book()
    tables = book.tables(ledger=True)
    tables["ledger"] = [row for row in tables["ledger"] if row["date"] <= MARCH]
    line = book.reserve(9, tables)
    assert warned(line.results, "from the ledger to 2026-03-31 and as expected since")
    assert line.reserve == pytest.approx(book.unpaid(YEAR_END + 9), rel=0.01)


def test_a_line_in_run_off_only_pays():
    results = march(
        {"lines": {"motor": {"run_off": True}}}, premiums=history(DAY)["premiums"], ledger=ledger(5e5)
    )
    assert results["reserving.motor.reserve.total"] == pytest.approx(1.75e6)


@pytest.mark.parametrize(
    ("tables", "text"),
    [
        ({"ledger": ledger(4e6)}, "use up the whole reserve"),
        ({"ledger": ledger(1e5, months=1)}, "needs the payments from 2026-01 on"),
        ({"ledger": ledger(1e5, months=1, end=date(2026, 1, 31))}, "stops in 2026-01"),
        ({"premiums": history(DAY)["premiums"]}, "needs the premium earned since"),
    ],
)
def test_what_cannot_be_rolled_forward_is_refused(tables, text):
    with pytest.raises(InputError, match=text):
        march(**tables)


@pytest.mark.parametrize(
    ("diagonals", "months", "late"),
    [
        (range(12, YEAR_END + 1, 12), 9, False),
        (range(12, YEAR_END + 1, 12), 12, True),
        (range(3, YEAR_END + 1, 3), 3, True),
        ([*range(12, YEAR_END + 1, 12), YEAR_END + 3], 6, True),
        ([*range(12, YEAR_END + 1, 12), YEAR_END - 3], 3, True),
        ([*range(12, YEAR_END + 1, 12), YEAR_END - 6], 3, False),
        ([*range(12, YEAR_END + 1, 12), YEAR_END - 6], 6, True),
    ],
)
def test_a_roll_forward_does_not_hide_a_late_triangle(diagonals, months, late):
    tables = Book().tables() | {"triangles": Book().cells(diagonals)}
    lines = {"motor": {"segment": "motor_liability"}}
    inputs = make_inputs(day(YEAR_END + months), {"lines": lines}, **tables)
    daily = daily_claims(inputs)
    measures = measure_claims(inputs, daily, line_payments(inputs, daily))
    assert [measure.value > 1 for measure in measures if measure.check == "claims_current"] == [late]
    if late:
        with pytest.raises(MissingInputError, match="Load the later diagonals"):
            Book().reserve(months, tables)


def test_a_half_yearly_pattern_is_not_rolled_forward():
    cells = [cell | {"development_months": 6} for cell in Book().cells(range(6, YEAR_END + 1, 6))]
    with pytest.raises(MissingInputError, match="Only a yearly triangle"):
        Book().reserve(3, Book().tables() | {"triangles": cells})


@pytest.mark.parametrize("model", ["textbook", "calibrated"])
def test_the_internal_model_keeps_its_reserve_risk(model):
    """A steady book, three months on, has about the year-end's risk for each unit of reserve."""
    book, noise = Book("steady", "liability"), np.random.default_rng(3)
    tables = book.tables()
    for cell in tables["triangles"]:
        cell["paid"] *= 1 + 0.02 * noise.standard_normal() / (1 + cell["date"].year - cell["origin"].year)
    year_end, rolled = (
        one_year(book.reserve(months, tables, basis="paid").projection, model) for months in (0, 3)
    )
    rise = [float(view.quantile(0.995)) / view.reserve - 1 for view in (year_end, rolled)]
    assert rise[0] > 0.02 and rise[1] == pytest.approx(rise[0], rel=0.2)
