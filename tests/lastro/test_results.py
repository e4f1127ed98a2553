import hashlib
import pickle
from datetime import date

import polars as pl
import pytest

from lastro.errors import LastroError
from lastro.results import Results, Rows


def test_the_digest_is_of_exact_values_and_not_of_wording():
    results = Results(tables={"t": pl.DataFrame({"day": [date(2025, 12, 31), None], "x": [0.1, 1e-20]})})
    results.add("a", 1.5, label="Anything")
    results.warn("Anything")
    text = 'a=0x1.8000000000000p+0\nt\n{"day": ["2025-12-31", null], "x": [0.1, 1e-20]}\n'
    assert results.digest() == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize("value", [float("nan"), float("inf")])
def test_a_figure_that_is_not_finite_is_refused(value):
    with pytest.raises(LastroError, match="no result is given"):
        Results().add("a", value)


def test_one_name_cannot_stand_for_two_values():
    first, second = Results(), Results()
    first.add("a", 1)
    second.add("a", 2)
    with pytest.raises(LastroError, match="calculated twice"):
        first.include(second)


def _small_close():
    results = Results(tables={"scr.modules": pl.DataFrame({"a": [1]})}, warnings=["<script>"])
    results.add("scr.bscr", 80, label="<b>Basic</b>", sources=[Rows("assets")])
    results.add("scr.total", 100, parents=["scr.bscr"])
    return results


def test_a_misspelt_figure_or_table_is_a_key_error_that_suggests_the_name():
    results = pickle.loads(pickle.dumps(_small_close()))
    with pytest.raises(KeyError, match=r'^This run has no figure "scr.totl". Did you mean "scr.total"\?$'):
        results["scr.totl"]
    with pytest.raises(KeyError, match=r'Did you mean "scr\.modules"'):
        results.tables["scr.module"]
    assert results.get("scr.totl") == 0


def test_results_give_a_frame_a_tree_and_their_names():
    results = _small_close()
    assert results.to_frame().select("name", "value").rows() == [("scr.bscr", 80), ("scr.total", 100)]
    assert list(results) == results._ipython_key_completions_() == ["scr.bscr", "scr.total"]
    assert repr(results.figures) == "Figures by name: scr.bscr, scr.total"
    assert repr(results.tables) == "Tables by name: scr.modules"
    assert str(results.explain("scr.total")).splitlines() == [
        "scr.total = 100.00",
        "+- scr.bscr = 80.00  <b>Basic</b>",
        "      input: assets",
    ]


def test_a_notebook_shows_users_text_as_text():
    results = _small_close()
    for page in (results._repr_html_(), results.explain("scr.total")._repr_html_()):
        assert "&lt;b&gt;Basic" in page
        assert "<script>" not in page
