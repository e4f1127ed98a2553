"""The motor book of Carvalho (2017), Tables 4.1, 4.8 and 4.10. Its months were not published."""

import numpy as np

from lastro.ruin import RiskProcess, Var
from lastro.streams import stream

MEANS = np.array([78.72, 8842.57, 101263.58, 736.0])
DEVIATIONS = np.array([24.21, 1509.01, 22439.21, 377.79])
COEFFICIENTS = np.array(
    [
        [[0.8428, 0.0017, 0, 0], [0, 0.5255, 0, 0], [40.2401, 0, 1.5025, 0], [0, 0.0237, 0, 0.6263]],
        [[-0.4272, 0, 0, 0], [0, 0, 0.0122, 0], [0, 0, -0.554, 2.6482], [0, 0, 0.0282, 0]],
        [[0.3885, 0, 0, 0], [0, 0.332, 0, 0], [0, 0, 0, 0], [0, 0, -0.0298, 0.2993]],
    ]
)
_CORRELATIONS = np.array(
    [
        [1, -0.0385, 0.4241, -0.2553],
        [-0.0385, 1, -0.1547, -0.0914],
        [0.4241, -0.1547, 1, -0.1245],
        [-0.2553, -0.0914, -0.1245, 1],
    ]
)
_SHOCKS = np.array([17.0, 901.0, 1800.0, 144.0])  # approximated from each equation's R-squared
MODEL = Var(COEFFICIENTS, _CORRELATIONS * np.outer(_SHOCKS, _SHOCKS))


def motor_process() -> RiskProcess:
    """The published VAR(3), started at the sample means, with 69 synthetic residuals."""
    rows = stream(2017, "motor").standard_normal((69, 4)) @ np.linalg.cholesky(MODEL.covariance).T
    return RiskProcess(MODEL, np.tile(MEANS, (3, 1)), rows - rows.mean(axis=0))
