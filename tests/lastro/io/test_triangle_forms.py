"""Triangles without labels, turned on their side, in other languages, and as in template S.19.01."""

from datetime import date

import pytest

from lastro.errors import InputError
from lastro.io import ReadOptions, read_triangle_cells
from tests.lastro.io.test_triangles import BODY, EXPECTED, cells

DAY = date(2022, 12, 31)
MATRIX = "1000,1500,1650\n1100,1600,\n1200,,\n"
BACK = BODY.replace("2020", "N-2").replace("2021", "N-1").replace("2022", "N")
LONG = "2020,1,1000\n2020,2,1500\n2020,3,1650\n2021,1,1100\n2021,2,1600\n2022,1,1200\n"
TEMPLATE = """\
Gross Claims Paid (non-cumulative),,,,,,,,
Year,,Development year,,,,,In Current year,Sum of years (cumulative)
,,0,1,2,3 & +,,,
,,C0010,C0020,C0030,C0040,,C0170,C0180
Prior,R0100,,,,70,,70,900
N-2,R0230,1000,1500,1650,,R0230,1650,4150
N-1,R0240,1100,1600,,,R0240,1600,2700
N,R0250,1200,,,,R0250,1200,1200
Total,R0260,,,,,R0260,4520,8950
"""
FORMS = {
    "a bare matrix": MATRIX,
    "a ragged matrix under a title": "Motor, paid\n".replace(",", ":") + "1000,1500,1650\n1100,1600\n1200\n",
    "a matrix with NA": MATRIX.replace("1600,", "1600,NA").replace(",,", ",NA,NA"),
    "a matrix filled with zeros": "1000,1500,1650\n1100,1600,0\n1200,0,0\n",
    "a matrix away from the corner": ",,,\n,1000,1500,1650\n,1100,1600,\n,1200,,\n",
    "lags but no origins": "0,1,2\n" + MATRIX,
    "ages but no origins": "12,24,36\n" + MATRIX,
    "named lags but no origins": "V1,V2,V3\n" + MATRIX,
    "origins but no lags": BODY,
    "a header one cell short": "1,2,3\n" + BODY,
    "valuation years down": "Calendar year,2020,2021,2022\n"
    "2020,1000,,\n2021,1500,1100,\n2022,1650,1600,1200\n",
    "valuation days down": ",2020,2021,2022\n31/12/2020,1000,0,0\n"
    "31/12/2021,1500,1100,0\n31/12/2022,1650,1600,1200\n",
    "years of development down": "Jahr,2020,2021,2022\nJahr 1,1000,1100,1200\n"
    "Jahr 2,1500,1600,\nJahr 3,1650,,\n",
    "counted back, across": ",N-2,N-1,N\n0,1000,1100,1200\n1,1500,1600,\n2,1650,,\n",
    "counted back": "Year,0,1,2\n" + BACK,
    "with spaces and dashes": "Year,N,N+1,N+2\n"
    + BACK.replace("N-2", "N \u2013 2").replace("N-1", "N\u22121"),
    "from t": "Year,0,1,2\n" + BACK.replace("N", "t"),
    "from Year": "origin,0,1,2\n" + BACK.replace("N,", "Year 0,").replace("N-", "Year -"),
    "negative numbers": "Year,0,1,2\n" + BACK.replace("N,", "0,").replace("N", ""),
    "newest first": "Year,0,1,2\n" + "".join(reversed(BACK.splitlines(keepends=True))),
    "calendar years counted back": "Year,N-2,N-1,N\nN-2,1000,1500,1650\nN-1,,1100,1600\nN,,,1200\n",
    "dashes in part of the future": "Year,0,1,2\n" + BACK.replace("1200,,", "1200,-,-"),
    "an open last lag": "Year,0,1,2 & +\n" + BACK,
    "ages in two units": "origin,12m,2y,36m\n" + BODY,
    "the template": TEMPLATE,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_cells(write, form):
    assert cells(read_triangle_cells(write(FORMS[form]), latest=DAY)) == EXPECTED


@pytest.mark.parametrize(
    "header",
    [
        "Accident Year,Development Year,Paid Claims",
        "Loss year,Lag,Cumulative gross claims paid (EUR)",
        "Anfalljahr,Abwicklungsjahr,Schadenzahlungen",
        "Schadenjahr,Entwicklungsjahr,Bezahlte Schäden",
        "Année de survenance,Année de développement,Sinistres payés",
        "Exercice de survenance,Développement,Règlements cumulés",
        "Año de ocurrencia,Año de desarrollo,Siniestros pagados",
        "Anno di accadimento,Antidurata,Sinistri pagati",
        "Ano de ocorrência,Ano de desenvolvimento,Sinistros pagos",
        "Schadejaar,Ontwikkelingsjaar,Betaalde schade",
    ],
)
def test_headers_in_several_languages(write, header):
    text = f"{header},Paid date,Note\n" + LONG.replace("\n", ",x,y\n")
    assert cells(read_triangle_cells(write(text))) == EXPECTED


def test_two_columns_of_payments_are_not_chosen_between(write):
    with pytest.raises(InputError, match='no column "value"'):
        read_triangle_cells(write("ay,lag,Cumulative paid,Incremental paid\n" + LONG.replace("\n", ",5\n")))


def test_a_matrix_says_how_it_is_read(write):
    assert (
        "3 origins, oldest first, by 3 development periods, from the amount 1000 on"
        in (read_triangle_cells(write("0,1,2\n" + MATRIX)).warnings[0])
    )


@pytest.mark.parametrize("first", ["2500,20,10", "2020,10,5", "1,2,3", "12,24,36"])
def test_a_first_row_or_column_of_amounts_is_kept(write, first):
    triangle = read_triangle_cells(write(f"{first}\n18,25\n17\n"))
    assert triangle.frame["value"].to_list() == [*map(float, first.split(",")), 18, 25, 17]


def test_numbered_origins_across_are_told_by_the_ages(write):
    triangle = read_triangle_cells(write(",1,2,3\n12,1000,1100,1200\n24,1500,1600,\n36,1650,,\n"))
    assert triangle.frame["value"].to_list() == [value for *_, value in EXPECTED]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n2,3,4\n1,3\n2\n", "first row could be labels or amounts"),
        (BODY.replace("2022", "2023"), 'no column "origin"'),
        ("2020,2021,2022\n" + MATRIX, 'no column "origin"'),
        ("origin,1,2\n1000,1500,1650\n1100,1600,\n1200,1,\n", "neither dates nor numbers that run on"),
        ("origin,1,2,3\n3,10,15,16\n2,11,16,\n1,12,,\n", "neither dates nor numbers that run on"),
        ("Year,0,1,2\n" + BACK.replace("N-1", "N-1*"), r'row 3.*"N-1\*" is not counted back'),
        ("Year,0,1,2\n" + BACK.replace("N-1", "N+1"), r'row 3.*"N\+1" is not counted back'),
        ("Year,0,1,2\n" + BACK.replace("N-2", "2020"), '"2020" is not counted back'),
        ("Year,N-2,N-1,N\n" + BODY, '"N-2" is not a date'),
        ("origin,6m,2,3y\n" + BODY, '"2" has no unit'),
        ("origin,0,1+\n2020,10,6\n2021,11,5\n2022,12,\n", r'row 2.*"1\+" holds several periods'),
        ("Year,0,1,2\n" + BACK.replace("1200,,", "1200,5,"), 'row 4.*"1" lies after the latest diagonal'),
    ],
)
def test_refusals(write, text, message):
    with pytest.raises(InputError, match=message):
        read_triangle_cells(write(text), latest=DAY)


def test_counted_back_origins_follow_the_year_end(write):
    path, june = write("Year,0,1,2\n" + BACK), date(2022, 6, 30)
    assert cells(read_triangle_cells(path, latest=june, year_end=6))[-1] == ("2021-07-01", "2022-06-30", 1200)
    with pytest.raises(InputError, match="--year-end"):
        read_triangle_cells(path, latest=june)


def set_aside(triangle):
    return {part.reason: (part.rows, part.amount) for part in triangle.set_aside}


def test_the_template_s_other_cells_are_accounted_for(write):
    triangle = read_triangle_cells(write(TEMPLATE), scale=10, latest=DAY)
    assert set_aside(triangle) == {
        "a template's codes": (6, None),
        "prior years": (1, 700),
        "totals": (10, 10 * 2 * (4520 + 8950)),
    }
    assert "row 5: Prior years are left out, with amounts of 700" in triangle.warnings[-1]


def test_cells_are_accounted_for_once_though_the_file_is_read_again_for_its_decimal_mark(write):
    text = (
        "AY;1;2;3 and later\n2020;1.000;1.500,5;7,5\n2021;1.100;0;\nTotal;2.100;1.500,5;\nAverage;1.050;;\n"
    )
    assert set_aside(read_triangle_cells(write(text))) == {
        "totals": (2, 3600.5),
        "factors and averages": (1, None),
        "a column that is not an age or a date": (1, 7.5),
        "zeros that fill the future": (1, 0),
    }


def test_incurred_beside_a_blank_payment(write):
    path = write("origin,lag,paid,incurred\n2020,1,,50\n2020,2,30,5\n2021,1,10,40\n2021,2,,\n")
    increments = read_triangle_cells(path, extra=["incurred"], cumulative=False)
    assert increments.frame["value", "incurred"].rows() == [(0, 50), (30, 5), (10, 40)]
    to_date = read_triangle_cells(path, extra=["incurred"], cumulative=True)
    assert set_aside(to_date) == {"incurred without paid": (1, None)}
    assert "row 2: This cell has incurred but no paid" in to_date.warnings[0]


@pytest.mark.parametrize(
    "dates", ["2020,2021,2022Q1", "2020-12,2021-12,2022-03", "2020-12-31,2021-12-31,2022-03-31"]
)
def test_uneven_valuations_keep_their_own_dates(write, dates):
    triangle = read_triangle_cells(write(f"origin,{dates}\n2020,10,15,16\n2021,,11,13\n"))
    assert [day for _, day, _ in cells(triangle)][:3] == ["2020-12-31", "2021-12-31", "2022-03-31"]
    assert (triangle.uneven, triangle.warnings) == (True, ())


def test_uneven_valuations_cannot_be_dated_by_their_first_days(write):
    path = write("origin,2020-01-01,2021-01-01,2022-01-01,2022-04-01\n2020,10,15,16,17\n")
    with pytest.raises(InputError, match="Date each by its last day"):
        read_triangle_cells(path, ReadOptions())
