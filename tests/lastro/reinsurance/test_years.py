import numpy as np
import pytest
from scipy import stats

from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Slide
from lastro.reinsurance.years import YearClaims, settle_years
from lastro.simulation import Counts, Lognormal, compound
from lastro.simulation.claims import EventTable, OrdinaryClaims, smallest_ceded_claim
from tests.lastro.reinsurance.covers import cover


def test_a_year_worked_by_hand():
    layer = {"retention": 10, "limit": 20, "reinstatements": 1, "premium": 3.0}
    programme = Programme(
        [
            cover("quota_share", 0.25),
            *(cover("excess_of_loss", 0.5, reinsurer=name, **layer) for name in ("Re", "B")),
            cover("stop_loss", 0.8, retention=100, limit=30),
        ]
    )
    year = YearClaims("a", np.array([100.0, 200, 400]), {1: np.array([0.0, 10, 70])})
    (net,) = settle_years(programme, [year])
    assert net.net == pytest.approx([75, 140 - 24, 260 - 24])
    assert net.premiums == pytest.approx([0, 3, 6])
    assert net.recoveries["excess_of_loss", "B"] == pytest.approx([0, 5, 20])
    assert net.net + sum(net.recoveries.values()) == pytest.approx(year.gross)


def test_a_layers_mean_is_the_integral_of_the_survival_function():
    programme = Programme([cover("quota_share", 0.5), cover("excess_of_loss", retention=10, limit=15)])
    collective = compound(
        Counts(500), Lognormal(0, 1.2), single_above=smallest_ceded_claim(programme, "a", 0.2)
    )
    year = OrdinaryClaims("a", collective, 0.0, 0.2).draw(np.random.default_rng(1), 20_000, programme)
    shock = np.log1p(0.04)
    kept, amounts = (
        stats.lognorm((1.44 + shock) ** 0.5, scale=0.5 * np.exp(-shock / 2)),
        np.linspace(10, 25, 500),
    )
    assert year.claimed[1].mean() == pytest.approx(500 * np.trapezoid(kept.sf(amounts), amounts), rel=0.02)


def test_an_event_tables_moments():
    table = EventTable(("a",), np.array([0.5, 0.1]), np.array([[10.0, 50]]), np.array([[5.0, 0]]))
    gross = table.draw(np.random.default_rng(1), 200_000, Programme())[0].gross
    assert (gross.mean(), gross.var()) == pytest.approx((10, 0.5 * 125 + 0.1 * 2500), rel=0.02)


def test_unlimited_reinstatements_are_paid_for():
    programme = Programme([cover("excess_of_loss", retention=10, limit=20, premium=3.0)])
    (net,) = settle_years(programme, [YearClaims("a", np.array([400.0]), {0: np.array([70.0])})])
    assert (net.net[0], net.premiums[0]) == pytest.approx((330, 3 * 70 / 20))


def test_a_simulated_year_moves_a_sliding_commission():
    """Half of a premium of 200 is ceded, at 35% for a loss ratio of 50% down to 20% for one of 80%."""
    programme = Programme([cover("quota_share", 0.5, commission=0.3, slide=Slide(0.2, 0.35, 0.5, 0.8))])
    (net,) = settle_years(programme, [YearClaims("a", np.array([60.0, 140, 300]), {})], {"a": 200.0})
    assert net.premiums == pytest.approx([30 - 35, 30 - 25, 30 - 20])
