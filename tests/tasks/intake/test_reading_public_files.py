"""Public files, as published. Expected values are read separately, or are those of the files' notes."""

import csv
import math
import zipfile
from datetime import date

import numpy as np
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.io import ReadOptions, read_curve, read_triangle_cells
from tests.tasks.intake.sources import read


@pytest.fixture(scope="module")
def data(shared):
    return shared / "data"


@pytest.fixture(scope="module")
def history(data):
    return read(data / "eiopa/eur_month_end_history.csv", "curves", layout="eiopa").frame


def records(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("day", ["20221231", "20250930", "20251231", "20260630"])
def test_eiopa_workbooks_agree_with_the_month_end_history(data, history, day):
    frame = read(data / f"eiopa/EIOPA_RFR_{day}_Term_Structures.xlsx", "curves", layout="eiopa").frame
    names = ["date", "variant", "maturity", "rate", "ufr", "last_liquid_point", "convergence", "alpha", "cra"]
    expected = history.filter(date=date.fromisoformat(day)).select(names)
    assert frame.filter(currency="EUR").select(names).rows() == [
        pytest.approx(row) for row in expected.rows()
    ]
    assert expected.height == 300
    assert ("BRL" in frame["currency"]) == (day == "20221231")
    assert ("BGN" in frame["currency"]) == (day < "2026")
    assert {"CZK", "GBP", "USD"} <= set(frame["currency"])
    assert set(frame["source_sheet"]) == {"RFR_spot_no_VA", "RFR_spot_with_VA"}


def test_a_calculator_takes_one_curve_of_the_workbook(data):
    path = data / "eiopa/EIOPA_RFR_20221231_Term_Structures.xlsx"
    assert read_curve(path).frame.row(0) == (1, 0.03176, 11)
    assert read_curve(path, ReadOptions(columns={"rate": "Czechia"})).inferred["currencies"] == "CZK"


@pytest.mark.parametrize("day", ["20251231", "20260630"])
def test_the_smith_wilson_vectors_give_the_published_rates(data, history, day):
    vector = read(data / f"eiopa/EIOPA_RFR_{day}_Qb_SW.xlsx", "curve_vectors", layout="eiopa", select=["EUR"])
    nodes, qb = vector.frame.filter(variant="basic")["maturity", "qb"].to_numpy().T
    curve = history.filter(date=date.fromisoformat(day), variant="basic")
    times, alpha = curve["maturity"].to_numpy(), curve["alpha"][0]
    low, high = np.minimum.outer(times, nodes), np.maximum.outer(times, nodes)
    price = (1 + curve["ufr"][0]) ** -times * (
        1 + (alpha * low - np.exp(-alpha * high) * np.sinh(alpha * low)) @ qb
    )
    assert price ** (-1 / times) - 1 == pytest.approx(curve["rate"].to_numpy(), abs=5.1e-6)


@pytest.mark.parametrize(("name", "years"), [("3M", 0.25), ("1Y", 1), ("5Y", 5), ("10Y", 10), ("30Y", 30)])
def test_ecb_portal_files(data, name, years):
    path = data / f"ecb/ecb_portal_aaa_SR_{name}.csv"
    frame = read(path, "curves", layout="ecb").frame
    assert set(frame["maturity"]) == {years}
    expected = [math.expm1(float(list(row.values())[2]) / 100) for row in records(path)]
    assert np.abs(frame["rate"].to_numpy() - expected).max() < 1e-15


@pytest.mark.parametrize(
    ("name", "header", "count"), [("2006_2009", "SR_10Y", 32), ("2019_2024", "ecb_10y", 33)]
)
def test_ecb_wide_files(data, name, header, count):
    path = data / f"ecb/ecb_aaa_spot_{name}.csv"
    frame = read(path, "curves", layout="ecb").frame
    assert (frame["maturity"].n_unique(), frame["maturity"].min()) == (count, 0.25)
    expected = [math.expm1(float(row[header]) / 100) for row in records(path)]
    assert np.abs(frame.filter(maturity=10)["rate"].to_numpy() - expected).max() < 1e-15


def test_ecb_exchange_rates(data):
    frame = read(data / "market/eurofxref-hist.zip", "exchange_rates", layout="ecb").frame
    assert frame["currency"].n_unique() == 41
    assert frame.filter(currency="USD", date=date(1999, 1, 4))["base", "rate"].rows() == [("EUR", 1.1789)]
    assert frame.filter(currency="CYP")["date"].max() == date(2007, 12, 31)


def test_treasury_par_yields_and_an_index_are_series(data):
    frame = read(data / "us/treasury_par_yields_1990_2021.csv", "market", layout="us_treasury").frame
    assert frame.filter(series="us_par_10y", date=date(2021, 12, 31))["value"].item() == pytest.approx(0.0152)
    assert frame["date"].n_unique() == 8007
    assert "us_par_4m" not in frame["series"]
    index = read(
        data / "market/sp500_index.csv", "market", layout="wide", values={"series": {"SP500": "equity"}}
    )
    assert index.frame.row(0)[:3] == (date(1990, 1, 2), "equity", 359.69)


def test_transition_matrices(data):
    settings = {"layout": "wide", "constants": {"date": date(2016, 12, 31)}}
    frame = read(
        data / "credit/sp_1981_2016_percent.csv", "transitions", rate_unit="percent", **settings
    ).frame
    assert frame.height == 7 * 8
    assert frame["probability"][0] == pytest.approx(87.05 / (87.05 + 9.03 + 0.53 + 0.05 + 0.08 + 0.03 + 0.05))
    frame = read(data / "credit/jlt_1997_one_year.csv", "transitions", **settings).frame
    assert frame.filter(to_rating="D")["probability"].to_list()[:2] == [0, 0]


def test_schedule_p_gives_triangles_and_premiums(data):
    path = data / "schedule_p/medmal_pos.csv"
    settings = {"layout": "schedule_p", "scale": 1000, "constants": {"line": "malpractice"}}
    with pytest.raises(InputError, match=r"where\.GRCODE"):
        read(path, "triangles", **settings)
    settings["where"] = {"GRCODE": 669}
    cell = read(path, "triangles", **settings).frame.row(1, named=True)
    assert (cell["date"], cell["paid"], cell["incurred"]) == (
        date(1989, 12, 31),
        24_576e3,
        112_211e3 - 64_117e3,
    )
    for basis, expected in (("net", (135_318e3, None)), ("direct", (129_104e3, -6_214e3))):
        premiums = read(path, "premiums", select=[basis], **settings).frame
        assert (premiums.height, premiums["earned", "ceded_earned"].row(0)) == (10, expected)
    path = data / "schedule_p/clrd_1998_2007_eight_groups.csv"
    frame = read(path, "triangles", layout="schedule_p", where={"GRCODE": 388}).frame
    expected = [(row["LOB"], float(row["CumPaidLoss"])) for row in records(path) if row["GRCODE"] == "388"]
    assert frame["line", "paid"].rows() == expected


@pytest.mark.parametrize(
    ("name", "count", "columns"),
    [
        ("danish_fire", 2167, {"paid": "Total", "date": "Date", "accident_date": "Date"}),
        ("secura_re", 371, {"paid": "Loss", "date": "Year", "accident_date": "Year"}),
        ("fremtpl2_severity", 26_444, {"paid": "ClaimAmount", "claim_id": "IDpol"}),
    ],
)
def test_individual_losses(data, name, count, columns):
    path, days = (
        data / f"claims/{name}.csv",
        {} if "date" in columns else {"date": 2012, "accident_date": 2012},
    )
    table = read(path, "claims", columns=columns, constants={"line": "a", **days})
    assert table.frame["paid"].to_list() == [float(row[columns["paid"]]) for row in records(path)]
    assert (table.frame.height, table.warnings) == (count, ())


@pytest.mark.parametrize("name", ["genins", "raa", "mw2008", "mw2014", "mortgage"])
def test_triangles_by_valuation_year(data, name):
    path = data / f"triangles/{name}.csv"
    frame = read_triangle_cells(path).frame.select(pl.col("origin", "date").dt.year(), "value")
    assert frame.rows() == sorted(
        (int(r["origin"]), int(r["development"]), float(r["values"])) for r in records(path)
    )


def test_a_month_stands_for_the_quarter_that_it_opens(data):
    path = data / "triangles/quarterly_artificial.csv"
    frame = read(path, "triangles", cumulative=True, constants={"line": "a"}).frame
    assert frame.row(0)[1:7] == (date(1995, 1, 1), date(1995, 3, 31), 12, 3, 3, 44)


def test_eiopa_zip_as_downloaded(data, tmp_path):
    path, stem = tmp_path / "December 2025.zip", "EIOPA_RFR_20251231_"
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("PD_Cod.xlsx", "VA_portfolios.xlsx", "Note.pdf"):
            archive.writestr(stem + name, "not read")
        for name in ("Qb_SW.xlsx", "Term_Structures.xlsx"):
            archive.write(data / "eiopa" / (stem + name), stem + name)
    for kind, name in (("curves", "Term_Structures"), ("curve_vectors", "Qb_SW")):
        alone = read(data / f"eiopa/{stem}{name}.xlsx", kind, layout="eiopa", select=["EUR"]).frame
        assert read(path, kind, layout="eiopa", select=["EUR"]).frame.equals(alone)
    assert read_curve(path).frame.height == 150
