from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from lastro.errors import InputError
from lastro.reserving import (
    Priors,
    Selection,
    Triangle,
    bootstrap,
    chain_ladder,
    glm,
    mack,
    merz_wuthrich,
    read_triangle,
)
from lastro.reserving.calculator import Choices, project
from lastro.reserving.interpolation import within_years
from lastro.reserving.part_year import interpolated, with_diagonal
from lastro.reserving.reading import read_groups
from lastro.reserving.summary import summarise
from tests.lastro.reserving.triangles import TAYLOR_ASHE

EVEN = np.full(12, 1 / 12)
MARCH = """Accident year,2022-12-31,2023-12-31,2024-12-31,2025-12-31,2026-03-31
2022,3000,5000,5900,6000,6000
2023,,3200,5500,6500,6530
2024,,,3500,5700,5960
2025,,,,4000,4700
2026,,,,,600
"""


def written(tmp_path, text):
    (path := tmp_path / "paid.csv").write_text(text)
    return path


def by_quarter(triangle):
    return interpolated(triangle, triangle.diagonals)


def test_quarter_after_yearly_diagonals(tmp_path):
    (cells,) = read_groups(written(tmp_path, MARCH), cumulative=True)
    first, second, third = 16200 / 9700, 12400 / 10500, 6000 / 5900
    by_hand = 6500 * (third - 1) + 5700 * (second * third - 1) + 4000 * (first * second * third - 1)
    assert project(cells, Choices(as_at=date(2025, 12, 31))).total_reserve == pytest.approx(by_hand)

    march = project(cells, Choices())
    to_ultimate = dict(zip(march.development.ages.tolist(), march.development.to_ultimate, strict=True))
    assert [to_ultimate[age] for age in (12, 24, 36, 48)] == pytest.approx(
        [first * second * third, second * third, third, 1]
    )
    assert to_ultimate[24] < to_ultimate[15] < to_ultimate[12]
    assert march.ultimate[3] == pytest.approx(4700 * to_ultimate[15])
    assert march.ultimate[4] == pytest.approx(600 * to_ultimate[3] / 4)  # a quarter of the year's accidents
    assert march.cash_flows.times[0] == 1.5 / 12
    assert march.cash_flows.total == pytest.approx(march.total_reserve)
    results = summarise(march)
    assert "interpolated" in results.warnings[0]
    assert "reserve.mack_se" not in results and "No prediction error is given" in results.warnings[1]
    assert results.tables["triangle"].columns == ["origin", "12", "24", "36", "48"]


def test_yearly_then_quarterly_history(tmp_path):
    rows = {2021: [100, 150, 165, 170, 171], 2022: [110, 160, 180, 186], 2023: [120, 190, 215]}
    rows |= {2024: [130, 230], 2025: [140]}
    text = "origin,valuation,paid\n"
    for origin, row in rows.items():
        text += "".join(f"{origin},{origin + at}-12-31,{paid}\n" for at, paid in enumerate(row))
        before = [0, *row][-2]
        for at, day in enumerate(["03-31", "06-30", "09-30"], 1):
            text += f"{origin},2025-{day},{before + (row[-1] - before) * at / 4}\n"
    error = mack(read_triangle(written(tmp_path, text), cumulative=True))
    assert (error.total_reserve, error.total_standard_error) == pytest.approx((164.9102, 24.8926), abs=5e-5)


def test_one_missing_quarter_does_not_make_a_history_yearly(tmp_path):
    days = ["2024-03-31", "2024-06-30", "2024-12-31", "2025-03-31", "2025-09-30", "2025-12-31"]
    text = "origin,valuation,paid\n" + "".join(f"2024,{day},{at + 1}\n" for at, day in enumerate(days))
    triangle = read_triangle(written(tmp_path, text), cumulative=True)
    assert (triangle.development_months, triangle.interpolated) == (3, None)


def test_the_rule_is_exact_where_what_is_unpaid_falls_as_a_cube():
    """Delays with a survival of (1 - t / 48)^2 have L(t) = (4 / 3) (1 - t / 48)^3, in years."""
    accidents = (np.arange(12_000) + 0.5) / 1000

    def developed(age):
        return (1 - np.clip(1 - (age - accidents) / 48, 0, 1) ** 2).mean()

    true = np.array([developed(age) for age in range(1, 61)]).reshape(5, 12)
    opening = np.append(0, true[:-1, -1])[:, None]
    shares = within_years(true[:, -1], EVEN)
    assert (opening + shares * (true[:, -1:] - opening))[:3] == pytest.approx(true[:3], abs=1e-7)


@pytest.mark.parametrize("developed", [[1.3, 1.1, 0.95, 1], [0, 0.5, 0.4, 1], [1, 1], [0.2, 0.2, 0.9, 1]])
def test_an_erratic_pattern_stays_between_its_year_ends(developed):
    shares = within_years(np.array(developed, float), np.repeat([0.2, 0.1, 0.02, 0.04 / 3], 3))
    assert (np.diff(shares, prepend=0) >= 0).all() and (shares[:, -1] == 1).all() and shares[0, 0] > 0


@pytest.mark.parametrize(
    "selection",
    [
        Selection(),
        Selection(average="simple", exclude=[("2004", 12)]),
        Selection(factors={12: 3.0, 120: 1.02}, tail=1.05, tail_years=1),
        Selection(tail="exponential", average="regression"),
    ],
)
def test_a_year_end_laid_out_by_quarter_keeps_its_reserve_and_errors(selection):
    yearly, split = (chain_ladder(view, selection) for view in (TAYLOR_ASHE, by_quarter(TAYLOR_ASHE)))
    assert split.reserve == pytest.approx(yearly.reserve)
    years = np.bincount(np.arange(split.payments.shape[1]) // 4, split.payments.sum(axis=0))
    assert years[:15] == pytest.approx(np.append(yearly.payments.sum(axis=0), np.zeros(5))[: len(years[:15])])
    assert mack(split).standard_error == pytest.approx(mack(yearly).standard_error)
    assert mack(split).total_standard_error == pytest.approx(mack(yearly).total_standard_error)
    assert merz_wuthrich(split).total_standard_error == pytest.approx(
        merz_wuthrich(yearly).total_standard_error, rel=0.02
    )


def test_the_errors_between_year_ends_stay_near_those_of_the_year_end():
    """Taylor and Ashe's book is about steady, so three months on it has about as much at risk."""
    expected = chain_ladder(by_quarter(TAYLOR_ASHE)).payments[:, 0]
    amounts = np.append(TAYLOR_ASHE.latest + expected, 10_000)
    march = with_diagonal(TAYLOR_ASHE, TAYLOR_ASHE.valuation_month + 3, amounts, EVEN)
    priors = Priors(["chain_ladder"] * 10 + ["bornhuetter_ferguson"], np.full(11, 5.3e6), 1.0)
    projection = chain_ladder(march, priors=priors, expired_share=0.25)
    assert projection.ultimate[:-1] == pytest.approx(chain_ladder(TAYLOR_ASHE).ultimate)
    assert mack(projection).total_standard_error == pytest.approx(2_447_095, rel=0.1)
    assert merz_wuthrich(projection).total_standard_error == pytest.approx(1_778_968, rel=0.1)
    for model in (bootstrap, glm):
        with pytest.raises(InputError, match="has no residuals"):
            model(projection)


def test_interpolated_cells_never_pass_for_data():
    values = TAYLOR_ASHE.values.copy()
    values[2, 3] = np.nan
    holed = replace(TAYLOR_ASHE, values=values)
    june = with_diagonal(holed, holed.valuation_month + 6, holed.latest + 1, EVEN)
    np.testing.assert_array_equal(june.annual().values, values)
    assert june.as_at(date(2011, 3, 31)).valuation_date == date(2010, 12, 31)
    assert np.count_nonzero(~np.isnan(june.regrained(12, 12).values)) == 10


def test_a_year_in_which_nothing_is_ever_paid():
    late = Triangle.from_rows([[0, 100, 150], [0, 120], [0]])
    priors = Priors(["chain_ladder"] * 2 + ["bornhuetter_ferguson"], np.full(3, 200.0), 1.0)
    assert chain_ladder(by_quarter(late), priors=priors).reserve == pytest.approx([0, 60, 200])
