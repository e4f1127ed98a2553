import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from lastro.errors import InputError
from lastro.ruin import adjustment_coefficient, claim_by_claim, ultimate_ruin
from lastro.ruin.classical import Normal, Period, exponential_ruin, ultimate_capital
from lastro.simulation.severity import Gamma, Limited, Lognormal, Pareto

HERE = Path(__file__).parent
EXPONENTIAL, NORMAL = Gamma(1, 1000), Normal(1000, 10)


@pytest.mark.parametrize("loading", [0.2, 0.8])
def test_exponential_claims_three_ways(published, loading):
    table = pl.read_csv(HERE / "carvalho_exponential.csv").filter(theta=loading)
    capitals, source = table["u0"].to_numpy(), "Carvalho (2017), Tables B.1 and B.2"
    worst = claim_by_claim(EXPONENTIAL, loading, claims=400 if loading < 0.5 else 60, paths=30_000)
    for way, ours, tolerance in (
        ("closed form", exponential_ruin(1000, loading, capitals), 5e-6),
        ("Pollaczek-Khinchine", ultimate_ruin(EXPONENTIAL, loading, capitals), 1e-5),
        ("claim by claim", (worst[:, None] >= capitals).mean(axis=0), 0.01),
    ):
        figure = f"Exponential claims, loading {loading}: {way}"
        published("Ruin", figure, ours, table["psi_exact"], tolerance=tolerance, source=source)


@pytest.mark.parametrize(
    ("name", "loading", "simulated_at", "tolerance"), [("B.3", 0.1, 0.1, 0.021), ("B.4", 0.2, 0.5, 0.0035)]
)
def test_normal_claims(published, name, loading, simulated_at, tolerance):
    """The simulated column of Table B.4 is labelled 0.2 but fits a loading of 0.5."""
    table = pl.read_csv(HERE / "carvalho_normal.csv").filter(theta=loading)
    count, capitals = table["lambda"][0], table["u0"].to_numpy()
    rate = Period.of(count, count, 1000, 100).adjustment(loading)
    source = f"Carvalho (2017), Table {name}"
    simulated = table.drop_nulls("psi_parametric")
    exact = ultimate_ruin(NORMAL, simulated_at, simulated["u0"])
    misprint = "" if simulated_at == loading else f", whose label of {loading} does not fit its simulation"
    for figure, ours, theirs, allowed, note in (
        (f"{loading}: approximate coefficient", rate, table["gamma"][0], 1e-8, ""),
        (f"{loading}: exponential curve", np.exp(-rate * capitals), table["exp_bound"], 5e-6, ""),
        (f"{simulated_at}: ruin probability", exact, simulated["psi_parametric"], tolerance, misprint),
    ):
        figure = f"Normal claims, loading {figure}"
        published("Ruin", figure, ours, theirs, tolerance=allowed, source=source + note)


@pytest.mark.parametrize(
    ("loading", "rate", "chances"),
    [
        (0.1, 0.0001876658, [0.90909, 0.77469, 0.36756, 0.14382, 0.00337]),
        (0.2, 0.0003541595, [0.83333, 0.61706, 0.15126, 0.02574, 0.00002]),
    ],
)
def test_exact_values_derived_independently(loading, rate, chances):
    capitals = np.array([0, 1000, 5000, 10_000, 30_000])
    assert adjustment_coefficient(NORMAL, loading) == pytest.approx(rate, abs=1e-10)
    assert ultimate_ruin(NORMAL, loading, capitals) == pytest.approx(chances, abs=1e-4)
    assert (ultimate_ruin(NORMAL, loading, capitals) < np.exp(-rate * capitals)).all()


def test_one_period():
    period = Period.of(250, 250, 1000, 1000**2)
    assert period.capital(0.2, 0.005) == pytest.approx(7597.29, abs=0.01)
    assert period.loading(0, 0.005) == pytest.approx(0.230389, abs=1e-6)
    assert period.probability(7597.29, 0.2) == pytest.approx(0.005, abs=1e-8)
    assert period.surplus(10, 0.2, 4) == (200_010, 4 * 250 * 2e6)


def test_the_coefficient_exists_only_for_a_light_tail_and_a_positive_loading():
    assert adjustment_coefficient(EXPONENTIAL, 5.0) == pytest.approx(5 / 6000)
    assert adjustment_coefficient(EXPONENTIAL, 0.0) is None
    assert adjustment_coefficient(Lognormal(0, 1), 0.2) is None
    assert adjustment_coefficient(Pareto(3, 2), 0.2) is None
    # A limit far below every claim makes them all 1, and e^r = 1 + (e - 1) r at r = 1.
    assert adjustment_coefficient(Limited(Lognormal(20, 1), 1.0), math.e - 2) == pytest.approx(1.0)
    assert ultimate_ruin(EXPONENTIAL, 0.0, [1e6]) == [1.0]


def test_a_heavy_tail_agrees_with_simulation():
    law = Pareto(3, 2)
    assert ultimate_ruin(law, 1.0, [3.0])[0] == pytest.approx(
        (claim_by_claim(law, 1.0, claims=200, paths=20_000) >= 3).mean(), abs=0.012
    )


@pytest.mark.parametrize("loading", [0.2, 0.02])
def test_capital_inverts_the_closed_form(loading):
    exact = -1000 * (1 + loading) / loading * math.log(0.005 * (1 + loading))
    assert ultimate_capital(EXPONENTIAL, loading, 0.005) == pytest.approx(exact, rel=5e-4)


def test_normal_claims_cannot_be_negative():
    with pytest.raises(InputError, match="negative"):
        Normal(1000, 900)
