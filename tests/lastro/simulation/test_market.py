import numpy as np
import pytest
from scipy import special, stats

from lastro.errors import InputError
from lastro.simulation import tail_expectation, value_at_risk
from lastro.simulation.history import MarketHistory, ljung_box, regress, volatility
from lastro.simulation.market import Equities, Index, parametric_risk


def history(changes, days=1):
    dates = np.datetime64("2000-01-01") + days * np.arange(len(changes) + 1)
    return MarketHistory(dates, np.append(0, np.cumsum(changes)))


def one_issuer_each(betas, specific):
    count = len(betas)
    return Equities(
        Index(0.2, 0.03),
        np.full(count, 100.0),
        np.array(betas),
        np.full(count, specific),
        np.arange(count),
        np.zeros(count, int),
    )


def test_equity_losses_match_the_closed_form():
    generator = np.random.default_rng(1)
    losses = one_issuer_each([0.6, 1.0], 0.0).losses(generator, generator.standard_normal(200_000))[0]
    z = special.ndtri(0.01)
    at_risk, beyond = value_at_risk(losses, 0.99), tail_expectation(losses, 0.99)
    assert at_risk.value == pytest.approx(
        160 * (1 - 1.03 * np.exp(0.2 * z - 0.02)), abs=3 * at_risk.standard_error
    )
    assert beyond.value == pytest.approx(
        160 * (1 - 1.03 * special.ndtr(z - 0.2) / 0.01), abs=3 * beyond.standard_error
    )


def test_specific_risk_diversifies_and_no_share_goes_below_zero():
    generator = np.random.default_rng(1)
    losses = one_issuer_each([0.0] * 16, 0.3).losses(generator, np.zeros(50_000))[0]
    assert losses.std() == pytest.approx(400 * np.expm1(0.09) ** 0.5, rel=0.02)
    assert losses.mean() == pytest.approx(0, abs=2)
    assert one_issuer_each([3.0], 0.3).losses(generator, np.full(9, -6.0)).tolist() == [[100.0] * 9]


def test_parametric_risk():
    found = parametric_risk(np.array([3.0, 4.0]), np.eye(2), 0.99, expected_loss=-1)
    assert found == pytest.approx(
        (stats.norm.ppf(0.99, -1, 5), stats.norm(-1, 5).expect(lb=found[0], conditional=True))
    )


@pytest.mark.parametrize("days", [1, 30, 91])
def test_volatility_is_a_years_whatever_the_spacing(days):
    changes = np.random.default_rng(4).normal(0.001, 0.2 * (days / 365.25) ** 0.5, 3000)
    assert volatility(history(changes, days)) == pytest.approx(0.2, rel=0.04)


def test_smoothed_prices_get_the_volatility_of_their_yearly_changes():
    noise = np.random.default_rng(1).normal(0, 0.01, 24_000)
    changes = np.convolve(noise, 0.7 ** np.arange(60))[: len(noise)]
    assert volatility(history(changes, 30)) == pytest.approx(
        changes.reshape(-1, 12).sum(axis=1).std(), rel=0.05
    )


def test_ewma_follows_its_recursion_and_garch_reverts():
    shocks, variance, changes = np.random.default_rng(3).standard_normal(3000), 1e-4, []
    shocks[-6:] = [3, -3, 3, -3, 3, -3]
    for shock in shocks:
        changes.append(variance**0.5 * shock)
        variance = 2e-6 + 0.08 * changes[-1] ** 2 + 0.9 * variance
    changes, smoothed = np.array(changes), 0.0
    for change in changes - changes.mean():
        smoothed = 0.94 * smoothed + 0.06 * change**2
    assert volatility(history(changes), "ewma") == pytest.approx((365.25 * smoothed) ** 0.5)
    forecast = (1e-4 + (variance - 1e-4) * 0.98 ** np.arange(365)).sum() ** 0.5
    assert volatility(history(changes), "garch") == pytest.approx(forecast, rel=0.15)
    with pytest.raises(InputError, match="needs 100 returns"):
        volatility(history(changes[:50]), "garch")


@pytest.mark.parametrize("steps", [[30] * 180 + [1, 1, 1, 1, 3] * 50, [1, 1, 1, 1, 3] * 400 + [91] * 80])
@pytest.mark.parametrize("method", ["historical", "ewma"])
def test_a_change_of_spacing_leaves_the_volatility_a_year(steps, method):
    days = np.array(steps)
    years = np.where(days <= 3, 1.4, days) / 365.25
    changes = 0.2 * np.sqrt(years) * (-1.0) ** np.arange(len(days))
    past = MarketHistory(
        np.datetime64("1990-01-01") + np.append(0, days.cumsum()), np.append(0, changes.cumsum())
    )
    assert volatility(past, method) == pytest.approx(0.2, rel=0.01)


def test_tests_and_regressions_agree_with_other_libraries():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    index, noise = np.random.default_rng(1).standard_normal((2, 300))
    assert ljung_box(index) == pytest.approx(acorr_ljungbox(index, [10])["lb_pvalue"].iloc[0])
    ours, theirs = regress(0.1 * index + noise, index), stats.linregress(index, 0.1 * index + noise)
    found = (ours.beta, ours.standard_error, ours.r_squared, ours.p_value)
    assert found == pytest.approx((theirs.slope, theirs.stderr, theirs.rvalue**2, theirs.pvalue))
