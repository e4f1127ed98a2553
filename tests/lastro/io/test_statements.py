from datetime import date

import numpy as np
import pytest

from lastro.alm.files import read_dated_bonds
from lastro.curves.quotes import read_quotes
from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_curve, read_curve_history, read_table
from lastro.io.statements import is_unit, statement
from lastro.io.tenors import parse_tenor

UNITS = {"maturity_unit": "years", "rate_unit": "decimal", "compounding": "annual"}


def said(text, title=False):
    return {topic: told.value for topic, told in statement([text], title=title).items()}


@pytest.mark.parametrize(
    ("text", "scale", "currency"),
    [
        ("Paid (000)", "thousands", None),
        ("Paid (000s)", "thousands", None),
        ("Paid £'000", "thousands", "GBP"),
        ("Paid (x 1,000)", "thousands", None),
        ("Paid (1 000 EUR)", "thousands", "EUR"),
        ("Paid in EUR 1,000", "thousands", "EUR"),
        ("Amounts in thousands of euros", "thousands", "EUR"),
        ("Valores em milhares de euros", "thousands", "EUR"),
        ("Zahlungen in TEUR", "thousands", "EUR"),
        ("Montants (k€)", "thousands", "EUR"),
        ("Belopp i tkr", "thousands", "kr"),
        ("EUR m", "millions", "EUR"),
        ("Value (USDm)", "millions", "USD"),
        ("Marktwert in Mio. €", "millions", "EUR"),
        ("Paid (MSEK)", "millions", "SEK"),
        ("Value (GBp)", "hundredths", "GBP"),
        ("Market value (EUR)", None, "EUR"),
        ("Claims over EUR 1 million", None, None),
        ("Claims above 1,000", None, None),
        ("Layer €5m xs €5m", None, None),
        ("Thousand Oaks Mutual", None, None),
        ("Policy 10 000", None, None),
        ("next_12m_gross", None, None),
        ("Yields in euro area", None, None),
    ],
)
@pytest.mark.parametrize("title", [False, True])
def test_a_unit_is_told_from_an_amount_or_a_name(text, scale, currency, title):
    found = said(text, title)
    assert found.get("scale") == scale
    assert found.get("currency") == currency or (not title and currency is None)


def test_a_title_must_say_more_than_a_header():
    assert said("paid_usd") == {"currency": "USD"}
    for title in ("USD bonds", "Monthly yield curve", "Capital at 99.5%", "Taux par maturité"):
        assert said(title, title=True) == {}


def test_a_row_of_units_holds_nothing_else():
    assert all(map(is_unit, ["EUR", "EUR m", "€'000", "%", "in thousands", "months", "bp", "(years)"]))
    assert not any(map(is_unit, ["motor", "5%", "000", "EUR 5", "1,000", "3 months", "2025-12-31"]))


def test_tenors_in_months(write):
    long = read_curve(write("tenor,rate\n3 months,0.010\n6 months,0.012\n1 year,0.016\n")).frame
    assert long["maturity"].to_list() == [0.25, 0.5, 1]
    wide = write("date,1 Month,3 months,6 Monate,1 an,10 anos\n2025-12-31,0.01,0.012,0.015,0.02,0.03\n")
    assert read_curve_history(wide).frame["maturity"].to_list() == [1 / 12, 0.25, 0.5, 1, 10]


def test_tenors_in_words():
    years = {"18 mois": 1.5, "1Y6M": 1.5, "2 años": 2, "1,5 Jahre": 1.5, "73 giorni": 0.2, "10Y (%)": 10}
    assert {text: parse_tenor(text) for text in years} == years
    assert [parse_tenor(text) for text in ("1Y1Y", "3 kk", "10", "year")] == [None] * 4


@pytest.mark.parametrize("header", ["3 mnths", "M3"])
def test_a_wide_curve_drops_no_tenor(write, header):
    path = write(f"date,{header},1Y\n2025-12-31,0.01,0.02\n")
    with pytest.raises(InputError, match="looks like a maturity"):
        read_curve_history(path)
    named = ReadOptions(values={"maturity": {header: "3M"}})
    assert read_curve_history(path, named).frame["maturity"].to_list() == [0.25, 1]


def test_unit_in_header(write):
    months = write("Maturity (months),Rate\n60,0.028\n120,0.032\n")
    assert read_curve(months).frame["maturity", "rate"].rows() == [(5, 0.028), (10, 0.032)]
    with pytest.raises(InputError, match='--maturity-unit "months"'):
        read_curve(months, maturity_unit="days")
    bonds = write("Maturity,Coupon,Price (clean)\n0.5,0.04,100\n2,0.04,100\n")
    quotes, _ = read_quotes(bonds, "bonds", ReadOptions(), UNITS)
    assert quotes.prices == pytest.approx([1.02, 1.0])


@pytest.mark.parametrize(
    ("text", "rate"),
    [
        ("maturity,Rate (%)\n1,2.5\n", 0.025),
        ("maturity,rate\nyears,%\n1,2.5\n", 0.025),
        ("Rates in percent\nmaturity,rate\n1,2.5\n", 0.025),
        ("maturity,Rate (%)\n1,0.15%\n", 0.0015),
        ("maturity,Rate (bp)\n1,15\n", 0.0015),
        ("maturity,Rate (continuous)\n1,0.03\n", np.expm1(0.03)),
        ("maturity,Rate (semi-annual)\n1,0.04\n", 1.02**2 - 1),
    ],
)
def test_a_stated_unit_of_rates_is_used(write, text, rate):
    assert read_curve(write(text)).frame["rate"][0] == pytest.approx(rate)


def test_a_wide_curve_is_read_as_its_title_says(write):
    path = write(
        "Zero rates in %; maturities in months; continuously compounded\ndate,6,24\n2025-12-31,2,3\n"
    )
    frame = read_curve_history(path, ReadOptions(separator=",")).frame
    assert frame["maturity"].to_list() == [0.5, 2]
    assert frame["rate"].to_list() == pytest.approx(np.expm1([0.02, 0.03]))


@pytest.mark.parametrize(
    ("header", "message"),
    [("Rate (%)", "--rate-unit"), ("Yield (par)", "--quotes par"), ("Rate (monthly)", "--compounding")],
)
def test_a_statement_that_cannot_be_used_names_the_setting(write, header, message):
    with pytest.raises(InputError, match=message):
        read_curve(write(f"maturity,{header}\n1,0.15\n"))


def test_par_yields_are_read_as_such_at_their_frequency(write):
    path = write("maturity,Yield (par semi-annual)\n1,0.04\n")
    with pytest.raises(InputError, match="--frequency 2"):
        read_quotes(path, "par", ReadOptions(), UNITS)
    quotes, _ = read_quotes(path, "par", ReadOptions(), UNITS, frequency=2)
    assert quotes.payments[0] == pytest.approx([0.02, 1.02])


def test_cells_formatted_as_percent_hold_decimals(tmp_path):
    import xlsxwriter

    def saved(form):
        with xlsxwriter.Workbook(path := tmp_path / "curve.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["maturity", "Rate (%)"])
            sheet.write(1, 0, 1)
            sheet.write(1, 1, 0.025, book.add_format({"num_format": form}))
        return path

    assert read_curve(saved("0.00%")).frame["rate"][0] == 0.025
    with pytest.raises(InputError, match="--rate-unit"):
        read_curve(saved("0.000"))


def test_a_calculator_keeps_one_unit_and_one_currency(write):
    columns = [Column("volume", "amount"), Column("loss", "amount")]
    assert read_table(write("volume (000),loss (000)\n5,3\n"), columns).frame.row(0)[:2] == (5, 3)
    assert read_table(write("volume (EUR m),loss (000)\n5,3\n"), columns).frame.row(0)[:2] == (5e6, 3e3)
    with pytest.raises(InputError, match=r"row 3.*several currencies"):
        read_table(write("volume,loss,Devise\n5,3,EUR\n5,3,SEK\n"), columns)


def test_bonds_with_dates_have_clean_prices(write):
    path = write("maturity,coupon,price\n2026-07-01,0.04,100\n2027-12-31,0.03,99\n")
    quotes, _ = read_dated_bonds(path, date(2025, 12, 31), ReadOptions())
    assert quotes.prices == pytest.approx([1 + 0.04 * 183 / 365, 0.99])
    assert quotes.times == pytest.approx([182 / 365, 1, 2])
    assert quotes.payments == pytest.approx(np.array([[1.04, 0, 0], [0, 0.03, 1.03]]))
    with pytest.raises(InputError, match="Pass --date"):
        read_quotes(path, "bonds", ReadOptions(), UNITS)
    dirty = write("maturity,coupon,Dirty price\n2026-07-01,0.04,102\n")
    assert read_dated_bonds(dirty, date(2025, 12, 31), ReadOptions())[0].prices == pytest.approx([1.02])
