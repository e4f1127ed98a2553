import numpy as np
from pytest import approx

from lastro.standard_formula.annuities import Annuitants, project_annuities


def benefits(mortality, *, age=0.0, term=np.inf, **options):
    one = np.ones(1)
    person = Annuitants(np.zeros(1, int), age * one, term * one, one, 0 * one, 0 * one, one)
    return project_annuities(person, np.array([mortality]), **options).benefits


def test_the_last_instalment_of_a_term_is_paid_in_proportion():
    assert benefits([0.0, 0.0, 1.0], term=0.6, payments_per_year=4) == approx([0.25, 0.25, 0.1])


def test_a_scaled_rate_of_mortality_is_at_most_one():
    assert benefits([0.8, 1.0], mortality_factor=2, payments_per_year=2) == approx([0.5 * 0.5])


def test_mortality_does_not_worsen_for_the_part_of_an_age_before_the_tables_date():
    # The rates are 0.2 and, half a year after the table's date, 0.2 x 0.25^0.5.
    found = benefits([0.2, 0.2, 1.0], age=0.5, improvement=0.75, payments_per_year=1)
    assert found[0] == approx(0.8 * (1 - 0.1 / 2) / (1 - 0.2 / 2))
