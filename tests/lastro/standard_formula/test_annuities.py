from dataclasses import astuple, replace

import numpy as np
from pytest import approx

from lastro.standard_formula.annuities import Annuitants, project_annuities, values_after_longevity_shock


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


def test_a_later_longevity_shock_is_todays_on_the_survivors_at_their_later_age():
    mortality = np.minimum(2e-4 * 1.09 ** np.arange(101.0), 1.0)[None]
    basis, later = {"payments_per_year": 4, "improvement": 0.01}, 7

    def person(age, term, *, after=0):
        columns = (age + after, term - after, 100 * 1.02**after, 0.02, 5 * 1.03**after, 1.0)
        return Annuitants(np.zeros(1, np.int64), *(np.array([value]) for value in columns))

    def value(age, term):
        unindexed = replace(person(age, np.inf), benefit=np.ones(1), indexation=np.zeros(1))
        alive = 4 * project_annuities(unindexed, mortality, **basis).benefits[4 * later - 1]
        aged = person(age, term, after=later)
        flows = project_annuities(aged, mortality, mortality_factor=0.8, table_age=later, **basis)
        paid = flows.total(inflation=0.03)
        return alive * paid.amounts @ (discount(paid.times + later) / discount(later))

    def discount(times):
        return (1.01 + 0.001 * times) ** -times

    lives = [(33.4, 20.6), (71.9, np.inf)]
    both = Annuitants(
        *(np.concatenate(pair) for pair in zip(*(astuple(person(*life)) for life in lives), strict=True))
    )
    found = values_after_longevity_shock(both, mortality, discount, shock=0.2, inflation=0.03, **basis)
    assert found[later] == approx(sum(value(*life) for life in lives), rel=1e-10)
