from datetime import date

import polars as pl
import pytest

from benchmarks.fuzz_reading import findings
from lastro.io.numbers import parse_numbers
from lastro.io.periods import parse_period
from lastro.io.words import parse_rating

SPELLINGS = {
    (date(2024, 3, 5), 0): "2024-03-05|2024/3/5|20240305|2024-03-05T10:00:00+01:00|5 Mar 2024|05-MAR-24|45356"
    "|March 5th, 2024|Tuesday, 5 March 2024|5 de março de 2024|5. März 2024|05.03.2024|05MAR2024",
    (date(2024, 6, 30), 1): "2024-06|202406|06/2024|2024M06|Jun-24|juin 2024|2024 June|202406.0",
    (date(2024, 6, 30), 3): "2024Q2|2024-Q2|Q2 2024|Q2-24|2Q24|24Q2|2T2024|2º trimestre 2024|2024 q2",
    (date(2024, 6, 30), 6): "2024H1|S1 2024",
    (date(2024, 12, 31), 12): "2024|2024.0|AY 2024|2,024",
}


@pytest.mark.parametrize(("period", "spellings"), SPELLINGS.items())
def test_spellings_of_a_period(period, spellings):
    assert {text: parse_period(text)[1:3] for text in spellings.split("|")} == dict.fromkeys(
        spellings.split("|"), period
    )


@pytest.mark.parametrize(
    "text", ["2024-02-30", "2024Q5", "2024-13", "0001-01-01", "12", "jui 2024", "31/31/2024"]
)
def test_what_is_no_date(text):
    with pytest.raises(ValueError, match="is not a"):
        parse_period(text)


def test_numbers_need_regular_groups_and_one_sign():
    cells = ["1,23", "12,34,5", "1.2.3", "--5", "(-5)", "5 5", "nan", "1e999", "0,123", "1_000", "€", "5k"]
    assert parse_numbers(pl.Series(cells), ".")[0].null_count() == len(cells)
    cells = ["1'234.5", "12,34,567", "-€ 5", "EUR -5", "(5%)", ".5", "+5.", "25 bp"]
    values, divisors = parse_numbers(pl.Series(cells), ".")
    assert (values / divisors.fill_null(1)).to_list() == [1234.5, 1234567, -5, -5, -0.05, 0.5, 5, 0.0025]


GRADES = {
    "AAA": "AAA|Aaa|0|AAAsf",
    "AA": "aa-|Aa3|AA (high)|CQS 1|AA+u",
    "A": "A|A1|A–|A+ *-",
    "BBB": "BBB-|Baa2|3|(P)Baa1",
    "BB": "Ba1|BB +",
    "B": "B2",
    "CCC": "Caa1|CC|CCC/C|Ca|6",
    "D": "D|SD|RD",
    None: "NR|unrated|WR|n/a|-",
}


@pytest.mark.parametrize(("grade", "spellings"), GRADES.items())
def test_ratings_as_typed(grade, spellings):
    assert {parse_rating(text) for text in spellings.split("|")} == {grade}


@pytest.mark.parametrize("text", ["A-1+", "P-1", "AAAA", "A/Baa1", "7", "#N/A"])
def test_what_is_no_long_term_rating(text):
    with pytest.raises(ValueError, match="is not a rating"):
        parse_rating(text)


def test_a_short_fuzz_run_finds_nothing():
    assert findings(100, seed=7) == []
