import numpy as np
import pytest

from lastro.errors import InputError
from lastro.reserving import Selection, Triangle, chain_ladder, glm
from tests.lastro.reserving.triangles import RAA, TAYLOR_ASHE


@pytest.mark.parametrize("family", ["normal", "poisson", "gamma"])
def test_against_statsmodels(family):
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    row, column = np.indices((10, 10)).reshape(2, -1)
    design = np.column_stack([np.ones(100), np.eye(10)[row, 1:], np.eye(10)[column, 1:]])
    past, log = row + column < 10, families.links.Log()
    law = {"normal": families.Gaussian, "poisson": families.Poisson, "gamma": families.Gamma}[family](log)
    theirs = GLM(TAYLOR_ASHE.increments.ravel()[past], design[past], law).fit(
        scale="X2", tol=1e-11, tol_criterion="params"
    )
    fit = glm(TAYLOR_ASHE, family)
    assert fit.estimates == pytest.approx(theirs.params, abs=1e-7)
    assert [fit.dispersion, fit.deviance] == pytest.approx([theirs.scale, theirs.deviance])
    means = np.exp(design[~past] @ theirs.params)
    gradient = means @ design[~past]
    variance = theirs.scale * law.variance(means).sum() + gradient @ theirs.cov_params() @ gradient
    assert fit.predict() == pytest.approx((means.sum(), np.sqrt(variance)))
    leverage = theirs.get_hat_matrix_diag(observed=False)
    free = leverage < 1 - 1e-6
    studentised = theirs.resid_pearson[free] / np.sqrt(theirs.scale * (1 - leverage[free]))
    assert fit.residuals()["studentised"].to_numpy() == pytest.approx(studentised, abs=1e-6)
    origins = theirs.wald_test(np.eye(19)[1:10], scalar=True, use_f=False)
    assert fit.tests().row(0)[2:] == pytest.approx((origins.statistic, origins.pvalue))
    assert glm(TAYLOR_ASHE, family, dispersion="deviance").dispersion == pytest.approx(theirs.deviance / 36)


def test_poisson_is_the_chain_ladder_even_with_a_negative_cell_and_a_tail():
    projection = chain_ladder(RAA, Selection(tail=1.05))
    fit = glm(projection)
    assert fit.to_frame()["reserve"].to_numpy() == pytest.approx(projection.reserve)
    assert fit.by_year()["payments"].to_numpy() == pytest.approx(projection.cash_flows.amounts)
    assert fit.deviance is None


def test_ages_without_movement_have_no_parameter():
    triangle = Triangle.from_rows([[100, 150, 150, 150], [110, 160, 160], [120, 185], [130]])
    fit = glm(triangle)
    assert fit.predict()[0] == pytest.approx(65)
    assert fit.degrees_of_freedom == 2


def test_a_negative_column_is_refused_by_name():
    with pytest.raises(InputError, match="36 months do not add up to a positive"):
        glm(Triangle.from_rows([[100, 150, 140, 141], [110, 160, 155], [120, 185], [130]]))
