"""What `lastro reserve` takes besides one dated triangle. Expected reserves are worked by hand."""

import pytest
import xlsxwriter

PAID = "Accident year,12,24,36\n2023,100,150,165\n2024,110,160,\n2025,120,,\n"
INCURRED = "Accident year,12,24,36\n2023,200,190,180\n2024,210,200,\n2025,230,,\n"
CASE = "Accident year,12,24,36\n2023,100,40,15\n2024,100,40,\n2025,110,,\n"
ON_PAID = 160 * 1.1 + 120 * 310 / 210 * 1.1 - 280
ON_INCURRED = 180 + 200 * 180 / 190 + 230 * 390 / 410 * 180 / 190 - 445
QUARTERLY_ORIGINS = "origin,development,value\n" + "".join(
    f"{origin},{day},{first + 40 * lag}\n"
    for at, (origin, first) in enumerate({"2023-05": 100, "2023-08": 110, "2023-11": 120}.items())
    for lag, day in enumerate(["2023-07-31", "2023-10-31", "2024-01-31"][at:])
)
TRANSACTIONS = """\
line,accident_date,date,paid,case_change
a,2023-02-10,2023-03-01,60,140
a,2023-11-30,2023-12-31,40,-40
a,2023-02-10,2024-01-01,50,-60
a,2023-02-10,2025-05-05,15,-25
a,2024-07-01,2024-08-01,110,100
a,2024-07-01,2025-08-01,50,-60
a,2025-01-01,2025-12-20,120,110
"""


@pytest.fixture
def save(tmp_path):
    def write(text, name="paid.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


@pytest.fixture
def total(cli):
    def run(*arguments):
        outcome = cli("reserve", *arguments, "--json")
        assert outcome.code == 0, outcome.err
        return pytest.approx(outcome.json["figures"]["reserve.total"], rel=1e-12)

    return run


@pytest.fixture
def refusal(cli):
    def run(*arguments):
        outcome = cli("reserve", *arguments)
        assert outcome.code == 2
        return " ".join(outcome.err.split())

    return run


def test_origins_counted_back(total, save):
    path = save("Year,0,1,2,3\nN-3,100,50,15,5\nN-2,110,50,20,\nN-1,120,55,,\nN,130,,,\n")
    a, b, c = 485 / 330, 345 / 310, 170 / 165
    assert total(path, "--incremental") == 180 * c + 175 * b * c + 130 * a * b * c - 485


def test_s19_relative_years(cli, save):
    rows = "Year,0,1,2,3\n{},3000,2000,900,100\n{},3200,2300,1000,\n{},3500,2200,,\n{},4000,,,\n"
    relative, dated = (
        save(rows.format("N-3", "N-2", "N-1", "N")),
        save(rows.format(*range(2022, 2026)), "b.csv"),
    )
    flags = "--incremental", "--date", "2025-12-31", "--json"
    inflation = (
        "--past-inflation 2023=0.1 --past-inflation 2024=0 --past-inflation 2025=0.05 --future-inflation 0.02"
    )
    assert cli("reserve", relative, *flags).json["figures"]["reserve.total"] == pytest.approx(
        5278.66, abs=0.005
    )
    first, second = (cli("reserve", path, *flags, *inflation.split()).json for path in (relative, dated))
    assert first["figures"] == second["figures"]


def test_a_published_s19(total, shared):
    path = shared / "data/returns/isp_2024/S.19.01.21_paid.csv"
    assert round(total(path, "--incremental").expected) == 332_919


def test_origin_months_overlap(refusal, save):
    message = refusal(save(QUARTERLY_ORIGINS), "--cumulative", "--year-end", 4, "--origin-months", 12)
    assert 'would overlap: "2023-08" starts 3 months after "2023-05"' in message


def test_quarter_after_yearly_diagonals(total, save):
    header = "Accident year,2023-12-31,2024-12-31,2025-12-31,2026-03-31\n"
    to_date = header + "2023,100,150,165,166\n2024,,110,160,165\n2025,,,120,135\n"
    increments = header + "2023,100,50,15,1\n2024,,110,50,5\n2025,,,120,15\n"
    assert total(save(to_date), "--cumulative", "--date", "2025-12-31") == ON_PAID
    assert total(save(increments), "--incremental", "--date", "2025-12-31") == ON_PAID
    march = total(save(to_date), "--cumulative").expected
    assert total(save(increments), "--incremental") == march
    assert total(save(to_date), "--cumulative", "--development-months", 12) == march


def test_yearly_then_quarterly_history(total, save):
    path = save(
        "origin,2023,2024,2025Q1,2025Q2,2025Q3,2025Q4\n2023,100,150,151,152,153,165\n"
        "2024,,110,120,130,140,160\n2025,,,30,60,90,120\n"
    )
    assert total(path, "--cumulative", "--regroup", 12) == ON_PAID
    assert total(path, "--cumulative", "--development-months", 12) == ON_PAID


def test_regrouping_counts_diagonals_back_from_the_latest(cli, total, refusal, save):
    path = save(
        "origin,lag,paid,premium\n"
        + "".join(
            f"{2023 + n // 2}H{n % 2 + 1},{lag},{10 + n + lag**0.5},50\n"
            for n in range(5)
            for lag in range(1, 6 - n)
        )
    )
    # At 30 June 2025. Origin 2023 at 6, 18 and 30 months; 2024 at 6 and 18; 2025 at 6.
    old, mid = (11, 21 + 3**0.5 + 2**0.5, 23 + 5**0.5), (13, 25 + 3**0.5 + 2**0.5)
    a, b = (old[1] + mid[1]) / 24, old[2] / old[1]
    assert total(path, "--cumulative", "--regroup", 12) == mid[1] * (b - 1) + 15 * (a * b - 1)
    prior = "--method", "bornhuetter_ferguson", "--loss-ratio", 1
    assert total(path, "--cumulative", "--regroup", 12, *prior) == 100 * (1 - 1 / b) + 50 * (1 - 1 / a / b)
    assert "cannot be made finer" in refusal(path, "--cumulative", "--regroup", "12,3")


def test_two_files_are_paired_by_cell(total, save):
    paid, across = save(PAID), "lag,2023,2024,2025\n0,200,210,230\n1,190,200,\n2,180,,\n"
    assert total(paid, "--cumulative", "--incurred-file", save(across, "b.csv")) == ON_INCURRED
    assert (
        total(paid, "--cumulative", "--incurred-file", save(CASE, "b.csv"), "--case-reserves") == ON_INCURRED
    )


def test_case_reserves_are_balances_beside_incremental_payments(total, save):
    paid = save("AY,0,1,2\n2023,100,50,15\n2024,110,50,\n2025,120,,\n")
    assert (
        total(paid, "--incremental", "--incurred-file", save(CASE, "b.csv"), "--case-reserves") == ON_INCURRED
    )


def test_incurred_out_of_scale_with_the_paid_is_refused(refusal, save):
    paid, units = save(PAID), "AY,12,24,36\n2023,2e5,19e4,18e4\n2024,21e4,2e5,\n2025,23e4,,\n"
    message = refusal(paid, "--cumulative", "--incurred-file", save(units, "b.csv"))
    assert "b.csv: Incurred claims are over 50 times the paid in every origin: 610,000 against 445" in message
    message = refusal(paid, "--cumulative", "--incurred-file", save(CASE, "b.csv"))
    assert "under half of the paid in 2 of 3 origins: 165 against 445" in message


def test_incurred_beside_the_paid_is_only_questioned(cli, save):
    rows = "origin,development,value,incurred\n2024,12,100,40\n2024,24,150,15\n2025,12,110,40\n"
    warnings = cli("reserve", save(rows), "--cumulative", "--incurred", "--json").json["warnings"]
    assert any("Are they case reserves" in text for text in warnings)


def test_two_sheets_are_paired(total, tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx", {"strings_to_numbers": True}) as book:
        for name, text in {"Paid": PAID, "Incurred": INCURRED}.items():
            sheet = book.add_worksheet(name)
            for at, line in enumerate(text.splitlines()):
                sheet.write_row(at, 0, line.split(","))
    assert total(path, "--cumulative", "--sheet", "Paid", "--incurred-sheet", "Incurred") == ON_INCURRED


def test_incurred_without_paid_names_the_cell(refusal, save):
    message = refusal(
        save(PAID.replace("110,160", ",160")), "--cumulative", "--incurred-file", save(INCURRED, "b.csv")
    )
    assert "b.csv, row 3: The cell of origin 2024-01-01 at 2024-12-31 has incurred but no paid" in message


def test_a_triangle_titled_incurred_is_not_silently_paid(cli, save):
    warnings = cli("reserve", save("Incurred claims\n" + INCURRED), "--cumulative", "--json").json["warnings"]
    assert any('"Incurred claims" is taken as paid' in text for text in warnings)


def test_transactions(cli, total, save):
    path, yearly = save(TRANSACTIONS), ("--transactions", "--regroup", 12)
    assert total(path, *yearly) == ON_PAID
    assert total(path, *yearly, "--incurred") == ON_INCURRED
    assert total(path, *yearly, "--date", "2024-12-31") == 55
    (group,) = cli("reserve", path, *yearly, "--by", "line", "--json").json["groups"]
    assert (group["key"], group["figures"]["reserve.total"]) == ({"line": "a"}, pytest.approx(ON_PAID))


def test_faulty_transactions(refusal, save):
    assert "pass --transactions" in refusal(save(TRANSACTIONS), "--incremental")
    early = save(TRANSACTIONS.replace("2024-08-01", "2024-06-01"))
    assert "row 6: The transaction is booked before its accident" in refusal(early, "--transactions")
    assert "not the last day of a month" in refusal(early, "--transactions", "--date", "2025-12-15")


def test_a_pair_must_be_in_one_unit(refusal, save):
    paid, incurred = save("In thousands\n" + PAID), save("In millions\n" + INCURRED, "b.csv")
    assert "in millions, and the paid ones in thousands" in refusal(
        paid, "--cumulative", "--incurred-file", incurred
    )
