import hashlib
from datetime import date

import polars as pl
import pytest

from lastro.errors import LastroError
from lastro.results import Results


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
