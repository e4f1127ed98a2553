"""Text with spaces between its cells."""

import pytest

from lastro.errors import InputError
from lastro.io import Column, ReadOptions, read_curve, read_table, read_triangle_cells

TRIANGLES = {
    "R triangle": "      dev\norigin    1    2    3\n  2021  100  150 1650\n  2022  110  160   NA\n"
    "  2023  120   NA   NA\n",
    "R matrix": "       1   2    3\n2021 100 150 1650\n2022 110 160   NA\n2023 120  NA   NA\n",
    "R blanks": "      dev\norigin   1   2    3\n  2021 100 150 1650\n  2022 110 160\n  2023 120\n",
    "R frame": "  origin dev value\n1   2021   1   100\n2   2021   2   150\n3   2021   3  1650\n"
    "4   2022   1   110\n5   2022   2   160\n6   2023   1   120\n",
    "R wrapped": "      dev\norigin   1   2\n  2021 100 150\n  2022 110 160\n  2023 120  NA\n"
    "      dev\norigin    3\n  2021 1650\n  2022   NA\n  2023   NA\n",
    "pandas": "dev       1    2     3\norigin\n2021    100  150  1650\n2022    110  160   NaN\n"
    "2023    120  NaN   NaN\n",
    "two spaces": "Motor 2021 - 2023\norigin  1  2  3\n2021  100  150  1 650\n2022  110  160\n2023  120\n",
    "write.table": '"1" "2" "3"\n"2021" 100 150 1650\n"2022" 110 160 NA\n"2023" 120 NA NA\n',
    "typed": "Paid claims, motor\n\nAccident year 12 24 36\n2021 100 150 1650\n2022 110 160\n2023 120\n",
    "report": "Paid at 31 December 2023\n\nAccident year      12      24       36\n"
    "-------------  ------  ------  ---\n"
    "2021            100,0   150,0  1 650,0\n2022            110,0   160,0\n"
    "2023            120,0\n\nSource: ledger\n",
    "calendar": "origin  2021  2022  2023\n2021     100   150  1650\n"
    "2022           110   160\n2023                 120\n",
    "factors": "origin   1   2    3\n  2021 100 150 1650\n  2022 110 160\n  2023 120\n\nLink ratios\n"
    "origin  1-2  2-3\n2021    1.5 11.0\n2022   1.45\n",
}
COLUMNS = [Column("name", "text"), Column("rating", "text", required=False), Column("market_value", "amount")]


@pytest.mark.parametrize("text", TRIANGLES.values(), ids=TRIANGLES)
def test_a_triangle_with_spaces_is_read(write, text):
    cells = read_triangle_cells(write(text)).frame.sort("origin", "date")
    assert cells["value"].to_list() == [100, 150, 1650, 110, 160, 120]
    assert cells["date"].dt.year().to_list() == [2021, 2022, 2023, 2022, 2023, 2023]


@pytest.mark.parametrize(
    "text",
    [
        "name  rating  market value\nBig Bank  AA  1 234,5\nBond 2030  NA  12 000,0\n",
        "name       rating  market value\nBig Bank   AA           1 234,5\nBond 2030              12 000,0\n",
        'name rating market_value\n"Big Bank" AA 1234,5\n"Bond 2030" NA 12000\n',
    ],
)
def test_spaces_inside_names_and_numbers_stay(write, text):
    frame = read_table(write(text), COLUMNS).frame
    assert frame.select("name", "market_value", "source_row").rows() == [
        ("Big Bank", 1234.5, 2),
        ("Bond 2030", 12000, 3),
    ]


def test_a_curve_with_spaces_is_read(write):
    assert read_curve(write("maturity rate\n1 0.02\n10 0.03\n")).frame["rate"].to_list() == [0.02, 0.03]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        (Column("market_value", "amount"), "1 234,5\n2 345,5\n"),
        (Column("market_value", "amount"), "EUR 1234.5\nEUR 2345.5\n"),
        (Column("market_value", "date"), "Jun 2024\n5 Mar 2024\n"),
        (Column("market_value", "text"), "Big Bank\nSmall Bank\n"),
    ],
)
def test_one_column_stays_one(write, column, cells):
    table = read_table(write("market value\n" + cells), [column])
    assert table.frame.height == 2
    assert table.inferred["separator"] != "spaces"


@pytest.mark.parametrize(
    "text",
    [
        "name market_value cost\na 1 234,5\nb 2 345,5\n",
        "name count market_value\nabc 1 20\nb 3000\nc 2 5\n",
    ],
)
def test_rows_that_could_be_split_in_two_ways_are_refused(write, text):
    with pytest.raises(InputError, match="do not show where each column is"):
        read_table(write(text), COLUMNS)


def test_a_range_counts_the_columns_that_spaces_make(write):
    path = write("1 2 3 4 5\n" + TRIANGLES["R blanks"])
    assert read_triangle_cells(path, ReadOptions(range="A3:C")).frame["value"].sum() == 640


@pytest.mark.parametrize("last", ["2022 950 1 010\n2023 990\n", "2022 950 980\n2023 1 200\n"])
def test_thousands_are_not_taken_for_cells_of_a_triangle(write, last):
    with pytest.raises(InputError, match="do not show where each column is"):
        read_triangle_cells(write("origin 1 2 3\n2021 900 950 990\n" + last))
