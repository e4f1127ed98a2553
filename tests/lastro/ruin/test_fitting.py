"""The fit and its tests, against statsmodels wherever it has them."""

import warnings
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, het_arch
from statsmodels.tsa.vector_ar.var_model import VAR

from examples.ruin.motor import MEANS, MODEL
from lastro.errors import InputError
from lastro.ruin import Var, diagnostics, fit_var
from lastro.ruin.fitting import compare_orders, criteria

DATA = MODEL.generate(150, np.random.default_rng(3), start=MEANS)


@pytest.mark.parametrize(("terms", "trend"), [("none", "n"), ("constant", "c"), ("both", "ct")])
def test_the_fit_and_its_forecasts(terms, trend):
    ours, theirs = fit_var(DATA, 3, terms=terms), VAR(DATA).fit(3, trend=trend)
    fixed = theirs.k_trend
    assert ours.model.coefficients == pytest.approx(theirs.coefs, rel=1e-6)
    assert ours.errors[:, :12] == pytest.approx(theirs.stderr[fixed:].T, rel=1e-6)
    assert ours.model.covariance == pytest.approx(theirs.sigma_u, rel=1e-6)
    assert ours.model.moduli() == pytest.approx(np.sort(1 / np.abs(theirs.roots))[::-1], rel=1e-6)
    assert ours.model.forecast(DATA, 12, len(DATA)) == pytest.approx(theirs.forecast(DATA, 12), rel=1e-6)
    assert ours.model.forecast_covariances(12) == pytest.approx(theirs.mse(12), rel=1e-6)


def test_the_tests():
    ours, theirs = fit_var(DATA, 2), VAR(DATA).fit(2)
    for mine, other in (
        (diagnostics.portmanteau(ours), theirs.test_whiteness(12, adjusted=True)),
        (diagnostics.normality(ours)["jarque_bera"], theirs.test_normality()),
        (diagnostics.granger(ours)[0, 2], theirs.test_causality(2, 0, kind="wald")),
    ):
        assert (mine.statistic, mine.freedom) == pytest.approx((other.test_statistic, other.df), rel=1e-6)
        assert mine.p_value == pytest.approx(other.pvalue, rel=1e-4)
    lagged = diagnostics.residual_correlations(ours).filter(lag=2).drop("lag", "series").to_numpy()
    assert lagged == pytest.approx(theirs.resid_acorr(2)[2], abs=1e-8)
    pair = diagnostics.causality(fit_var(DATA[:, [0, 2]], 2))["same_month_p_value"][1]
    assert pair == pytest.approx(VAR(DATA[:, [0, 2]]).fit(2).test_inst_causality(0).pvalue, rel=1e-6)


def test_single_equations():
    ours = fit_var(DATA, 2)
    single, alone = OLS(DATA[2:, 1], ours.design).fit(), fit_var(DATA[:, 0], 1)
    with warnings.catch_warnings(action="ignore"):
        serial, spells = acorr_breusch_godfrey(single, 10)[0], het_arch(alone.residuals[:, 0], nlags=5)[0]
    assert ours.r_squared[1] == pytest.approx(single.rsquared)
    assert ours.to_frame().filter(equation="series 2")["p_value"].to_numpy() == pytest.approx(single.pvalues)
    assert diagnostics.breusch_godfrey(ours, 1).statistic == pytest.approx(serial, rel=1e-6)
    assert diagnostics.arch(alone).statistic == pytest.approx(spells, rel=1e-6)
    assert diagnostics.arch(ours).freedom == 500


def test_order_selection():
    ours, theirs = compare_orders(DATA, 4), VAR(DATA).select_order(4).ics
    for name, other in (("aic", "aic"), ("hq", "hqic"), ("bic", "bic")):
        assert ours[name].to_numpy() == pytest.approx(theirs[other][1:])
    likelihoods = [VAR(DATA[4 - order :]).fit(order).llf for order in (3, 4)]
    assert ours["likelihood_ratio"][-1] == pytest.approx(2 * (likelihoods[1] - likelihoods[0]))


def test_published_penalties_and_p_values(published):
    table = np.array(
        [
            [44.970, 45.289, 45.780],
            [44.606, 45.138, 45.956],
            [44.188, 44.932, 46.077],
            [44.419, 45.375, 46.847],
        ]
    )
    ours = np.array([list(criteria(0.0, 16 * order + 8, 64).values()) for order in range(1, 5)])
    gaps = [each[:, 1:] - each[:, :1] for each in (ours, table)]
    published(
        "Ruin", "Penalties of the order criteria", *gaps, tolerance=0.001, source="Carvalho (2017), Table 4.3"
    )
    tests = pl.read_csv(Path(__file__).parent / "carvalho_diagnostics.csv")
    p_values = [diagnostics.ChiSquared(statistic, freedom).p_value for statistic, _, freedom in tests.rows()]
    source = "Carvalho (2017), Tables 4.6 and 4.9"
    published(
        "Ruin", "P-values of the residual tests", p_values, tests["p_value"], tolerance=0.0003, source=source
    )


def test_restrictions():
    keep = MODEL.coefficients != 0
    fit = fit_var(DATA, 3, terms="none", keep=keep)
    assert ((fit.model.coefficients != 0) == keep).all()
    single = OLS(DATA[3:, 1], np.column_stack([DATA[2:-1, 1], DATA[1:-2, 2], DATA[:-3, 1]])).fit()
    assert fit.to_frame().filter(equation="series 2")["t"].to_numpy() == pytest.approx(single.tvalues)
    assert fit.r_squared[1] == pytest.approx(single.rsquared)
    assert diagnostics.portmanteau(fit).freedom == 16 * 12 - 16
    assert (fit.refit(DATA[10:]).kept == fit.kept).all()
    pruned = fit_var(DATA, 3, terms="none", prune=True).to_frame()
    assert 4 <= len(pruned) < 48
    assert pruned["t"].abs().min() >= 2


def test_seasons_and_one_way_causality_are_recovered():
    season = np.outer(np.cos(np.arange(12) * np.pi / 6), [3, -1])
    truth = Var(np.array([[[0.5, 0.4], [0.0, 0.3]]]), np.eye(2), 5.0, season=season)
    fit = fit_var(truth.generate(2400, np.random.default_rng(1)), 1, seasonal=True)
    assert fit.model.season == pytest.approx(season, abs=0.3)
    assert diagnostics.causality(fit)["relation"].to_list() == ["own past", "none", "one-way", "own past"]


def test_an_exact_series_is_named():
    with pytest.raises(InputError, match="series 3 follows exactly"):
        fit_var(np.column_stack([DATA[:, :2], np.arange(150)]), 1)
