"""Rows that are there twice, stale or absent, beside books that only look so."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tasks.intake.checks.claims import daily_claims
from tasks.intake.checks.copies import measure_copies
from tasks.intake.checks.pauses import measure_pauses
from tasks.intake.checks.sizes import sizes_of
from tests.builders import make_inputs
from warehouse.restatements import restatements

Q3, Q4 = date(2025, 9, 30), date(2025, 12, 31)
PAID, WHEN = pl.col("paid"), pl.col("date")


def book(seed, days=90, a_day=8, load_id=1):
    random, count = np.random.default_rng(seed), days * a_day
    dates = [Q4 - timedelta(n // a_day) for n in range(count)]
    return pl.DataFrame(
        {
            "line": "motor",
            "claim_id": [f"{seed}-{n}" for n in range(count)],
            "accident_date": [day - timedelta(int(random.integers(5))) for day in dates],
            "date": dates,
            "paid": random.gamma(2, 2000, count).round(2),
            "case_change": 0.0,
            "load_id": load_id,
            "source_sheet": "",
            "source_row": range(2, count + 2),
        }
    )


def inputs_with(kind, rows):
    inputs = make_inputs(Q4, {"lines": {"motor": {"segment": "motor_liability"}}})
    whole = pl.concat([inputs.snapshot.held(kind), rows], how="diagonal_relaxed")
    return replace(inputs, snapshot=inputs.snapshot.with_frames(**{kind: whole}))


@pytest.mark.parametrize(
    ("changes", "restated"),
    [
        ({"paid": PAID * 1.02}, True),
        ({"paid": PAID * (0.9 + pl.col("source_row") % 20 / 100)}, True),
        ({"paid": PAID.round(0), "claim_id": pl.lit(None, pl.String)}, True),
        ({"claim_id": pl.col("claim_id") + "x"}, True),
        ({"paid": PAID * 0.1}, False),
        ({"paid": PAID.reverse()}, False),
        ({"paid": 0.0, "case_change": PAID}, False),
        ({"paid": PAID.reverse(), "claim_id": pl.col("claim_id") + "x"}, False),
    ],
    ids=["raised", "revised", "rounded", "renumbered", "fees", "expenses", "reserves", "another region"],
)
def test_a_second_file_of_the_same_days(changes, restated):
    first = book(1)
    second = first.with_columns(load_id=2, **changes)
    found = restatements(pl.concat([first, second], how="vertical_relaxed"))
    expected = [(2, 1, pytest.approx(second["paid"].sum()), pytest.approx(first["paid"].sum()))]
    assert [(x.load_id, x.other, x.paid, x.other_paid) for x in found] == expected * restated


def test_two_regions_with_one_tariff_are_no_copy():
    regions = [book(seed, load_id=seed).with_columns(paid=75.0) for seed in (1, 2)]
    assert restatements(pl.concat(regions)) == []


HOLE = WHEN.is_between(date(2025, 11, 4), date(2025, 11, 27))


@pytest.mark.parametrize(
    ("change", "usual"),
    [
        (lambda rows: rows.filter(~HOLE), 100),  # 4 a day, 25 days from one to the next
        (lambda rows: rows.with_columns(date=pl.when(HOLE).then(date(2025, 11, 28)).otherwise(WHEN)), None),
        (lambda rows: rows.filter((WHEN.dt.month() != 11) | ~WHEN.dt.day().is_between(4, 27)), None),
        (lambda rows: rows.with_columns(WHEN.dt.month_end()), None),
    ],
    ids=["missing", "booked late", "closed each year", "booked monthly"],
)
def test_weeks_without_claims(change, usual):
    inputs = inputs_with("claims", change(book(1, days=500, a_day=4)))
    found = [str(measure.fault) for measure in measure_pauses(inputs, daily_claims(inputs))]
    assert [f"about {usual} are usual" in text for text in found] == [True] * bool(usual)


def positions(day, load_id, asset_class, values, ids="abcde"):
    names = list("abcde"[: len(values)])
    columns = {"id": [asset_class + key for key in ids[: len(values)]], "issuer": names, "value": values}
    return pl.DataFrame({"date": day, "load_id": load_id, "asset_class": asset_class, **columns})


def failures(*files):
    inputs = inputs_with("assets", pl.concat(files))
    return [(m.check, m.at_stake) for m in measure_copies(inputs, sizes_of(inputs)) if m.value]


@pytest.mark.parametrize(("asset_class", "stale"), [("equity_type1", True), ("equity_type2", False)])
def test_one_file_has_last_quarters_values(asset_class, stale):
    shares = [positions(day, n, asset_class, [1.0, 2.0, 3.0, 4.0, 5.0]) for n, day in enumerate((Q3, Q4))]
    cash = positions(Q3, 3, "cash", [7.0]), positions(Q4, 4, "cash", [8.0])
    assert failures(*shares, *cash) == [("assets_repeated", 15)] * stale


@pytest.mark.parametrize(("values", "twice"), [([3000.0, 1972.5], True), ([3000.0, 2000.0], False)])
def test_two_files_hold_the_same_accounts(values, twice):
    files = positions(Q4, 1, "cash", values), positions(Q4, 2, "cash", values, "xy")
    assert failures(*files) == [("duplicate_assets", 4972.5)] * twice
