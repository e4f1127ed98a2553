"""Tests of a fitted autoregression's residuals and of causality. Every statistic is chi-squared."""

from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import polars as pl
from scipy import special

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.ruin.fitting import VarFit, least_squares

LEVEL = 0.05


@dataclass(frozen=True, slots=True)
class ChiSquared:
    statistic: float
    freedom: int

    @property
    def p_value(self) -> float:
        return float(special.chdtrc(self.freedom, max(self.statistic, 0.0)))

    @property
    def rejected(self) -> bool:
        return self.p_value < LEVEL


def _centred(fit: VarFit) -> FloatArray:
    return (fit.residuals - fit.residuals.mean(axis=0)) / fit.residuals.std(axis=0)


def _whitened(fit: VarFit) -> FloatArray:
    centred = _centred(fit)
    correlation = centred.T @ centred / len(centred)
    if np.linalg.eigvalsh(correlation)[0] < 1e-10:
        raise InputError("One series is an exact combination of the others. Give four separate series.")
    return np.linalg.solve(np.linalg.cholesky(correlation), centred.T).T


def _lagged(values: FloatArray, lags: int) -> FloatArray:
    """The columns at lags 1 to `lags`, with zeros before the first row."""
    padded = np.vstack([np.zeros((lags, values.shape[1])), values])
    return np.hstack([padded[lags - lag : -lag] for lag in range(1, lags + 1)])


def _unexplained(design: FloatArray, targets: FloatArray) -> FloatArray:
    scaled = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    return targets - scaled @ np.linalg.lstsq(scaled, targets)[0]


def portmanteau(fit: VarFit, lags: int | None = None) -> ChiSquared:
    """No serial correlation in the first `lags`: by default a year's, or half of a short history."""
    white, order = _whitened(fit), fit.model.order
    rows, size = white.shape
    lags = lags or min(max(min(12, rows // 2), order + 2), rows - 1)
    total = sum(((white[lag:].T @ white[:-lag]) ** 2).sum() / (rows - lag) for lag in range(1, lags + 1))
    return ChiSquared(float(total), size**2 * lags - int(fit.kept[:, : size * order].sum()))


def normality(fit: VarFit) -> dict[str, ChiSquared]:
    """The multivariate Jarque-Bera test and its two parts."""
    white = _whitened(fit)
    rows, size = white.shape
    skewness = rows * float(((white**3).mean(axis=0) ** 2).sum()) / 6
    kurtosis = rows * float((((white**4).mean(axis=0) - 3) ** 2).sum()) / 24
    return {
        "jarque_bera": ChiSquared(skewness + kurtosis, 2 * size),
        "skewness": ChiSquared(skewness, size),
        "kurtosis": ChiSquared(kurtosis, size),
    }


def arch(fit: VarFit, lags: int = 5) -> ChiSquared | None:
    """No conditional heteroskedasticity. A short history gets fewer lags, or no test."""
    scaled, (first, second) = fit.residuals / fit.residuals.std(axis=0), np.tril_indices(fit.model.size)
    squares, width = scaled[:, first] * scaled[:, second], len(first)
    if (lags := min(lags, (len(squares) - 1 - width // 2) // (width + 1))) < 1:
        return None
    targets = squares[lags:] - squares[lags:].mean(axis=0)
    left = _unexplained(np.column_stack([np.ones(len(targets)), _lagged(squares, lags)[lags:]]), targets)
    share = np.trace(np.linalg.lstsq(targets.T @ targets, left.T @ left)[0])
    return ChiSquared(len(targets) * (width - float(share)), lags * width**2)


def breusch_godfrey(fit: VarFit, series: int, lags: int = 10) -> ChiSquared:
    """No serial correlation in one equation."""
    own, lags = fit.residuals[:, [series]], max(1, min(lags, int(fit.freedom[series]) // 2))
    left = _unexplained(np.hstack([fit.design[:, fit.kept[series]], _lagged(own, lags)]), own)
    return ChiSquared(len(own) * float(1 - (left**2).sum() / (own**2).sum()), lags)


def residual_tests(fit: VarFit) -> pl.DataFrame:
    tests = [("portmanteau", "all", portmanteau(fit))]
    tests += [("breusch_godfrey", name, breusch_godfrey(fit, at)) for at, name in enumerate(fit.names)]
    tests += [(name, "all", test) for name, test in {**normality(fit), "arch_lm": arch(fit)}.items() if test]
    return pl.DataFrame(
        [
            (name, of, test.statistic, test.freedom, test.p_value, not test.rejected)
            for name, of, test in tests
        ],
        ["test", "series", "statistic", "degrees_of_freedom", "p_value", "passed"],
        orient="row",
    )


def residual_correlations(fit: VarFit, lags: int = 12) -> pl.DataFrame:
    """Of each series' residual with each one's `lag` months earlier."""
    centred, rows = _centred(fit), len(fit.residuals)
    return pl.DataFrame(
        {"lag": lag, "series": name, **dict(zip(fit.names, row.tolist(), strict=True))}
        for lag in range(min(lags + 1, rows))
        for name, row in zip(fit.names, centred[lag:].T @ centred[: rows - lag] / rows, strict=True)
    )


def granger(fit: VarFit) -> dict[tuple[int, int], ChiSquared]:
    """Wald tests by (cause, effect). They ignore restrictions, since pruning would flatter what it keeps."""
    size, order = fit.model.size, fit.model.order
    solved, inverse = least_squares(fit.design, fit.observed)
    variances = ((fit.observed - fit.design @ solved) ** 2).sum(axis=0) / (len(fit.design) - len(inverse))
    tests = {}
    for cause, effect in product(range(size), repeat=2):
        at = np.arange(order) * size + cause
        statistic = solved[at, effect] @ np.linalg.solve(inverse[np.ix_(at, at)], solved[at, effect])
        tests[cause, effect] = ChiSquared(float(statistic / variances[effect]), order)
    return tests


def causality(fit: VarFit) -> pl.DataFrame:
    """Each ordered pair: its Granger test, its relation, and the test of a correlation in the same month."""
    tests, correlation, together = granger(fit), np.atleast_2d(np.corrcoef(fit.residuals.T)), {}
    for pair in combinations(range(fit.model.size), 2):
        square = float(correlation[pair]) ** 2
        together[pair] = together[pair[::-1]] = ChiSquared(len(fit.design) * square / (1 + square), 1).p_value

    def relation(cause: int, effect: int) -> str:
        if not tests[cause, effect].rejected:
            return "none"
        return "own past" if cause == effect else "feedback" if tests[effect, cause].rejected else "one-way"

    return pl.DataFrame(
        {
            "cause": fit.names[pair[0]],
            "effect": fit.names[pair[1]],
            "statistic": test.statistic,
            "p_value": test.p_value,
            "relation": relation(*pair),
            "same_month_p_value": together.get(pair),
        }
        for pair, test in tests.items()
    )
