import csv

import numpy as np
import polars as pl
import pytest

from lastro.report.qrt.cells import Cells
from lastro.report.qrt.checks import IDENTITIES, check
from lastro.report.qrt.claims import LineClaims, fill_claims
from lastro.report.qrt.layout import BALANCE, CLAIMS, PROVISIONS, SEGMENT_CODES, labels
from lastro.report.qrt.position import fill_balance_sheet, fill_provisions
from lastro.reserving import Triangle
from lastro.results import Results

SOURCE = "Intesa Sanpaolo Protezione, SFCR 2024"


def read_case(shared, name):
    with (shared / "reference/standard-formula/cases/sfcr_qrt.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["case"] == name]
    return {(r["template"], int(r["row"][1:]), int(r["column"][1:])): float(r["value"]) for r in rows}


def test_provisions_take_the_rows_signs_and_sums_of_a_published_report(shared, published):
    case = read_case(shared, "isp_2024")
    given = {"premium": 60, "premium_recoverable": 140, "claims": 160, "claims_recoverable": 240}
    given |= {"risk_margin": 280, "best_estimate": 260, "total": 320, "recoverables": 330}
    lines = [
        {"segment": segment} | {name: case.get((PROVISIONS, row, code), 0.0) for name, row in given.items()}
        for segment, code in SEGMENT_CODES.items()
        if (PROVISIONS, 60, code) in case
    ]
    cells = Cells(Results(tables={"provisions.lines": pl.DataFrame(lines)}))
    fill_provisions(cells)
    fill_balance_sheet(cells)
    derived = [
        at
        for at in case
        if at[0] == PROVISIONS and (at[1] in (150, 250, 260, 270, 320, 330, 340) or at[2] == 180)
    ]
    derived += [(BALANCE, row, 10) for row in (510, 540, 550, 580, 590)]
    # Each of up to eleven terms is rounded to a thousand euros.
    ours, theirs = ([side[at] for at in derived] for side in (cells.values, case))
    published("Templates", "Sums of S.17.01 and S.02.01", ours, theirs, tolerance=5, source=SOURCE)


def test_the_identities_hold_in_a_published_report(shared):
    checks = check(read_case(shared, "isp_2024"), {})
    # The case transcribes only some rows of S.02.01 and of the own-fund items, and rounds its ratios.
    whole = checks.filter(~pl.col("cell").str.contains("S.02.01.02 R0(270|500|900)"))
    assert whole.height > 25
    assert (whole["value"] - whole["expected"]).abs().max() <= 2


@pytest.mark.parametrize("identity", IDENTITIES, ids=lambda identity: identity.words)
def test_each_identity_can_fail(identity):
    assert all(at in labels() for at in (identity.cell, *identity.parts))
    values = {part: 10.0 + at for at, part in enumerate(identity.parts)}
    right = identity.combine(*values.values())
    outcomes = [
        check(values | {identity.cell: x}, {}).filter(check=identity.words) for x in (right, right + 0.01)
    ]
    assert [outcome["passed"].item() for outcome in outcomes] == [True, False]


def claims(*triangles, timed=True):
    cells = Cells(Results())
    ones = [np.ones(len(triangle.origins)) for triangle in triangles]
    lines = [
        LineClaims(t, x, x if timed else None, x.sum(), 1.0) for t, x in zip(triangles, ones, strict=True)
    ]
    fill_claims(cells, lines)
    return {at[1:]: value for at, value in cells.values.items()}, cells


def level_payments(origins, **periods):
    return Triangle.from_rows([[1.0] * (origins - at) for at in range(origins)], cumulative=False, **periods)


def test_years_before_the_last_ten_share_the_prior_row():
    values, _ = claims(level_payments(13))
    assert [values[100, column] for column in (110, 170, 180, 300, 360)] == [3] * 5
    assert (values[160, 100], values[160, 180], values[260, 170], values[260, 180]) == (1, 10, 13, 55 + 3)


def test_quarterly_origins_are_added_into_calendar_years():
    values, _ = claims(level_payments(6, origin_months=3))
    assert (values[240, 10], values[240, 20], values[250, 10]) == (4 + 3 + 2 + 1, 4 * 2, 2 + 1)
    assert (values[240, 210], values[250, 200]) == (4, 2)


def test_without_a_year_end_diagonal_yearly_payments_are_not_guessed():
    start = 2024 * 12
    mid_year = Triangle.from_cells(
        np.array([start, start, start + 12]), np.array([start + 6, start + 18, start + 18]), [1, 5, 2], 12, 12
    )
    values, cells = claims(mid_year)
    assert {at: x for at, x in values.items() if at[1] <= 180} == {
        **{(250, 10): 2, (250, 170): 2, (250, 180): 2},
        **{(240, 180): 5, (260, 180): 7},
    }
    assert "no amount at a year-end" in cells.gaps[CLAIMS, 240, 10]


def test_financial_years_are_kept_unless_lines_disagree():
    calendar = level_payments(3)
    fiscal = Triangle(calendar.values, calendar.origins, calendar.starts + 6)
    assert claims(fiscal)[0] == claims(calendar)[0]
    assert claims(fiscal, calendar)[0] == {(260, 360): 6}


def test_a_method_without_timing_by_origin_gives_the_discounted_total_alone():
    values, cells = claims(level_payments(3), timed=False)
    assert [at for at in values if at[1] == 360] == [(260, 360)]
    assert "in total" in cells.gaps[CLAIMS, 250, 360]
