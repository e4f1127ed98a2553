"""Judgement, named claims and trend, at a year-end and in a roll-forward."""

from datetime import date

import numpy as np
import pytest

from lastro.errors import InputError, MissingInputError
from tasks.valuation.reserving import reserve_line
from tests.builders import make_inputs
from tests.tasks.small_insurer import warned
from tests.tasks.valuation.test_methods import page
from tests.tasks.valuation.yearly_books import ACCIDENTS, YEAR_END, Book, day

BOOK = Book()  # claims of 8,400 a year on a premium of 12,000
JUNE = BOOK.unpaid(YEAR_END + 6)
YEARLY, WITH_LEDGER = BOOK.tables(), BOOK.tables(ledger=True)


def origin(label, **chosen):
    return {"origins": {label: chosen | {"reason": "Fire."}}}


def fire(label, **amounts):
    return {"large_claims": {"Fire": {"origin": label, "reason": "Fire.", **amounts}}}


def figures(line):
    return line.results.under("reserving.motor")


def with_claim(tables, amount=8000):
    """Reported in 2025, and unpaid."""
    cells = [
        cell | {"incurred": cell["incurred"] + amount * (cell["origin"].year == 2025)}
        for cell in tables["triangles"]
    ]
    return tables | {"triangles": cells}


@pytest.mark.parametrize(
    ("settings", "added"),
    [
        (origin("2026", adjustment=8000), 8000),
        (origin("2026", adjustment=8000) | {"basis": "paid"}, 8000),
        (origin("2026", ultimate=5000), 800),
        (origin("2026", ultimate=500) | {"basis": "incurred"}, -3700),
        (origin("2025", adjustment=8000) | {"basis": "paid"}, 8000),
        (fire("2026", incurred={3: 8000}), 8000),
        (fire("2025", incurred={15: 8000}), 8000),
        (fire("2026", incurred={9: 8000}), 0),
    ],
)
def test_a_roll_forward_holds_what_the_settings_add(settings, added):
    line = BOOK.reserve(6, WITH_LEDGER, **settings)
    unseen = BOOK.unpaid(YEAR_END) - BOOK.reserve(0, YEARLY, basis=settings.get("basis")).reserve  # the tail
    assert line.reserve == pytest.approx(JUNE - unseen + added, abs=1)
    assert line.cash_flows.total == pytest.approx(line.reserve)
    steps = {name: figures(line).get(f"roll_forward.{name}", 0.0) for name in ("large_claims", "judgement")}
    opening, new, paid = (figures(line)[f"roll_forward.{name}"] for name in ("opening", "new_claims", "paid"))
    assert opening + new + sum(steps.values()) - paid == pytest.approx(line.reserve)
    assert not warned(line.results, "no data to apply") and not warned(line.results, "rose far more")
    assert figures(line).figures["reserve.total"].parameters["currency"] == "EUR"


def test_a_named_claim_is_paid_as_it_is_set():
    plain, tables = BOOK.reserve(6, YEARLY), with_claim(YEARLY)
    line = BOOK.reserve(6, tables, **fire("2025", incurred={12: 8000}, paid={15: 7000}))
    assert line.reserve - plain.reserve == pytest.approx(1000)
    assert figures(line)["case_reserves"] - figures(plain)["case_reserves"] == pytest.approx(1000)
    with pytest.raises(InputError, match="but the ledger has only"):
        BOOK.reserve(6, with_claim(WITH_LEDGER), **fire("2025", incurred={12: 8000}, paid={15: 7000}))


def test_judgement_moves_no_case_reserves_and_finds_no_large_claim():
    plain = BOOK.reserve(6, YEARLY)
    line = BOOK.reserve(6, YEARLY, **origin("2025", ultimate=6000, one_off=True))
    assert figures(line)["case_reserves"] == pytest.approx(figures(plain)["case_reserves"])
    assert figures(line).tables["judgement"].row(0)[1:4] == pytest.approx((8400, -2400, 6000), abs=1)
    heavy = BOOK.reserve(6, YEARLY, **origin("2026", loss_ratio=2.0))
    assert not heavy.projection.estimates.listed and not warned(heavy.results, "rose far more")


def test_last_years_large_claim_is_not_among_this_years_case_reserves():
    plain, line = (figures(BOOK.reserve(6, tables)) for tables in (YEARLY, with_claim(YEARLY)))
    assert line.tables["origins"]["case_reserves"][-1] == pytest.approx(
        plain.tables["origins"]["case_reserves"][-1]
    )


def test_judgement_on_an_origin_without_cover_is_refused():
    tables = YEARLY | {"premiums": YEARLY["premiums"][:-4]}
    line = {"segment": "motor_liability", "run_off": True, "reserving": origin("2026", adjustment=10)}
    with pytest.raises(InputError, match="no premium is earned in it"):
        reserve_line(make_inputs(day(YEAR_END + 6), {"lines": {"motor": line}}, **tables), "motor")


def test_the_trend_reaches_the_open_origin():
    class Rising(Book):
        cost = 700 * 1.1 ** ((ACCIDENTS - YEAR_END) / 12)

    line = {"segment": "motor_liability", "claims_trend": 0.1, "reserving": {"method": "chain_ladder"}}
    inputs = make_inputs(day(YEAR_END + 9), {"lines": {"motor": line}}, **Rising().tables())
    new_claims = figures(reserve_line(inputs, "motor"))["roll_forward.new_claims"]
    assert new_claims == pytest.approx(9000 * 0.7 * 1.1**0.375, rel=0.001)
    inputs = make_inputs(day(YEAR_END + 9), {"lines": {"motor": line}}, **Rising().tables((9,)))
    assert reserve_line(inputs, "motor").projection.loss_ratios[-1] == pytest.approx(
        0.7 * 1.1**0.375, rel=0.01
    )


@pytest.mark.parametrize(
    ("chosen", "recurs", "said"),
    [
        ({"adjustment": 3600}, False, "70.0%, not 80.0%"),
        ({"ultimate": 12_000}, True, "80.0%, not 70.0%"),
        ({"adjustment": 3600, "one_off": False}, True, None),
        ({"ultimate": 12_000, "one_off": True}, False, None),
    ],
)
def test_only_recurring_judgement_enters_the_loss_ratio(chosen, recurs, said):
    line = BOOK.reserve(0, YEARLY, **origin("2025", **chosen))
    assert line.loss_ratio == pytest.approx(0.7 + recurs * 3600 / 36_000, abs=1e-4)
    assert bool(warned(line.results, said or "future business")) == bool(said)
    assert ("recurring" if recurs else "one-off") in page(line)


@pytest.mark.parametrize("months", [0, 6])
def test_an_ultimate_below_the_payments_is_refused(months):
    with pytest.raises(InputError, match="is already paid"):
        BOOK.reserve(months, YEARLY, **origin("2024", ultimate=5000))


@pytest.mark.parametrize(("months", "first_blank"), [(0, 2014), (6, 2014), (6, 2025)])
def test_blank_incurred_amounts_do_not_turn_the_blend_off(months, first_blank):
    tables = BOOK.tables((6,))
    for cell in tables["triangles"]:
        if cell["date"] == day(YEAR_END + months) and cell["origin"].year >= first_blank:
            cell["incurred"] = None
    for settings in ({}, {"method": "blend"}):
        with pytest.raises(MissingInputError, match=r'had case reserves.*basis = "paid"'):
            BOOK.reserve(months, tables, **settings)
    assert warned(BOOK.reserve(months, tables, basis="paid").results, "not tested against them")


def test_incurred_amounts_of_recent_origins_alone_roll_forward():
    cells = [row | {"incurred": None} if row["origin"].year < 2020 else row for row in YEARLY["triangles"]]
    line = BOOK.reserve(6, WITH_LEDGER | {"triangles": cells})
    assert line.reserve == pytest.approx(JUNE, rel=0.01) and figures(line)["case_reserves"] > 0


@pytest.mark.parametrize("months", [3, 6])
def test_a_line_of_one_year_closes_on_its_benchmark(months):
    class Young(Book):
        premium = 1000.0 * (ACCIDENTS > YEAR_END - 12)

    book = Young()
    tables = book.tables((months,))
    tables["triangles"] = [cell for cell in tables["triangles"] if cell["origin"] >= date(2025, 1, 1)]
    benchmark = {
        name: {age: BOOK.paid(age, speed)[:12].sum() / 8400 for age in range(12, 121, 12)}
        for name, speed in (("paid", 1), ("incurred", 4))
    }
    line = book.reserve(months, tables, benchmark=benchmark)
    assert line.reserve == pytest.approx(book.unpaid(YEAR_END + months), rel=0.06)


def test_factors_past_the_triangle_are_a_tail():
    line = BOOK.reserve(0, YEARLY, factors={144: {"factor": 1.05, "reason": "Late claims."}})
    assert np.isclose(line.projection.development.factors[-2], 1.05) and not warned(line.results, "no tail")
