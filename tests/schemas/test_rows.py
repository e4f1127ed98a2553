from datetime import date

import pytest
from pandera.config import config_context

from lastro.errors import LastroError
from schemas.rows import breaches
from tests.builders import frame

RATES = frame(
    "exchange_rates",
    [
        {"date": date(2024, 1, 1), "currency": code, "rate": rate}
        for code, rate in [("USD", 1.1), ("USD", 1.2), ("GBP", -1.0), ("CHF", float("inf")), (None, 1.0)]
    ],
)


def broken(rows):
    return sorted(row for breach in breaches(rows, "exchange_rates") for row in breach.rows["source_row"])


def test_keys_bounds_infinity_and_blanks_are_caught():
    assert broken(RATES) == [3, 4, 5, 6]
    assert broken(RATES.head(1)) == []


def test_a_lazy_frame_is_checked_too():
    assert broken(RATES.lazy()) == [3, 4, 5, 6]


def test_the_rules_cannot_be_switched_off_from_outside():
    with config_context(validation_enabled=False):
        assert broken(RATES) == [3, 4, 5, 6]


def test_rows_that_cannot_be_checked_do_not_pass():
    with pytest.raises(LastroError, match="could not be checked"):
        broken(RATES.drop("rate"))
