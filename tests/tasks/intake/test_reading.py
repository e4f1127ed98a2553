import math
from datetime import date

import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

from lastro.errors import InputError
from schemas.kinds import KINDS
from schemas.snapshot import frame_schema
from tests.builders import example_inputs
from tests.tasks.intake.sources import read


@pytest.fixture
def source(tmp_path):
    def load(text, kind, encoding="utf-8", **settings):
        path = tmp_path / "input.csv"
        path.write_text(text, encoding)
        return read(path, kind, **settings)

    return load


@pytest.fixture(scope="module")
def example():
    return example_inputs(date(2016, 3, 31)).snapshot.frames


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_reads_from_its_empty_template(source, kind):
    table = source(",".join(column.name for column in KINDS[kind].columns), kind, cumulative=True)
    assert table.frame.schema == {
        name: dtype for name, dtype in frame_schema(kind).items() if name != "load_id"
    }
    assert table.warnings == ("input.csv: The file has no rows to read.",)


@pytest.mark.parametrize("form", ["continental", "xlsx", "parquet"])
def test_each_kind_of_the_example_reads_back_equal(example, tmp_path, form):
    for kind, whole in example.items():
        rows = whole.select(column.name for column in KINDS[kind].columns).head(60)
        path = tmp_path / f"{kind}.{form}"
        if form == "xlsx":
            rows.write_excel(path, position="B3")
        elif form == "parquet":
            rows.write_parquet(path)
        else:
            text = rows.rename(str.upper).write_csv(separator=";", decimal_comma=True, date_format="%d.%m.%Y")
            path.write_text(f"Extract\n\n{text}", "utf-16")
        frame = read(path, kind, cumulative=True, decimal=",").frame.sort("source_row").select(rows.columns)
        assert_frame_equal(frame, rows, rel_tol=1e-14, abs_tol=0)


def test_columns_constants_values_filters_and_scale(source):
    text = (
        "Co;Ramo;Sinistro;Pago em;Valor\n01;AUT;2024-01-05;2024-02-01;1,5\n02;AUT;2024-01-05;2024-02-01;x\n"
    )
    frame = source(
        text,
        "claims",
        columns={"line": "Ramo", "accident_date": "Sinistro", "date": "Pago em", "paid": "Valor"},
        constants={"case_change": 0.125},
        values={"line": {"aut": "motor"}},
        where={"Co": 1},
        scale=1000,
    ).frame
    assert frame.rows() == [("motor", None, date(2024, 1, 5), date(2024, 2, 1), 1500, 125, None, None, 2)]


@pytest.mark.parametrize(
    "name",
    [
        "b_2025-12-31.csv",
        "20251231 v2.csv",
        "b 2025_q4.csv",
        "2025.12.csv",
        "b 31-12-2025.csv",
        "b 2025T4.csv",
        "b Q4 2025.csv",
        "4T2025.csv",
        "Q4 2025-12-31.csv",
    ],
)
def test_the_date_can_come_from_the_name(tmp_path, name):
    (tmp_path / name).write_text("item,amount\nshare capital,5\n")
    assert read(tmp_path / name, "balance_sheet", date_from_name=True).frame["date"].item() == date(
        2025, 12, 31
    )
    with pytest.raises(InputError, match="needs one date"):
        read(tmp_path / f"2024Q1 {name}", "balance_sheet", date_from_name=True)


@pytest.mark.parametrize("name", ["b 01-02-2025.csv", "b 31-12-2025 01.csv"])
def test_a_name_that_could_be_two_dates_is_refused(tmp_path, name):
    (tmp_path / name).write_text("item,amount\nshare capital,5\n")
    with pytest.raises(InputError, match="needs one date"):
        read(tmp_path / name, "balance_sheet", date_from_name=True)


def test_blanks_can_be_zero_and_signs_reversed(source):
    text = "LOB,loss date,date,paid\nm,2024,2024,\nm,2024,2024,-5\n"
    assert source(text, "claims", values={"paid": {"": "0"}}, scale=-1).frame["paid"].to_list() == [0, 5]


def test_a_rating_or_currency_that_would_be_lost_is_named(source):
    text = "date,id,asset_class,issuer,value,S&P rating\n2024,a,cash,Bank,$5,AA\n"
    table = source(text, "assets")
    assert 'columns.rating = "S&P rating"' in " ".join(table.warnings)
    assert table.inferred["currency stated for the rows"] == "$ (value, row 2)"


def test_faults_of_cells_and_of_rows_are_listed_together(source):
    text = (
        "line,accident_date,Payment Date,paid\nm,2020-01-05,2020-01-01,3\nm,x,2020-01-01,inf\nm,2020,2021,\n"
    )
    with pytest.raises(InputError) as caught:
        source(text, "claims")
    faults = caught.value.faults
    assert [(f.file, f.row, f.column) for f in faults] == [
        ("input.csv", *place)
        for place in [(2, "Payment Date"), (3, "accident_date"), (3, "paid"), (4, "paid")]
    ]
    assert "before its accident" in faults[0].cause


@pytest.mark.parametrize(
    ("text", "kind", "settings", "message"),
    [
        (
            "line;date;earned\nm;2024;1.234\n",
            "premiums",
            {},
            r'Set decimal = "." or "," under \[sources.mine\]',
        ),
        ("line,date,earned\nm,2024,1\n", "premiums", {}, "constants.months"),
        ("line,date,months,earned\nm,2024,12,1\nm,2024,12,2\n", "premiums", {}, "row 3.*An earlier row"),
        ("line,date,earned\nm,2024-01-01,1\nm,2024-02-01,1\n", "premiums", {}, "by its last day"),
        ("date,maturity,rate\n2024,1,2.5\n", "curves", {}, 'rate_unit = "percent"'),
        ("Date,1 Mo,1 Yr\n12/31/2021,0.06,0.39\n", "curves", {"layout": "wide"}, "not spot rates"),
        ("Date,1 Mo,1 Yr\n12/31/2021,0.06,0.39\n", "curves", {"layout": "us_treasury"}, "not spot rates"),
        ("line,origin,1\nm,2024,1\n", "triangles", {}, "cumulative = true or false"),
        ("from,A,B,D\nA,90,9,1\n", "transitions", {"layout": "wide", "constants": {"date": 2024}}, "percent"),
        ("from,A,B,D\nA,.9,.1,0\n", "transitions", {"layout": "wide"}, "constants.date"),
        ("date,series,value\n2024,a,1\n", "market", {"constants": {"serie": "b"}}, 'Did you mean "series"'),
        (
            "date,series,value\n2024,a,1\n",
            "market",
            {"constants": {"date": "soon"}},
            'constant "soon" is not',
        ),
        ("date,series,value\n2024,a,1\n", "market", {"select": ["b"]}, "does not use select"),
        ("date,series,value\n2024,a,1\n", "markets", {}, 'Did you mean "market"'),
    ],
)
def test_a_refusal_names_the_setting(source, text, kind, settings, message):
    with pytest.raises(InputError, match=message):
        source(text, kind, **settings)


def test_a_title_in_thousands_is_noticed_and_periods_follow_from_the_dates(source):
    text = "Premiums (EUR 000)\nline,quarter,earned\nm,2024Q1,5\nm,2024Q2,6\n"
    table = source(text, "premiums", scale=1000)
    assert table.frame["date", "months"].rows() == [(date(2024, 3, 31), 3), (date(2024, 6, 30), 3)]
    assert table.warnings == ()
    with pytest.raises(InputError, match="Set scale = 1000"):
        source(text, "premiums")


def test_an_incremental_triangle_is_cumulated_over_its_empty_cells(source):
    text = "origin,development,paid\n2020,1,10\n2020,3,5\n2021,1,7\n2022,1,8\n"
    table = source(text, "triangles", cumulative=False, constants={"line": "m"})
    assert table.frame["paid"].to_list() == [10, 10, 15, 7, 7, 8]
    assert "2 cells" in table.warnings[0]
    with pytest.raises(InputError, match="cannot be cumulated"):
        source("line,origin,lag,paid\nm,2020,3,5\nm,2021,2,7\nm,2022,1,8\n", "triangles", cumulative=False)


def test_a_triangle_declared_in_the_other_form_is_questioned(source):
    rising = "origin,12,24,36,48\n2020,5,8,9,10\n2021,6,9,10,\n2022,5,9,,\n2023,6,,,\n"
    falling = "origin,12,24,36,48\n2020,5,3,2,1\n2021,6,3,1,\n2022,5,4,,\n2023,6,,,\n"
    for text, cumulative, question in ((rising, True, "cumulative?"), (falling, False, "increments?")):
        assert not source(text, "triangles", cumulative=cumulative, constants={"line": "m"}).warnings
        (warning,) = source(text, "triangles", cumulative=not cumulative, constants={"line": "m"}).warnings
        assert warning.endswith(question)


def test_decimals_declared_as_percentages_are_questioned(source):
    text = "date,treaty,line,type,reinsurer,share\n2025-12-31,t,m,quota_share,r,{}\n"
    assert not source(text.format(40), "reinsurance", rate_unit="percent").warnings
    assert "Are they decimals?" in source(text.format(0.4), "reinsurance", rate_unit="percent").warnings[0]


def test_lines_may_state_different_periods(source):
    text = (
        "line,origin,date,origin_months,development_months,paid\na,2024,2024,12,12,1\nb,2024Q4,2024Q4,3,3,2\n"
    )
    frame = source(text, "triangles", cumulative=True).frame
    assert frame["origin", "origin_months"].rows() == [(date(2024, 1, 1), 12), (date(2024, 10, 1), 3)]


def test_the_ecb_long_layout_gives_spot_rates_alone(source):
    header = "KEY,FREQ,REF_AREA,CURRENCY,PROVIDER_FM,INSTRUMENT_FM,PROVIDER_FM_ID,"
    header += "DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE\n"
    row = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM.{0},B,U2,EUR,4F,G_N_A,SV_C_YM,{0},2024-12-30,{1}\n".format
    text = header + row("SR_1Y6M", 2.5) + row("PY_1Y", 2.4) + row("BETA0", 90) + row("SR_2Y", "")
    frame = source(text, "curves", layout="ecb").frame
    assert frame["curve", "currency", "maturity"].rows() == [("ecb", "EUR", 1.5)]
    assert frame["rate"][0] == pytest.approx(math.expm1(0.025), rel=1e-12)
    with pytest.raises(InputError, match="no spot rates"):
        source(header + row("PY_1Y", 2.4), "curves", layout="ecb")


def test_susep_classes_are_summed_into_lines(source):
    text = (
        "damesano;coenti;cogrupo;coramo;premio_direto;premio_de_seguros;premio_retido;premio_ganho;"
        "sinistro_direto;sinistro_retido;desp_com\n"
        "200801;05177;1;0531;9;100,5;80;90,125;1;1;1\n200801;05177;1;0553;9;50;40;10;1;1;1\n"
        "200802;05177;1;0531;9;1;1;1;1;1;1\n200801;06190;2;0531;9;7;7;7;1;1;1\n"
    )
    lines = {"line": {"531": "motor", "553": "motor"}}
    frame = source(text, "premiums", "latin-1", layout="susep", where={"coenti": 5177}, values=lines).frame
    assert frame["line", "date", "months", "earned", "written", "ceded_written"].rows() == [
        ("motor", date(2008, 1, 31), 1, 100.125, 150.5, 30.5),
        ("motor", date(2008, 2, 29), 1, 1, 1, 0),
    ]
    with pytest.raises(InputError, match=r"where\.coenti"):
        source(text, "premiums", layout="susep")


def test_withdrawn_ratings_are_spread_in_proportion(source):
    settings = {"layout": "wide", "rate_unit": "percent", "constants": {"date": date(2024, 12, 31)}}
    frame = source(",A,BBB,D,NR\nA,72,6,2,20\n", "transitions", **settings).frame
    assert frame["probability"].to_list() == pytest.approx([0.9, 0.075, 0.025])


def test_an_eiopa_release_with_other_names_and_no_date_in_its_ids(tmp_path):
    path = tmp_path / "EIOPA_RFR_20230531_Term_Structures.xlsx"
    rows = [
        ["Main menu", "Czech Republic", "Euro"],
        [None, "CZ_SWP_LLP_15_EXT_45_UFR_3.45", "EU_SWP_LLP_20_EXT_40_UFR_3.45"],
        *([label, n, n] for label, n in [("LLP", 20), ("Convergence", 40), ("UFR", 3.45), ("alpha", 0.1)]),
        ["CRA", 10, 15.000000000000002],
        ["VA"],
        [1, 0.06, 0.03],
    ]
    with xlsxwriter.Workbook(path) as book:
        for name in ("Spot_NO_VA_shock_UP", "RFR spot no VA"):
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at + 1, 1, row)
    frame = read(path, "curves", layout="eiopa", select=["Czechia", "EUR"]).frame
    assert frame["date", "currency", "rate", "ufr", "cra", "va"].rows() == [
        (date(2023, 5, 31), "CZK", 0.06, 0.0345, 0.001, None),
        (date(2023, 5, 31), "EUR", 0.03, 0.0345, 0.0015, None),
    ]
    assert frame.filter(pl.col("source_row") == 10)["source_sheet"].to_list() == ["RFR spot no VA"] * 2
    for layout in ("eiopa", "table", "wide"):
        with pytest.raises(InputError, match="never read"):
            read(path, "curves", layout=layout, sheet="Spot_NO_VA_shock_UP")


def test_a_custodians_headers(source):
    text = (
        "Date,ISIN code,Security name,Asset class,Issuer name,Market value,Dirty value,Currency,"
        "Credit rating,Face value,Coupon rate,Coupon frequency,Redemption date\n"
        "2025-12-31,XS1,Bond 2030,corporate_bond,Acme,98,99.5,EUR,A,100,3%,2,2030-06-30\n"
    )
    row = (
        source(text, "assets")
        .frame["id", "name", "issuer", "value", "nominal", "frequency", "maturity"]
        .row(0)
    )
    assert row == ("XS1", "Bond 2030", "Acme", 99.5, 100, 2, date(2030, 6, 30))
