"""Every amount column is tested for sign and scale, and books that really change raise no alarm."""

from dataclasses import replace
from datetime import date

import polars as pl
import pytest

from lastro.dates import month_end
from schemas import suite
from schemas.amounts import CONTINUITIES, PROPORTIONS
from schemas.checks import CHECKS
from schemas.kinds import KINDS
from tasks.intake import validate as judging
from tests.builders import example_inputs, make_inputs
from tests.small_project import edit
from tests.tasks.intake.sources import read

DAY, BEFORE = date(2017, 6, 30), date(2017, 3, 31)
WHEN = pl.col("date")
AMOUNTS = [(name, c.name) for name, kind in KINDS.items() for c in kind.columns if c.type == "amount"]


@pytest.fixture(autouse=True)
def plain_ranges(monkeypatch):
    """Great Expectations takes most of a validation's time, and has tests of its own."""

    def out_of_range(measures, settings):
        def allowed(value, low, high):
            return (low is None or low <= value) and value <= high

        return {
            name: [
                at for at, value in enumerate(values) if not allowed(value, *suite._bounds(name, settings))
            ]
            for name, values in measures.items()
        }

    monkeypatch.setattr(judging, "out_of_range", out_of_range)


def changed(settings=None, day=DAY, **changes):
    """The example without its ledger and booked total, which would give any change away."""
    inputs = example_inputs(day, settings)
    frames = {kind: rows for kind, rows in inputs.snapshot.frames.items() if kind != "ledger"}
    frames["balance_sheet"] = frames["balance_sheet"].filter(pl.col("item") != "booked_investments")
    frames |= {kind: change(frames[kind]) for kind, change in changes.items()}
    return judging.validate(replace(inputs, snapshot=replace(inputs.snapshot, frames=frames)))


def times(factor, *columns, where=True):
    return lambda rows: rows.with_columns(pl.col(columns) * pl.when(where).then(factor).otherwise(1))


def errors(validation):
    return set(validation.outcomes.filter(passed=False, waived=False, severity="error")["check"])


def test_the_tables_cover_every_amount_column_and_name_no_other():
    past = {(rule.kind, column) for rule in CONTINUITIES for column in rule.columns}
    beside = {(rule.kind, name) for rule in PROPORTIONS for name in (rule.column, rule.reference)}
    beside = {(kind, name) for kind, name in beside if " " not in name}
    ledger = {("ledger", "paid")}  # reconciled with the claims, period by period
    weights = {pair for pair in AMOUNTS if pair[0] == "fund_holdings"}  # whose unit cancels
    assert beside == set(AMOUNTS) - ledger
    assert past == set(AMOUNTS) - ledger - weights
    assert {rule.check for rule in PROPORTIONS} <= set(CHECKS)


NEWEST = [
    *(("claims", name) for name in ("paid", "case_change")),
    ("triangles", "paid"),
    *(("premiums", name) for name in ("earned", "written", "ceded_earned", "ceded_written")),
    *(("volumes", name) for name in ("unearned", "premiums_due", "next_12m_gross", "next_12m_net")),
    *(("reinsurance", name) for name in ("retention", "limit", "premium", "recoverable")),
    ("assets", "nominal"),
    ("natural_exposures", "sum_insured"),
    ("man_made_exposures", "amount"),
    ("health_exposures", "death"),
    ("lapse_exposures", "provision"),
    ("annuities", "amount"),
]


@pytest.mark.parametrize(("kind", "column"), NEWEST)
def test_the_newest_rows_of_a_column_in_thousands_in_cents_or_reversed_are_an_error(kind, column):
    newest = WHEN > BEFORE if KINDS[kind].timing == "history" else WHEN.max() == WHEN
    signed = next(one.minimum is None for one in KINDS[kind].columns if one.name == column)
    for factor in (0.001, 100, -1)[: 2 + signed]:
        if (column, factor) in (("recoverable", 100), ("provision", -1)):
            continue  # one large loss, or a new tariff, does the same
        spoil = times(factor, column, where=newest)
        stated = {"recoverable": "premium"} if column == "recoverable" else {}  # the example states none
        found = changed(**{kind: lambda rows, spoil=spoil, stated=stated: spoil(rows.with_columns(**stated))})
        assert any(fault.column == column or f'"{column}"' in fault.cause for fault in found.errors), factor


@pytest.mark.parametrize("factor", [0.001, 100])
@pytest.mark.parametrize(
    ("kind", "column", "by", "name"),
    [
        ("balance_sheet", "amount", "item", "other_liabilities"),
        ("assets", "value", "asset_class", "property"),
        ("assets", "value", "asset_class", "cash"),
    ],
)
def test_one_item_or_class_in_another_unit_is_an_error(kind, column, by, name, factor):
    found = changed(**{kind: times(factor, column, where=(WHEN == DAY) & (pl.col(by) == name))})
    assert any(f'"unit_breaks.{kind}.{name}"' in str(fault) for fault in found.errors)


def test_cash_that_is_spent_on_bonds_is_no_alarm():
    def spend(rows):
        cash = (WHEN == DAY) & (pl.col("asset_class") == "cash")
        amount = rows.filter(cash)["value"].sum() * 0.999
        bought = rows.filter(date=DAY, asset_class="government_bond").head(1)
        bought = bought.with_columns(id=pl.lit("new"), value=amount, nominal=amount)
        return pl.concat([times(0.001, "value", where=cash)(rows), bought])

    assert errors(changed(assets=spend)) == set()


def test_a_rate_is_known_to_be_inverted_without_a_history():
    def only_today(power):
        return lambda rows: rows.filter(date(2017, 6, 25) < WHEN).with_columns(pl.col("rate") ** power)

    assert errors(changed(exchange_rates=only_today(1))) == set()
    assert errors(changed(exchange_rates=only_today(-1))) == {"exchange_inverted"}
    waived = {"checks": {"waivers": {"exchange_movement": "Agreed."}}}
    assert errors(changed(waived, exchange_rates=only_today(-1))) == set()


@pytest.mark.parametrize(
    "quotes",
    [
        [(BEFORE, "EUR", "XTS", 4.0), (DAY, "EUR", "XTS", 0.25)],
        [(DAY, "EUR", "XTS", 4.0), (DAY, "XTS", "EUR", 4.0)],
    ],
    ids=["past", "reverse quote"],
)
def test_an_unknown_currency_is_held_against_its_other_quotes(quotes):
    rates = [dict(zip(("date", "base", "currency", "rate"), row, strict=True)) for row in quotes]
    cash = {"date": DAY, "id": "C", "asset_class": "cash", "issuer": "B", "value": 1e6, "currency": "XTS"}
    assert "exchange_inverted" in errors(
        judging.validate(make_inputs(DAY, assets=[cash], exchange_rates=rates))
    )


def test_a_doubt_is_a_warning_until_it_is_material_and_the_largest_comes_first():
    spoil = times(-1, "ceded_earned")
    found = changed(premiums=spoil)
    ceded = example_inputs(DAY).table("premiums").filter(month_end(DAY, -36) < WHEN)
    ceded = ceded.group_by("line").agg(pl.sum("ceded_earned")).sort("ceded_earned", descending=True)
    expected = [f"At stake: EUR {2 * amount:,.0f}." for amount in ceded["ceded_earned"] if amount]
    assert len(expected) == len(found.errors) == 3
    assert all(text in str(fault) for text, fault in zip(expected, found.errors, strict=True))
    assert all(text in row for text, row in zip(expected, found.outcomes["detail"], strict=False))
    lenient = changed({"checks": {"materiality": 0.05}}, premiums=spoil)
    assert lenient.outcomes.filter(passed=False)["severity"].to_list() == ["error", "warning", "warning"]


def test_a_waiver_can_name_one_column_and_an_old_name_still_serves():
    spoil = times(
        0.001, "unearned", "next_12m_gross", "next_12m_net", "premiums_due", where=pl.col("line") == "motor"
    )
    narrow = {"checks": {"waivers": {"volumes_to_premium": {"motor": {"unearned": "Why."}}}}}
    assert {fault.column for fault in changed(narrow, volumes=spoil).errors} == {
        "next_12m_gross",
        "next_12m_net",
    }
    assert changed({"checks": {"waivers": {"volumes_to_premium.motor": "Why."}}}, volumes=spoil).errors == ()


PREMIUMS = ("earned", "written", "ceded_earned", "ceded_written")
VOLUMES = ("unearned", "premiums_due", "next_12m_gross", "next_12m_net")
MOTOR = pl.col("line") == "motor"


def resized(factor):
    return {
        "claims": times(factor, "paid", "case_change", where=WHEN > BEFORE),
        "premiums": times(factor, *PREMIUMS, where=WHEN > BEFORE),
        "volumes": times(factor, *VOLUMES, where=WHEN == DAY),
        "assets": times(factor, "value", "nominal", where=WHEN == DAY),
        "balance_sheet": times(factor, "amount", where=WHEN == DAY),
    }


def one_payment(amount):
    def add(rows):
        row = rows.filter(MOTOR).tail(1).with_columns(claim_id=pl.lit("large"), paid=amount, case_change=0.0)
        return pl.concat([rows, row])

    return {"claims": add}


def since(start, column="date"):
    return lambda rows: rows.filter(~MOTOR | (pl.col(column) >= start))


RUN_OFF = {
    "premiums": times(-0.002, "written", "ceded_written", where=MOTOR & (WHEN.dt.year() == 2017)),
    "volumes": times(0.002, *VOLUMES, where=MOTOR & (WHEN == DAY)),
}
BOOKS = {
    "halves": (None, resized(0.5)),
    "doubles": (None, resized(2)),
    "large loss": (None, one_payment(3e7)),
    "large salvage": (None, one_payment(-1e7)),
    "seasonal": (None, {"premiums": times(0.004, *PREMIUMS, where=WHEN.dt.month() != 6)}),
    "renews in January": (None, {"premiums": times(200, "written", where=WHEN.dt.month() == 1)}),
    "starts up": (
        None,
        {
            "claims": since(date(2017, 4, 1), "accident_date"),
            "premiums": lambda rows: times(
                0.02, "earned", "ceded_earned", where=MOTOR & (WHEN.dt.month() == 4)
            )(since(date(2017, 4, 1))(rows)),
            "volumes": since(DAY),
        },
    ),
    "stops writing": (None, {"premiums": RUN_OFF["premiums"]}),
    "enters run-off": ({"lines": {"motor": {"run_off": True}}}, RUN_OFF),
}


@pytest.mark.parametrize("book", BOOKS)
def test_a_book_that_really_changes_gains_no_error(book):
    settings, changes = BOOKS[book]
    assert changed(settings, **changes).errors == ()


@pytest.mark.slow
def test_the_example_s_42_quarters_pass_every_check():
    for quarter in range(42):
        outcomes = judging.validate(example_inputs(month_end(date(2016, 3, 31), 3 * quarter))).outcomes
        assert outcomes.filter(passed=False)["detail"].to_list() == []


def test_no_schedule_p_group_is_taken_for_a_slip(shared):
    path = shared / "data" / "schedule_p" / "clrd_1998_2007_eight_groups.csv"
    for group in pl.read_csv(path)["GRCODE"].unique():
        source = {"layout": "schedule_p", "scale": 1000, "where": {"GRCODE": group}}
        tables = {
            "triangles": read(path, "triangles", **source),
            "premiums": read(path, "premiums", **source),
        }
        tables = {
            kind: table.frame.drop("source_sheet", "source_row", strict=False)
            for kind, table in tables.items()
        }
        lines = {line: {"segment": "general_liability"} for line in tables["triangles"]["line"].unique()}
        for year in (2001, 2004, 2007):
            found = judging.validate(make_inputs(date(year, 12, 31), {"lines": lines}, **tables))
            assert errors(found) & {"signs", "unit_breaks", "proportions"} == set(), (group, year)


def stops_then_closes(cli, small, file, right, wrong, cause):
    edit(small / file, right, wrong)
    refused = cli("preview", "--project", small, "--date", "2025-12-31")
    assert (refused.code, cause in " ".join(refused.err.split())) == (2, True), refused.err
    edit(small / file, wrong, right)
    assert cli("preview", "--project", small, "--date", "2025-12-31").code == 0


def test_ceded_premium_negative(cli, small):
    right = (small / "premiums.csv").read_text()
    wrong = pl.read_csv(right.encode()).with_columns(-pl.col("ceded_earned", "ceded_written")).write_csv()
    stops_then_closes(
        cli, small, "premiums.csv", right, wrong, '"ceded_earned" of "motor" comes to -5,700,000'
    )


def test_one_column_in_thousands(cli, small):
    cause = '"unearned" of "motor" comes to 4,000, against 10,000,000'
    stops_then_closes(cli, small, "volumes.csv", "motor,4000000,", "motor,4000,", cause)


def test_file_cut_in_last_row_where_the_row_is_whole(cli, small):
    cause = 'The newest origin of "motor", 2025-01, has 40,000 paid'
    stops_then_closes(cli, small, "triangles.csv", "motor,2025,1,4000000", "motor,2025,1,40000", cause)


def test_new_quarter_sign_reversed():
    found = changed(claims=times(-1, "paid", where=MOTOR & (WHEN > BEFORE)))
    assert errors(found) == {"signs"}
    assert "in 2017-04, against the sign of the periods before" in found.errors[0].cause
