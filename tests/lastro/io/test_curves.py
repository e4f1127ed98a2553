import math
from datetime import date

import pytest

from lastro.errors import InputError
from lastro.io import read_curve, read_curve_history


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("maturity,rate\n10,0.03125\n1,0.02125\n", {}),
        ("Tenor;Spot rate\n12M;2,125%\n10 Yr;3,125%\n", {}),
        ("maturity;rate\n365;2,125\n3650;3,125\n", {"maturity_unit": "days", "rate_unit": "percent"}),
        ("maturity,rate\n1Y,212.5\n120,312.5\n", {"maturity_unit": "months", "rate_unit": "basis_points"}),
        (f"maturity,rate\n1,{math.log(1.02125)}\n10,{math.log(1.03125)}\n", {"compounding": "continuous"}),
        (
            f"maturity,rate\n1,{2 * 1.02125**0.5 - 2}\n10,{2 * 1.03125**0.5 - 2}\n",
            {"compounding": "semiannual"},
        ),
    ],
)
def test_every_form_gives_years_and_annual_decimals(write, text, units):
    frame = read_curve(write(text), **units).frame
    assert frame["maturity"].to_list() == [1, 10]
    assert frame["rate"].to_list() == pytest.approx([0.02125, 0.03125], rel=1e-12)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("91,1.9\n365,2.0\n", "(?s)--rate-unit.*--maturity-unit"),
        ("1,-0.55\n10,-0.3\n", "implausible"),
        ("1,0.01\n1,0.02\n", "appears twice"),
        ("-1,0.01\n", "negative"),
    ],
)
def test_an_implausible_curve_is_refused(write, rows, message):
    with pytest.raises(InputError, match=message):
        read_curve(write("maturity,rate\n" + rows))


def test_low_rates_in_percent_are_questioned(write):
    assert "Are they in percent?" in read_curve(write("maturity,rate\n1,0.05\n10,0.45\n")).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "date,maturity,rate\n2024-01-31,1,0.03\n2024-01-31,0.5,0.02\n",
        "Date,1Y,6M,10Y\n2024-01-31,0.03,0.02,N/A\n",
        f"date,SR_6M,SR_1Y\n2024-01-31,{100 * math.log(1.02)},{100 * math.log(1.03)}\n",
    ],
)
def test_a_history_in_any_layout(write, text):
    frame = read_curve_history(write(text)).frame
    assert frame["date", "maturity"].rows() == [(date(2024, 1, 31), 0.5), (date(2024, 1, 31), 1)]
    assert frame["rate"].to_list() == pytest.approx([0.02, 0.03], rel=1e-12)
