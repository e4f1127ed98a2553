from datetime import date

import pytest

from lastro.errors import InputError
from lastro.io import ReadOptions, read_triangle_cells


def cells(triangle):
    return [
        (str(origin), str(day), value)
        for origin, day, value in triangle.frame["origin", "date", "value"].rows()
    ]


def long(*rows):
    return "origin,development,value\n" + "\n".join(rows)


EXPECTED = [
    (f"{origin}-01-01", f"{year}-12-31", value)
    for origin, year, value in [
        (2020, 2020, 1000),
        (2020, 2021, 1500),
        (2020, 2022, 1650),
        (2021, 2021, 1100),
        (2021, 2022, 1600),
        (2022, 2022, 1200),
    ]
]
BODY = "2020,1000,1500,1650\n2021,1100,1600,\n2022,1200,,\n"
FORMS = {
    "lags from 1": long(
        "2022,1,1200", "2020,1,1000", "2020,2,1500", "2020,3,1650", "2021,1,1100", "2021,2,1600"
    ),
    "lags from 0": long(
        "2020,0,1000", "2020,1,1500", "2020,2,1650", "2021,0,1100", "2021,1,1600", "2022,0,1200"
    ),
    "valuation years, with blanks and a total": "Dev,Accident Year,Anything\n2020,2020,1000\n2021,2020,1500\n"
    "2022,2020,1650\n2021,2021,1100\n2022,2021,1600\n2022,2022,1200\n2023,2022,NA\n,Total,8050\n",
    "wide": "origin,1,2,3\n" + BODY,
    "no corner": ",0,1,2\n" + BODY,
    "ages in months": "AY,12,24,36\n" + BODY,
    "labelled lags": "Paid claims\nyear,Dev 1,Dev 2,Dev 3\n" + BODY,
    "ragged": "origin,12m,24m,36m\n2020,1000,1500,1650\n2021,1100,1600\n2022,1200\n",
    "totals and notes": "origin,1,2,3,Total\n2020,1000,1500,1650,9\n2021,1100,1600,,9\n2022,1200,,,9\n"
    "Total,3300,3100,1650,\nIn euros\n",
    "calendar years": "origin,2020,2021,2022\n2020,1000,1500,1650\n2021,0,1100,1600\n2022,,,1200\n",
    "origins across": "lag,2020,2021,2022\n1,1000,1100,1200\n2,1500,1600,\n3,1650,,\n",
    "first days": "origin,1,2,3\n"
    + BODY.replace("\n2021", "\n2021-01-01").replace("\n2022", "\n2022-01-01").replace("2020", "2020-01-01"),
    "last days": "origin;1;2;3\n31/12/2020;1.000,0;1.500;1.650\n31/12/2021;1.100;1.600\n31/12/2022;1.200\n",
    "zero future": "origin,1,2,3\n2020,1000,1500,1650\n2021,1100,1600,0\n2022,1200,0,0\n",
    "dashed future": "origin,1,2,3\n2020,1000,1500,1650\n2021,1100,1600,-\n2022,1200,-,-\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(write, form):
    triangle = read_triangle_cells(write(FORMS[form]))
    assert cells(triangle) == EXPECTED
    assert (triangle.origin_months, triangle.development_months) == (12, 12)
    assert any("taken as the future" in text for text in triangle.warnings) == ("future" in form)


@pytest.mark.parametrize(
    "origins",
    [
        ("2024Q1", "2024Q2"),
        ("2024-Q1", "2024-Q2"),
        ("202403", "202406"),
        ("2024-01", "2024-04"),
        ("2024-03-28", "2024-06-28"),
    ],
)
def test_spellings_of_quarters(write, origins):
    triangle = read_triangle_cells(write("origin,1,2\n{},1,2\n{},3,\n".format(*origins)))
    assert cells(triangle) == [
        ("2024-01-01", "2024-03-31", 1),
        ("2024-01-01", "2024-06-30", 2),
        ("2024-04-01", "2024-06-30", 3),
    ]


def test_year_and_quarter_in_two_columns(write):
    path = write("accident_year,accident_quarter,lag,paid\n2023,4,1,1\n2023,4,2,2\n2024,1,1,3\n")
    assert cells(read_triangle_cells(path))[1:] == [
        ("2023-10-01", "2024-03-31", 2),
        ("2024-01-01", "2024-03-31", 3),
    ]


@pytest.mark.parametrize(
    "origins", [("2023", "2024"), ("2022/23", "2023/24"), ("FY2023", "FY2024"), ("2022-04-01", "2023-04-01")]
)
def test_fiscal_years(write, origins):
    triangle = read_triangle_cells(write("origin,1,2\n{},1,2\n{},3,\n".format(*origins)), year_end=3)
    assert cells(triangle)[1:] == [("2022-04-01", "2024-03-31", 2), ("2023-04-01", "2024-03-31", 3)]


def test_quarterly_lags_of_annual_origins_are_told_by_the_shape_and_sorted_as_numbers(write):
    rows = [f"{2022 + at},{lag},{lag}" for at, last in enumerate((10, 6, 2)) for lag in range(1, last + 1)]
    triangle = read_triangle_cells(write(long(*sorted(rows))))
    assert (triangle.origin_months, triangle.development_months) == (12, 3)
    assert triangle.frame["value"].to_list()[:10] == list(range(1, 11))
    assert triangle.frame["date"].max() == date(2024, 6, 30)


def test_a_zero_on_the_diagonal_and_a_hole_stay_as_they_are(write):
    triangle = read_triangle_cells(write("origin,1,2,3\n2020,5,,0\n2021,0,0,0\n2022,0,0,0\n"))
    assert [value for *_, value in cells(triangle)] == [5, 0, 0, 0, 0]


def test_a_single_origin(write):
    assert cells(read_triangle_cells(write(long("2024,1,5", "2024,2,7"))))[1] == (
        "2024-01-01",
        "2025-12-31",
        7,
    )


def test_groups_and_extra_columns(write):
    path = write("lob,origin,lag,paid,count\nb,2020,1,5,2\na,2020,1,6,3\nTotal,2020,1,11,5\n")
    frame = read_triangle_cells(path, by=["lob"], extra=["count", "incurred"]).frame
    assert frame["lob", "value", "count", "incurred", "source_row"].rows() == [
        ("a", 6, 3, None, 3),
        ("b", 5, 2, None, 2),
    ]
    with pytest.raises(InputError, match=r"row 3: An earlier row.*--by"):
        read_triangle_cells(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long("2020,2019,5", "2020,2020,6"), "before the origin period"),
        (long("2020,1,5", "2020Q2,1,6"), "another length"),
        (long("2020-01-01,1,5", "2020-02-15,1,6"), "does not mark a period"),
        (long("2020,1,5", "2020,2,5", "2020,ult,6"), "row 4.*is not a lag"),
        ("origin,1.2e1,24,36\n" + BODY, '"1.2e1" is not a lag'),
        ("origin,1,2,3\n" + BODY.replace("1600", "16OO"), 'row 3, column "2": "16OO" is not a number'),
        ("2020,1,1000\n2020,2,1500\n2021,1,1100\n", 'no column "origin"'),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_triangle_cells(write(text))


def test_valuations_on_the_first_day_of_the_next_year_are_questioned(write):
    path = write(long("2020,2021-01-01,1", "2020,2022-01-01,2", "2021,2022-01-01,3"))
    assert "no origin has its first period" in read_triangle_cells(path).warnings[0]


def test_day_or_month_first_keeps_two_origins(write):
    path = write(long("01/01/2024,1,100", "01/01/2024,2,150", "01/04/2024,1,110"))
    with pytest.raises(InputError, match="--date-order"):
        read_triangle_cells(path)
    assert cells(read_triangle_cells(path, ReadOptions(date_order="dmy")))[2] == (
        "2024-04-01",
        "2024-06-30",
        110,
    )
    with pytest.raises(InputError, match="does not mark a period"):
        read_triangle_cells(path, ReadOptions(date_order="mdy"))


def test_quoted_thousands_in_utf16_need_the_decimal_mark(write):
    path = write('Accident Year\t12\t24\r\n2020\t"1,000"\t"1,500"\r\n2021\t"1,100"\t\r\n'.encode("utf-16"))
    with pytest.raises(InputError, match=r"separator is ambiguous.*--decimal"):
        read_triangle_cells(path)
    assert read_triangle_cells(path, ReadOptions(decimal=".")).frame["value"].to_list() == [1000, 1500, 1100]


def test_the_awkward_files_that_hold_one_triangle_agree(shared):
    names = ("saved_in_portugal.csv", "zeros_below_diagonal.csv", "months_utf16.txt")
    options = (None, None, ReadOptions(decimal="."))
    first, *others = (
        cells(read_triangle_cells(shared / "awkward" / n, o)) for n, o in zip(names, options, strict=True)
    )
    assert sum(value for *_, value in first) == 14_700
    assert others == [first, first]
