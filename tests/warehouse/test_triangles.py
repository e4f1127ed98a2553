"""Triangles of several sources in a close, which must equal the same numbers in one long file."""

import pytest

PROJECT = """\
[entity]
name = "Example"
[lines.motor]
segment = "motor_liability"
expense_ratio = 0.1
[standard_formula.supplied]
"scr.nonlife.catastrophe" = { amount = 500000, reason = "Treaty retention." }
"scr.nonlife.lapse" = { amount = 0, reason = "No refunds." }
[sources]
assets.path = "assets.csv"
balance_sheet.path = "balance_sheet.csv"
curves.path = "curves.csv"
premiums.path = "premiums.csv"
"""
FILES = {
    "assets": "date,id,asset_class,issuer,value,rating\n2025-12-31,C1,cash,Bank,16000000,A\n",
    "balance_sheet": "date,item,amount\n2025-12-31,other_liabilities,1000000\n"
    "2025-12-31,share_capital,5000000\n",
    "curves": "date,maturity,rate\n" + "".join(f"2025-12-31,{n},0.02\n" for n in (1, 5, 10, 20)),
    "premiums": "line,date,months,earned,written\n"
    + "".join(f"motor,{y},12,9e6,9e6\n" for y in (2023, 2024, 2025)),
}
PAID = "Accident year,12,24,36\n2023,3200,5500,6500\n2024,3500,5700,\n2025,4000,,\n"
INCURRED = "Accident year,12,24,36\n2023,6800,7000,7100\n2024,7100,7400,\n2025,7900,,\n"
CASE = "Accident year,12,24,36\n2023,3600,1500,600\n2024,3600,1700,\n2025,3900,,\n"
ON_PAID = 1000 * (5700 * 65 / 55 + 4000 * 112 / 67 * 65 / 55 - 9700)
ON_INCURRED = 1000 * (7100 + 7400 * 71 / 70 + 7900 * 144 / 139 * 71 / 70 - 16200)
AS_INCURRED = 'cumulative = true, columns.incurred = "value"'


@pytest.fixture
def close(cli, tmp_path):
    def run(basis="incurred", **triangles):
        """Each triangle is its text and its settings."""
        settings = PROJECT
        for name, (text, own) in triangles.items():
            (tmp_path / f"{name}.csv").write_text(text)
            shared = f'kind = "triangles", path = "{name}.csv", scale = 1000, constants.line = "motor"'
            settings += f"{name} = {{ {shared}, {own} }}\n"
        for name, text in FILES.items():
            (tmp_path / f"{name}.csv").write_text(text)
        (tmp_path / "lastro.toml").write_text(f'{settings}[lines.motor.reserving]\nbasis = "{basis}"\n')
        return cli("preview", "--project", tmp_path, "--date", "2025-12-31", "--json")

    return run


def reserve(outcome):
    assert outcome.code == 0, outcome.err
    return pytest.approx(outcome.json["figures"]["reserving.motor.reserve.total"], rel=1e-12)


def refusal(outcome):
    assert outcome.code == 2
    return " ".join(outcome.err.split())


def test_paid_and_incurred_squares(close):
    assert reserve(close(paid=(PAID, "cumulative = true"), incurred=(INCURRED, AS_INCURRED))) == ON_INCURRED


def test_a_paired_file_counts_as_used(close, cli, tmp_path):
    assert 'columns.incurred = "value"' in refusal(
        close(paid=(PAID, "cumulative = true"), incurred=(INCURRED, "cumulative = true"))
    )
    close(paid=(PAID, "cumulative = true"), incurred=(INCURRED, AS_INCURRED))
    shown = cli("check", "--project", tmp_path, "--date", "2025-12-31")
    assert "paired with the paid triangle" in " ".join((shown.out + shown.err).split())


def test_incremental_payments_with_case_reserves_and_counts(close):
    outcome = close(
        paid=("Year,0,1,2\n2023,3200,2300,1000\n2024,3500,2200,\n2025,4000,,\n", "cumulative = false"),
        case=(CASE, 'cumulative = true, columns.case_reserve = "value"'),
        counts=(
            "Year,0,1,2\n2023,30,20,10\n2024,35,22,\n2025,40,,\n",
            'cumulative = false, columns.count = "value"',
        ),
    )
    assert reserve(outcome) == ON_INCURRED


def test_a_long_file_of_incurred_alone(close):
    rows = "2023,1,6800\n2023,2,7000\n2023,3,7100\n2024,1,7100\n2024,2,7400\n2025,1,7900\n"
    incurred = "Anfalljahr,Abwicklungsjahr,Schadenaufwand\n" + rows, "cumulative = true"
    assert reserve(close(paid=(PAID, "cumulative = true"), incurred=incurred)) == ON_INCURRED


def test_incurred_without_paid_names_the_cell(close):
    outcome = close(paid=(PAID.replace("3500", ""), "cumulative = true"), incurred=(INCURRED, AS_INCURRED))
    cell = (
        'incurred.csv, row 3: The cell of "motor", origin 2024-01-01 at 2024-12-31 has incurred but no paid'
    )
    assert cell in refusal(outcome)


def test_incurred_alone_is_refused(close):
    assert "has incurred but no paid" in refusal(close("paid", incurred=(INCURRED, AS_INCURRED)))


def test_files_that_disagree_on_incurred(close):
    both = {"paid": (PAID, "cumulative = true"), "incurred": (INCURRED, AS_INCURRED)}
    again = INCURRED.replace("7400", "7450"), AS_INCURRED
    assert "7,450,000.00 here and 7,400,000.00 elsewhere" in refusal(close(**both, more=again))
    case = CASE.replace("1700", "1750"), 'cumulative = true, columns.case_reserve = "value"'
    assert "not its paid plus its case reserve" in refusal(close(**both, more=case))


def test_an_incurred_triangle_that_was_not_brought_up_to_date(close):
    stale = "Accident year,12,24\n2023,6800,7000\n2024,7100,\n", AS_INCURRED
    assert "Load those amounts" in refusal(close(paid=(PAID, "cumulative = true"), incurred=stale))


def test_s19_relative_years_need_a_stated_date(close):
    template = PAID.replace("2023", "N-2").replace("2024", "N-1").replace("2025", "N")
    assert "constants.date" in refusal(close("paid", paid=(template, "cumulative = true")))
    assert (
        reserve(close("paid", paid=(template, "cumulative = true, constants.date = 2025-12-31"))) == ON_PAID
    )


def test_a_stated_date_must_be_that_of_the_latest_diagonal(close):
    outcome = close("paid", paid=(PAID, "cumulative = true, constants.date = 2024-12-31"))
    assert "stated to be at 2024-12-31, but its labels put it at 2025-12-31" in refusal(outcome)


@pytest.mark.parametrize(
    ("rows", "form"),
    [
        ("2023,3200,5500,6500,6530\n2024,,3500,5700,5960\n2025,,,4000,4700\n", "cumulative = true"),
        ("2023,3200,2300,1000,30\n2024,,3500,2200,260\n2025,,,4000,700\n", "cumulative = false"),
    ],
)
def test_quarter_after_yearly_diagonals(close, rows, form):
    later = "Accident year,2023-12-31,2024-12-31,2025-12-31,2026-03-31\n" + rows, form
    assert reserve(close("paid", paid=(PAID, "cumulative = true"), refreshed=later)) == ON_PAID


@pytest.mark.parametrize(
    "text",
    [
        "Paid claims in EUR millions\n" + PAID,
        PAID.replace("Accident year", "Accident year (EUR m)"),
        "Paid claims in EUR millions\n3200,5500,6500\n3500,5700,\n4000,,\n",
    ],
)
def test_a_unit_that_a_triangle_states_is_held_against_its_scale(close, text):
    assert "scale = 1000000" in refusal(
        close("paid", paid=(text, "cumulative = true, constants.date = 2025-12-31"))
    )


def test_a_currency_that_an_incurred_triangle_states_is_held_against_its_line(close):
    incurred = "Incurred claims in USD thousands\n" + INCURRED, AS_INCURRED
    assert "USD" in refusal(close(paid=(PAID, "cumulative = true"), incurred=incurred))
