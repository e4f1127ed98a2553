import numpy as np
import pytest
from lastro.reinsurance.events import Claims, Cover, Event, Programme
from scipy import stats

from lastro.reinsurance.years import YearClaims, apply_treaties, treaties
from lastro.simulation import Counts, Lognormal, compound
from lastro.simulation.claims import EventTable, OrdinaryClaims, smallest_ceded_claim


def test_a_year_worked_by_hand():
    programme = treaties(
        [
            Cover("Quota", "motor", "quota_share", "A", 0.25),
            Cover("Excess", "motor", "excess_of_loss", "A", 0.5, 10, 20, 1, 3.0),
            Cover("Excess", "motor", "excess_of_loss", "B", 0.5, 10, 20, 1, 3.0),
            Cover("Stop", "motor", "stop_loss", "C", 0.8, 100, 30),
        ]
    )
    year = YearClaims("motor", np.array([100.0, 200, 400]), {0: np.array([0.0, 10, 70])})
    (net,) = apply_treaties(programme, [year])
    assert net.net == pytest.approx([75, 140 - 24, 260 - 24])
    assert net.reinstatement_premiums == pytest.approx([0, 3, 6])
    assert net.recoveries["A"] == pytest.approx([25, 55, 120])
    assert net.net + sum(net.recoveries.values()) == pytest.approx(year.gross)


def test_a_layers_mean_is_the_integral_of_the_survival_function():
    programme = treaties(
        [Cover("Q", "a", "quota_share", "A", 0.5), Cover("X", "a", "excess_of_loss", "A", 1, 10, 15)]
    )
    collective = compound(
        Counts(500), Lognormal(0, 1.2), single_above=smallest_ceded_claim(programme, "a", 0.2)
    )
    year = OrdinaryClaims("a", collective, 0.0, 0.2).draw(np.random.default_rng(1), 20_000, programme)
    shock = np.log1p(0.04)
    kept, amounts = (
        stats.lognorm((1.44 + shock) ** 0.5, scale=0.5 * np.exp(-shock / 2)),
        np.linspace(10, 25, 500),
    )
    assert year.claimed[0].mean() == pytest.approx(500 * np.trapezoid(kept.sf(amounts), amounts), rel=0.02)


def test_events_net_as_the_standard_formulas_scenarios_do():
    covers = [Cover("Q", "home", "quota_share", "A", 0.2)]
    covers += [Cover("Cat", line, "catastrophe", "B", 0.9, 30, 50, 1, 2.0) for line in ("home", "motor")]
    table = EventTable(("home", "motor"), np.array([0.8]), np.array([[75.0], [15.0]]), np.zeros((2, 1)))
    years = table.draw(np.random.default_rng(1), 5000, treaties(covers))
    numbers = (years[0].gross / 75).round().astype(int)
    assert numbers.mean() == pytest.approx(0.8, abs=0.04)
    event = Event((Claims("home", 75), Claims("motor", 15)), accumulation=True)
    by_number = np.array([sum(Programme(covers).net([event] * count).values()) for count in range(20)])
    ours = sum(part.net + part.reinstatement_premiums for part in apply_treaties(treaties(covers), years))
    assert ours == pytest.approx(by_number[numbers])


def test_an_event_tables_moments():
    table = EventTable(("a",), np.array([0.5, 0.1]), np.array([[10.0, 50]]), np.array([[5.0, 0]]))
    gross = table.draw(np.random.default_rng(1), 200_000, treaties([]))[0].gross
    assert (gross.mean(), gross.var()) == pytest.approx((10, 0.5 * 125 + 0.1 * 2500), rel=0.02)


def test_unlimited_reinstatements_are_paid_for():
    programme = treaties([Cover("X", "a", "excess_of_loss", "A", 1, 10, 20, reinstatement_cost=3.0)])
    (net,) = apply_treaties(programme, [YearClaims("a", np.array([400.0]), {0: np.array([70.0])})])
    assert (net.net[0], net.reinstatement_premiums[0]) == pytest.approx((330, 3 * 70 / 20))
