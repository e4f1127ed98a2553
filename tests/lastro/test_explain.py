import polars as pl
import pytest

from lastro.errors import InputError
from lastro.explain import FileRows, explain, row_ranges
from lastro.results import Results, rows


@pytest.fixture
def results():
    results = Results()
    results.add("value", 100, sources=[rows("assets", asset_class="property")])
    results.add("scr.property", 25, formula="shock x value", parents=["value"], parameters={"shock": 0.25})
    results.add("scr.lapse", 5, supplied="From the life model")
    results.add("scr.total", 30, article="87", parents=["scr.property", "scr.lapse", "value", "lost"])
    return results


def locate(selected):
    return [FileRows(3, "assets.xlsx", "ab" * 32, "Q4", 4, ((2, 4), (9, 9)))]


def test_each_figure_is_explained_once_down_to_its_rows(results):
    assert list(explain(results, "scr.total", locate).lines()) == [
        "scr.total = 30.00",
        "|  article: 87",
        "+- scr.property = 25.00",
        "|  |  formula: shock x value",
        "|  |  parameters: shock = 0.25",
        "|  +- value = 100.00  (explained elsewhere in this tree)",
        "+- scr.lapse = 5.00",
        "|     supplied: From the life model",
        "+- value = 100.00",
        "|     input: assets where asset_class is property",
        '|       assets.xlsx, sheet "Q4", rows 2-4, 9 (load 3, SHA-256 abababababab)',
        "+- lost (not among this run's figures)",
    ]


def test_depth_cuts_the_tree_and_says_where(results):
    parents = explain(results, "scr.total", locate, depth=1).to_dict()["parents"]
    assert [parent["omitted"] for parent in parents] == ["depth", None, None, "absent"]
    assert parents[0]["parents"] == []


def test_an_unknown_name_gets_help(results):
    with pytest.raises(InputError, match=r'Did you mean "scr\.total"'):
        explain(results, "scr.totl", locate)
    with pytest.raises(InputError, match=r"It holds: scr\.property, scr\.lapse"):
        explain(results, "scr", locate)


def test_row_ranges():
    assert row_ranges(pl.Series([7, 2, None, 3, 3, 4])) == ((2, 4), (7, 7))
    assert row_ranges(pl.Series([None], dtype=pl.Int64)) == ()
