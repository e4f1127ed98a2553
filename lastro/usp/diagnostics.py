"""Regressions and tests of normality whose p-values hold for a handful of observations."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, stdtr, stdtrit

from lastro.arrays import FloatArray
from lastro.usp.data import Check


@dataclass(frozen=True, slots=True)
class Regression:
    """Least squares. Arrays have an entry for each regressor."""

    coefficients: FloatArray
    standard_errors: FloatArray
    residual_error: float
    freedom: int

    @property
    def t(self) -> FloatArray:
        return self.coefficients / self.standard_errors

    @property
    def p_values(self) -> FloatArray:
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.t)))

    @property
    def margins(self) -> FloatArray:
        """Half the width of each 95% interval."""
        return np.asarray(stdtrit(self.freedom, 0.975) * self.standard_errors)

    @property
    def uncentred_r_squared(self) -> float:
        """Of a regression on one regressor through the origin."""
        return float(self.t[0] ** 2 / (self.t[0] ** 2 + self.freedom))


def regress(target: FloatArray, *regressors: FloatArray) -> Regression | None:
    """Regress on exactly these columns; None if they are collinear or leave no error."""
    design = np.column_stack(regressors)
    sizes = np.linalg.norm(design, axis=0)
    freedom = len(target) - len(regressors)
    if freedom < 1 or np.linalg.cond(design / sizes) > 1e7:
        return None
    solver = np.linalg.pinv(design / sizes) / sizes[:, None]
    coefficients = solver @ target
    error = float(np.linalg.norm(target - design @ coefficients) / np.sqrt(freedom))
    return Regression(coefficients, error * np.linalg.norm(solver, axis=1), error, freedom) if error else None


def normality_statistics(samples: FloatArray) -> dict[str, FloatArray]:
    """Each test's statistic for every row of (samples, observations), with mean and variance estimated."""
    from scipy.stats import shapiro

    n = samples.shape[1]
    ordered = np.sort(samples, axis=1)
    z = (ordered - ordered.mean(axis=1, keepdims=True)) / ordered.std(axis=1, ddof=1, keepdims=True)
    u, rank = ndtr(z), np.arange(1, n + 1)
    squares = z * z
    second, third, fourth = squares.mean(axis=1), (squares * z).mean(axis=1), (squares * squares).mean(axis=1)
    return {
        "Kolmogorov-Smirnov": np.maximum(rank / n - u, u - (rank - 1) / n).max(axis=1),
        "Cramér-von Mises": 1 / (12 * n) + ((u - (rank - 0.5) / n) ** 2).sum(axis=1),
        "Anderson-Darling": -n - ((2 * rank - 1) * (log_ndtr(z) + log_ndtr(-z[:, ::-1]))).mean(axis=1),
        "Shapiro-Wilk": shapiro(z, axis=1).statistic,
        "Jarque-Bera": n / 6 * (third**2 / second**3 + (fourth / second**2 - 3) ** 2 / 4),
    }


def simulated_p_value(observed: float, replicas: FloatArray) -> float:
    """The chance of a statistic at least this large, counting the observed one among the replicas."""
    return (1 + int((replicas >= observed - 1e-12).sum())) / (1 + len(replicas))


def normality(assumption: str, values: FloatArray, null: FloatArray, *, decides: bool = True) -> list[Check]:
    """Five tests of normality. `null` holds (samples, observations) drawn as if the assumption were true.

    Shapiro-Wilk comes again with the p-value that other software prints, which takes the values as a sample.
    """
    from scipy.stats import shapiro

    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        return []
    checks = []
    for name, statistics in normality_statistics(np.vstack([values, null])).items():
        extremity = -statistics if name == "Shapiro-Wilk" else statistics
        p_value = simulated_p_value(extremity[0], extremity[1:])
        checks.append(Check(assumption, name, float(statistics[0]), p_value, decides))
    statistic, p_value = map(float, shapiro(values))
    return [*checks, Check(assumption, "Shapiro-Wilk, Royston's p-value", statistic, p_value, decides=False)]


def rank_correlation(samples: FloatArray, against: FloatArray) -> FloatArray:
    """Spearman's correlation of each row of (samples, observations) with one series."""
    from scipy.stats import rankdata

    left, right = (rankdata(values, axis=-1) - (len(against) + 1) / 2 for values in (samples, against))
    return np.asarray(left @ right / np.sqrt((left**2).sum(axis=1) * (right @ right)))
