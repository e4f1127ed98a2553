"""Each check is shown to fail by spoiling the example insurer's data in the way that it is there to catch."""

from dataclasses import replace
from datetime import UTC, date, datetime

import polars as pl
import pytest

from lastro.errors import InputError, MissingInputError
from schemas.checks import CHECKS
from schemas.snapshot import Load
from tasks.intake.validate import validate
from tests.builders import example_inputs, make_inputs

DAY, BEFORE = date(2018, 6, 30), date(2018, 3, 31)
WHEN, MOTOR = pl.col("date"), pl.col("line") == "motor"
TODAY = WHEN == DAY


def month(year, number):
    return (WHEN.dt.year() == year) & (WHEN.dt.month() == number)


def times(factor, *columns, where=True):
    return lambda rows: rows.with_columns(pl.col(columns) * pl.when(where).then(factor).otherwise(1))


def without(where):
    return lambda rows: rows.filter(~where)


def repeat(where, count=None, **changes):
    return lambda rows: pl.concat(
        [rows, rows.filter(where)[:count].with_columns(**changes).cast(rows.schema)]
    )


def relabel_last_quarter(rows):
    return pl.concat([rows.filter(~TODAY), rows.filter(date=BEFORE).with_columns(date=DAY)])


def respell(rows):
    changes = {"id": pl.lit("x"), "issuer": pl.col("issuer").str.to_uppercase() + "."}
    return repeat(TODAY & (pl.col("asset_class") == "cash"), 1, **changes)(rows)


def swap_gross_and_ceded(rows):
    return pl.concat(
        [rows.filter(~TODAY), rows.filter(TODAY).with_columns(earned="ceded_earned", ceded_earned="earned")]
    )


def invert(where):
    return lambda rows: rows.with_columns(rate=pl.when(where).then(1 / pl.col("rate")).otherwise("rate"))


SPOILED = [
    ("inputs_present", "assets", without(TODAY)),
    ("inputs_present", "volumes", without(TODAY)),
    ("known_lines", "claims", repeat(MOTOR, 1, line=pl.lit("Motor"))),
    ("claims_current", "claims", without(date(2018, 6, 10) < WHEN)),
    ("claims_current", "triangles", without(TODAY)),
    ("claims_gaps", "claims", without(month(2016, 5))),
    ("duplicate_assets", "assets", repeat(TODAY, id=pl.col("id") + "x", load_id=2)),
    ("duplicate_claims", "claims", repeat(month(2017, 2))),
    ("overlapping_extracts", "claims", repeat(MOTOR, 5, load_id=2)),
    ("repeated_payments", "claims", repeat(pl.col("paid") > 0, 1)),
    (
        "triangle_form",
        "triangles",
        lambda rows: rows.with_columns(
            pl.col("paid").diff().over("line", "origin").fill_null(pl.col("paid"))
        ),
    ),
    ("triangle_repeated", "triangles", relabel_last_quarter),
    ("claims_ledger", "claims", times(1.01, "paid", where=MOTOR & (WHEN > BEFORE))),
    ("claims_ledger", "triangles", times(1.01, "paid", where=TODAY)),
    ("claims_ledger", "claims", without(MOTOR)),
    ("claims_ledger_history", "claims", without(WHEN.dt.year() < 2017)),
    ("claims_ledger_history", "ledger", times(1.01, "paid", where=WHEN.dt.year() == 2016)),
    ("ledger_current", "ledger", without(TODAY & MOTOR)),
    ("claims_movement", "claims", times(6, "paid", where=WHEN > BEFORE)),
    ("premiums_current", "premiums", without(TODAY & MOTOR)),
    ("premium_gaps", "premiums", without(month(2017, 2))),
    ("premium_gaps_history", "premiums", without(month(2014, 2))),
    ("premium_overlaps", "premiums", times(3, "months", where=TODAY)),
    (
        "premiums_to_date",
        "premiums",
        lambda rows: rows.with_columns(pl.col("earned").cum_sum().over("line", WHEN.dt.year())),
    ),
    ("premiums_swapped", "premiums", swap_gross_and_ceded),
    ("premium_movement", "premiums", times(2, "earned", where=WHEN > BEFORE)),
    ("unit_breaks", "claims", times(0.001, "paid", where=WHEN.dt.year() == 2015)),
    ("unit_breaks", "premiums", times(0.001, "earned", where=TODAY)),
    ("unit_breaks", "triangles", times(0.001, "paid", where=TODAY)),
    ("signs", "claims", times(-1, "paid")),
    ("signs", "premiums", times(-1, "earned")),
    ("proportions", "premiums", times(0.001, "written")),
    ("claims_to_premium", "claims", times(0.001, "paid")),
    ("claims_to_premium", "premiums", times(0.001, "earned")),
    ("volumes_to_premium", "volumes", times(0.001, "unearned", "next_12m_gross", "next_12m_net")),
    ("assets_to_premium", "assets", times(0.001, "value")),
    ("balance_sheet_to_assets", "balance_sheet", times(0.001, "amount")),
    ("reinsurance_to_premium", "reinsurance", times(0.001, "retention", "limit")),
    ("retention_to_premium", "reinsurance", times(0.001, "retention", "limit")),
    ("natural_to_premium", "natural_exposures", times(0.001, "sum_insured")),
    ("man_made_to_premium", "man_made_exposures", times(0.001, "amount")),
    ("assets_booked", "assets", times(1.01, "value")),
    ("assets_movement", "assets", times(2, "value", where=~TODAY)),
    ("assets_repeated", "assets", relabel_last_quarter),
    ("position_terms", "assets", lambda rows: rows.with_columns(rating=pl.when(~TODAY).then("rating"))),
    ("items_present", "balance_sheet", without(TODAY & (pl.col("item") == "other_liabilities"))),
    ("issuer_spelling", "assets", respell),
    ("exposures_current", "reinsurance", without(date(2017, 1, 31) < WHEN)),
    ("curve_current", "curves", without(TODAY)),
    ("curve_level", "curves", times(100, "rate")),
    ("curve_repeated", "curves", relabel_last_quarter),
    ("curve_movement", "curves", times(3, "rate", where=TODAY)),
    ("exchange_rates", "exchange_rates", without(WHEN > BEFORE)),
    ("exchange_inverted", "exchange_rates", invert(WHEN > BEFORE)),
    ("exchange_movement", "exchange_rates", times(1.6, "rate", where=TODAY)),
    ("market_current", "market", without(WHEN > BEFORE)),
    ("transitions_sum", "transitions", without(pl.col("to_rating") == "D")),
]


def spoiled(kind, spoil, settings=None):
    inputs = example_inputs(DAY, settings)
    return replace(inputs, snapshot=inputs.snapshot.with_frames(**{kind: spoil(inputs.snapshot.held(kind))}))


def failed(validation):
    return set(validation.outcomes.filter(passed=False)["check"])


@pytest.mark.parametrize("day", [date(2016, 3, 31), DAY, date(2026, 6, 30)])
def test_the_example_passes(day):
    validation = validate(example_inputs(day))
    validation.raise_errors()
    assert validation.outcomes["passed"].all()
    assert validation.results.warnings == []


def test_every_check_has_a_case():
    # These judge the files, not the rows: their cases are in test_accounting.py and test_statements.py.
    of_files = {"files_current", "rows_unused", "earlier_loads", "rows_carried"}
    of_files |= {"stated_currency", "stated_lines", "clean_values"}
    of_files |= {"stated_totals", "stated_date", "columns_unread"}  # in test_doubts.py
    assert {check for check, *_ in SPOILED} == set(CHECKS) - of_files


@pytest.mark.parametrize(("check", "kind", "spoil"), SPOILED, ids=[f"{c}-{k}" for c, k, _ in SPOILED])
def test_a_spoiled_input_is_caught(check, kind, spoil):
    validation = validate(spoiled(kind, spoil))
    assert check in failed(validation)
    # The ledger settles the last two.
    warns = CHECKS[check].severity == "warning" or check in ("repeated_payments", "triangle_repeated")
    told = validation.results.warnings if warns else map(str, validation.errors)
    assert any(text.endswith(f"[{check}]") for text in told)


def test_a_date_within_a_month_is_questioned():
    inputs = example_inputs(DAY)
    snapshot = replace(inputs.snapshot, valuation_date=date(2018, 6, 29))
    with pytest.raises(InputError, match="2018-06-29 is not the end of a month"):
        validate(replace(inputs, snapshot=snapshot)).raise_errors()


def test_input_that_has_not_arrived_names_its_files():
    with pytest.raises(
        MissingInputError, match=r"inputs/assets\.csv: .* for 2018-06-30\. The latest are dated 2018-03-31"
    ):
        validate(spoiled("assets", without(TODAY))).raise_errors()


def test_a_project_with_nothing_lists_all_that_it_needs():
    validation = validate(make_inputs(settings={"lines": {"motor": {"segment": "motor_liability"}}}))
    kinds = validation.outcomes.filter(passed=False)["kind"].to_list()
    assert kinds == ["assets", "balance_sheet", "claims", "premiums", "curves"]


def test_a_waiver_covers_its_subject_alone_and_is_recorded():
    spoil = times(1.02, "paid", where=TODAY)
    waivers = {"claims_ledger.motor": "A late journal.", "curve_level": "Unused."}
    validation = validate(spoiled("ledger", spoil, {"checks": {"waivers": waivers}}))
    with pytest.raises(InputError, match='"property"') as caught:
        validation.raise_errors()
    assert not isinstance(caught.value, MissingInputError)
    assert '"motor"' not in str(caught.value)
    assert "Waived: A late journal." in validation.outcomes.filter("waived")["detail"].item()
    assert "A late journal." in validation.results.warnings[0]
    assert validation.results.warnings[1] == 'The waiver "curve_level" was not needed.'
    assert (
        validate(spoiled("ledger", spoil, {"checks": {"waivers": {"claims_ledger": "All late."}}})).errors
        == ()
    )


def test_a_monthly_ledger_is_added_up_to_a_triangle_s_diagonals():
    cells = [(2024, 2024, 100.0), (2024, 2025, 150.0), (2025, 2025, 70.0)]
    triangle = [
        {
            "line": "a",
            "origin": date(o, 1, 1),
            "date": date(y, 12, 31),
            "origin_months": 12,
            "development_months": 12,
            "paid": paid,
        }
        for o, y, paid in cells
    ]
    ends = pl.date_range(date(2024, 7, 1), date(2025, 12, 1), "1mo", eager=True).dt.month_end()

    def details(monthly):
        ledger = [{"line": "a", "date": day, "months": 1, "paid": monthly} for day in ends]
        inputs = make_inputs(
            settings={"lines": {"a": {"segment": "motor_liability"}}}, triangles=triangle, ledger=ledger
        )
        return validate(inputs).outcomes.filter(~pl.col("passed"), kind="ledger")["detail"].to_list()

    assert details(10.0) == []
    assert ["2025-01 to 2025-12" in text and "difference of -12.00" in text for text in details(11.0)] == [
        True
    ]


def test_the_warnings_of_loads_travel_on():
    inputs = example_inputs(DAY)
    load = Load(
        1, "claims", "claims", "a.csv", "0", datetime(2020, 1, 1, tzinfo=UTC), 1, warnings=("a.csv: Look.",)
    )
    assert validate(replace(inputs, snapshot=replace(inputs.snapshot, loads=(load,)))).results.warnings == [
        "a.csv: Look."
    ]
