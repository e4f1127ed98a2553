"""What a file says about itself is used, or stops the close."""

from datetime import date

import pytest

from lastro.errors import InputError
from schemas.project import load_project
from tasks.preview import preview
from tests.small_project import FILES, edit, write_small_project
from tests.tasks.intake.sources import read

DAY = date(2025, 12, 31)
POSITIONS = "date,id,asset_class,issuer,value\n"
CLAIMS = "line,accident_date,date,paid"


@pytest.fixture
def source(tmp_path):
    def load(text, kind, name="input.csv", **settings):
        (tmp_path / name).write_text(text)
        return read(tmp_path / name, kind, **settings)

    return load


@pytest.fixture
def project(tmp_path):
    folder = write_small_project(tmp_path / "project")
    (folder / "fx.csv").write_text("date,currency,rate\n2024-12-31,GBP,0.9\n2025-12-31,GBP,0.8\n")
    edit(folder / "lastro.toml", "[sources]\n", '[sources]\nexchange_rates = { path = "fx.csv" }\n')
    return folder


def close(folder):
    return preview(load_project(folder), DAY)


def declare(folder, file, setting):
    edit(folder / "lastro.toml", f'path = "{file}"', f'path = "{file}", {setting}')


def with_column(folder, file, header, cell):
    first, *rows = FILES[file].splitlines()
    (folder / file).write_text(
        "\n".join([f"{first},{header}", *(f"{row},{cell(row)}" for row in rows)]) + "\n"
    )


def aside(table):
    return {part.reason: (part.rows, part.amount) for part in table.set_aside}


@pytest.mark.parametrize("header", ["currency", "Währung", "Payment currency"])
def test_claims_currency_column_ignored(source, header):
    table = source(f"{CLAIMS},{header}\nm,2024,2024,1,EUR\nm,2024,2024,11,SEK\n", "claims")
    assert table.inferred["currency stated for m"] == "EUR (paid, row 2); SEK (paid, row 3)"


def test_a_currency_other_than_the_lines_stops_the_close(project):
    ratio = close(project)["ratio.scr"]
    with_column(project, "triangles.csv", "Devise", lambda row: "SEK" if "medical,2023,2" in row else "EUR")
    with pytest.raises(InputError, match=r'row 17.* in SEK, but the line "medical" is in EUR'):
        close(project)
    declare(project, "triangles.csv", "in_reporting_currency = true")
    assert close(project)["ratio.scr"] == ratio


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("premiums.csv", ",earned,", ",Earned (USD),", 'USD, but the line "motor" is in EUR'),
        ("assets.csv", ",value,", ",Value (USD),", 'constants.currency = "USD"'),
        ("assets.csv", "Listed,2000000", "Listed,£2000000", "in GBP, but it is read as EUR"),
        ("curves.csv", ",rate,", ",Rate (USD),", "in USD, but it is read as EUR"),
    ],
)
def test_a_currency_in_a_header_or_a_cell_stops_the_close(project, file, old, new, message):
    edit(project / file, old, new)
    with pytest.raises(InputError, match=message):
        close(project)


def test_currency_in_header_ignored(project):
    with_column(project, "assets.csv", "currency", lambda row: "GBP" if ",E," in row else "EUR")
    edit(project / "assets.csv", "Listed,2000000", "Listed,1600000")
    in_pounds = close(project)
    edit(project / "assets.csv", "Listed,1600000", "Listed,2000000")
    edit(project / "assets.csv", ",value,", ",Market value (EUR),")
    with pytest.raises(InputError, match=r'in_reporting_currency = \["value"\]'):
        close(project)
    declare(project, "assets.csv", 'in_reporting_currency = ["value"]')
    results = close(project)
    assert results["scr.market.currency"] == pytest.approx(0.25 * 2_000_000)
    assert results["ratio.scr"] == pytest.approx(in_pounds["ratio.scr"], rel=1e-12)


def test_a_foreign_nominal_must_be_declared(project):
    with_column(project, "assets.csv", "currency", lambda row: "GBP" if ",E," in row else "EUR")
    edit(project / "assets.csv", "Listed,2000000,,", "Listed,2000000,,100")
    declare(project, "assets.csv", "in_reporting_currency = true")
    with pytest.raises(InputError, match=r'\["value"\] or \["value", "nominal"\]'):
        close(project)


def test_pence_are_not_taken_for_pounds(project):
    with_column(project, "assets.csv", "currency", lambda row: "GBp" if ",E," in row else "EUR")
    with pytest.raises(InputError, match="in pence or in pounds"):
        close(project)
    declare(project, "assets.csv", 'values.currency = { GBp = "GBP" }')
    assert close(project)["portfolio.equity_type1"] == pytest.approx(2_000_000 / 0.8)


def test_clean_values_of_bonds_stop_the_close(project):
    edit(project / "assets.csv", ",value,", ",Value (clean),")
    assert close(project)["portfolio.corporate_bond"] == 4_000_000  # no coupon, so nothing accrues
    edit(project / "assets.csv", "4500000,0,", "4500000,0.01,")
    with pytest.raises(InputError, match="must include accrued interest"):
        close(project)


def test_a_constant_does_not_overrule_another_line(project):
    (project / "volumes.csv").write_text("date,line,unearned\n2025-12-31,medical,1000000\n")
    declare(project, "volumes.csv", 'constants.line = "motor"')
    with pytest.raises(InputError, match=r"rows of medical, but constants\.line"):
        close(project)


def test_the_close_reports_an_amount_that_is_not_read(project):
    with_column(project, "premiums.csv", "Reinstatement premium", lambda row: 5)
    assert any('not read: "Reinstatement premium"' in text for text in close(project).warnings)


@pytest.mark.parametrize("header", ["date", "Stichtag"])
def test_name_overrides_date_column(source, header):
    def load(day, name="sheet_2025-12-31.csv"):
        return source(
            f"{header},item,amount\n{day},other_liabilities,4\n", "balance_sheet", name, date_from_name=True
        )

    with pytest.raises(InputError, match=r'"2025-09-30" contradicts the file\'s name \(date_from_name\)'):
        load("2025-09-30")
    assert load("31/12/2025").frame["date"][0] == load("2025Q4").frame["date"][0] == DAY
    assert load("2023-12-29", "sheet_2023-12-31.csv").warnings == ()  # the Friday before


def test_a_constant_is_held_against_its_column(source):
    text, fixed = "date,item,amount,ccy\n2025,own_shares,4,USD\n", {"constants": {"currency": "EUR"}}
    with pytest.raises(InputError, match=r'row 2, column "ccy": "USD" contradicts constants\.currency'):
        source(text, "balance_sheet", **fixed)
    assert source(text, "balance_sheet", **fixed, values={"currency": {"USD": "EUR"}}).warnings == ()


@pytest.mark.parametrize(
    "head", [f"{CLAIMS} (000)", f"{CLAIMS}\n,,,EUR 000", f"Claims in thousands\n{CLAIMS}", f",,,k€\n{CLAIMS}"]
)
def test_a_stated_scale_must_be_the_sources(source, head):
    text = f"{head}\nm,2024,2024,5\n"
    for wrong in (1, 1e6):
        with pytest.raises(InputError, match="Set scale = 1000 under"):
            source(text, "claims", scale=wrong)
    assert source(text, "claims", scale=-1000).frame["paid"][0] == -5000


def test_a_wide_triangle_states_its_scale_in_the_corner(source):
    with pytest.raises(InputError, match="Set scale = 1000000"):
        source(
            "Origin (EUR m),1,2\n2023,1,2\n2024,1,\n", "triangles", cumulative=True, constants={"line": "m"}
        )


def test_columns_in_two_scales_each_keep_their_own(source):
    text = "date,id,asset_class,issuer,Value (EUR 000),Nominal (EUR)\n2025,a,loan,A,5,4000\n"
    assert source(text, "assets", scale=1000).frame["value", "nominal"].row(0) == (5000, 4000)


@pytest.mark.parametrize(
    "rows",
    [
        ["C,cash,Bank,9", "E,equity_type1,Shop,6", "F,equity_type1,Mill,1", "S,equity_type1,Subtotal,7"],
        ["E,equity_type1,Shop,6", "C,cash,Bank,9", "F,equity_type1,Mill,1", "Summe Aktien,equity_type1,x,7"],
        ["Total listed,equity_type1,x,7", "E,equity_type1,Shop,6", "F,equity_type1,Mill,1", "C,cash,Bank,9"],
        ["C,cash,Bank,9", "E,equity_type1,Shop,7", "Total equity,equity_type1,Total equity,7"],
    ],
)
def test_subtotal_counted(source, rows):
    table = source(POSITIONS + "".join(f"2025,{row}\n" for row in rows), "assets")
    assert table.frame["value"].sum() == 16
    assert aside(table) == {"totals": (1, 7)}


@pytest.mark.parametrize(
    "row",
    [
        "FR1,equity_type1,Total,12",
        "FR1,equity_type1,TotalEnergies,6",
        "Total SA,equity_type1,Total SA,6",
        "V,equity_type1,Total Stock Market Index,6",
        "Total cash,cash,Bank,6",
    ],
)
def test_a_name_is_not_a_subtotal(source, row):
    text = f"{POSITIONS}2025,E,equity_type1,Shop,6\n2025,F,equity_type1,Mill,6\n2025,{row}\n"
    assert source(text, "assets").frame.height == 3


def test_a_subtotal_that_is_no_sum_is_a_fault(source):
    with pytest.raises(InputError, match="row 3: The row is labelled as a total"):
        source(f"{POSITIONS}2025,E,equity_type1,Shop,6\n2025,Total equity,equity_type1,x,8\n", "assets")


def test_every_row_left_out_is_counted_once(source):
    head = "line;accident_date;date;paid;firm\n"
    rows = "m;01/02/2024;13/02/2024;1,5;a\nm;2024;2024;1.000,25;b\n# checked\n"
    text = f"{head};;;EUR 000;\n{rows}{head}m;2024;2024;2;a\nTotal;;;3,5;a\n"
    table = source(text, "claims", where={"firm": "a"}, scale=1000)
    assert table.frame["paid"].to_list() == [1500, 2000]
    assert aside(table) == {
        "units": (1, None),
        "notes": (1, None),
        "repeated headers": (1, None),
        "not chosen by where": (1, 1_000_250),
        "totals": (1, 3500),
    }


def test_values_not_selected_are_counted(source):
    table = source(
        "date,USD,GBP\n2024,1.1,0.9\n2025,1.2,N/A\n", "exchange_rates", layout="wide", select=["USD"]
    )
    assert aside(table) == {"not chosen by select": (1, None)}


def test_only_a_column_whose_values_fit_is_suggested(source):
    with pytest.raises(InputError) as caught:
        source(
            "In thousands\nline,accident_date,date,Paid by,Betrag\nm,2024-01-05,2024-02-05,bank,5\n", "claims"
        )
    assert 'columns.paid = "Betrag"' in str(caught.value)
    assert 'columns.paid = "Paid by"' not in str(caught.value)
    assert "scale = 1000" in str(caught.value)


def test_a_triangle_titled_incurred_is_not_taken_as_paid(tmp_path):
    path, source = tmp_path / "t.csv", {"cumulative": True, "constants": {"line": "motor"}}
    path.write_text("Incurred claims,,\norigin,12,24\n2024,10,15\n2025,12,\n")
    with pytest.raises(InputError, match=r'would be taken as paid.*columns.incurred = "value"'):
        read(path, "triangles", **source)
    assert read(path, "triangles", columns={"incurred": "value"}, **source).frame["incurred"].sum() == 37
