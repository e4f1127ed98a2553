import numpy as np
from pytest import approx
from scipy.stats import lognorm

from lastro.usp import fit_lognormal


def test_equal_volumes_give_the_deviation_of_the_most_likely_lognormal_law():
    losses = np.array([70, 64, 75, 69, 72])
    law = lognorm(*lognorm.fit(losses / 100, floc=0))
    assert fit_lognormal([100] * 5, losses).sigma == approx(law.std(), rel=1e-9)
