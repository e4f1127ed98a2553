"""Estimates from market history, whether it is daily, monthly or quarterly."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import special

from lastro.arrays import FloatArray
from lastro.dates import DAYS_PER_YEAR
from lastro.errors import InputError, require_known

VolatilityMethod = Literal["historical", "ewma", "garch"]
_FEWEST_FOR_GARCH = 100
_LONGEST_WEEKEND = 5  # days, as at Easter


@dataclass(frozen=True, slots=True)
class MarketHistory:
    """A level through time: the logarithm of a price, or a rate. Its changes are the returns."""

    dates: NDArray[np.datetime64]  # (observations,) days, ascending
    levels: FloatArray  # (observations,) or (observations, series)

    def __len__(self) -> int:
        return len(self.dates)

    @property
    def years(self) -> float:
        return float(self.steps.sum())

    @property
    def steps(self) -> FloatArray:
        return np.diff(self.dates).astype(float) / DAYS_PER_YEAR

    @property
    def drift(self) -> FloatArray:
        """The mean change a year."""
        return (self.levels[-1] - self.levels[0]) / self.years

    def surprises(self) -> FloatArray:
        """Changes less the drift."""
        return np.diff(self.levels, axis=0) - np.multiply.outer(self.steps, self.drift)

    def even_surprises(self) -> FloatArray:
        """Surprises scaled to the mean step, for one series whose spacing changes, as from months to days.

        Weekends and holidays are no change of spacing: all steps of a few days count alike.
        """
        steps = self.steps
        if (daily := steps <= _LONGEST_WEEKEND / DAYS_PER_YEAR).any():
            steps = np.where(daily, steps[daily].mean(), steps)
        if steps.max() < 1.5 * steps.min():
            return self.surprises()
        return self.surprises() * np.sqrt(steps.mean() / steps)

    def covariance(self) -> FloatArray:
        """The covariance of changes a year. Dividing by the time that passed allows for any gaps."""
        surprises = self.surprises().reshape(len(self) - 1, -1)
        products = np.einsum("ti,tj->ij", surprises, surprises)
        return products / self.years * len(surprises) / (len(surprises) - 1)

    def between(self, start: date, end: date) -> "MarketHistory":
        kept = (self.dates >= np.datetime64(start)) & (self.dates <= np.datetime64(end))
        return MarketHistory(self.dates[kept], self.levels[kept])

    def monthly(self) -> "MarketHistory":
        """The last observation of each month, dated its first day."""
        months = self.dates.astype("datetime64[M]")
        last = np.flatnonzero(np.append(months[1:] != months[:-1], len(months) > 0))
        return MarketHistory(months[last].astype("datetime64[D]"), self.levels[last])


def common_changes(first: MarketHistory, second: MarketHistory) -> tuple[FloatArray, FloatArray]:
    """Both series' changes between the dates that they share."""
    _, a, b = np.intersect1d(first.dates, second.dates, assume_unique=True, return_indices=True)
    return np.diff(first.levels[a]), np.diff(second.levels[b])


def autocorrelations(values: FloatArray, lags: int) -> FloatArray:
    centred = values - values.mean()
    total = float((centred**2).sum()) or 1.0
    return np.array([(centred[lag:] * centred[:-lag]).sum() / total for lag in range(1, lags + 1)])


def ljung_box(values: FloatArray) -> float:
    """The p-value of no autocorrelation in up to ten lags. On squared returns it tests constant variance."""
    count = len(values)
    lags = max(1, min(10, count // 5))
    weights = count * (count + 2) / (count - np.arange(1, lags + 1))
    return float(special.chdtrc(lags, (weights * autocorrelations(values, lags) ** 2).sum()))


def persistence(history: MarketHistory) -> float:
    """What a year's volatility is multiplied by when returns trend, as those of appraised prices do.

    It is that of a first-order autoregression, and one unless the autocorrelation is significantly positive.
    """
    surprises = history.surprises()
    rho = float(autocorrelations(surprises, 1)[0])
    if rho < 1.96 / math.sqrt(len(surprises)):
        return 1.0
    per_year = max(1, round(len(surprises) / history.years))
    lags = np.arange(1, per_year)
    return math.sqrt(1 + 2 * float(((1 - lags / per_year) * rho**lags).sum()))


def volatility(
    history: MarketHistory, method: VolatilityMethod = "historical", *, decay: float = 0.94
) -> float:
    """The standard deviation of the next year's change. `decay` is the EWMA's weight for each observation."""
    require_known(method, get_args(VolatilityMethod), "a volatility method")
    surprises = history.even_surprises()
    per_year = len(surprises) / history.years
    if method == "historical":
        variance = float(history.covariance()[0, 0])
    elif method == "ewma":
        weights = decay ** np.arange(len(surprises) - 1, -1, -1)
        variance = float((weights * surprises**2).sum() / weights.sum()) * per_year
    else:
        variance = _garch_variance(surprises, max(1, round(per_year)))
    return math.sqrt(variance) * persistence(history)


def _garch_variance(surprises: FloatArray, horizon: int) -> float:
    """The sum of a GARCH(1,1)'s variance forecasts, which revert from today's level to the long run."""
    from arch import arch_model

    scale = float(surprises.std())
    if len(surprises) < _FEWEST_FOR_GARCH or scale == 0:
        raise InputError(
            f"A GARCH model needs {_FEWEST_FOR_GARCH} returns that vary; the series has {len(surprises)}. "
            'Use the method "historical" or "ewma".'
        )
    fit = arch_model(surprises / scale, mean="Zero", rescale=False).fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        raise InputError('The GARCH fit did not converge. Use the method "historical" or "ewma".')
    return float(fit.forecast(horizon=horizon).variance.to_numpy()[-1].sum()) * scale**2


@dataclass(frozen=True, slots=True)
class Regression:
    """A share's returns against the index's, by least squares with an intercept."""

    observations: int
    beta: float
    standard_error: float
    residual_deviation: float  # for one observation

    @property
    def t_statistic(self) -> float:
        """Its square is the F statistic."""
        return self.beta / max(self.standard_error, 1e-12)

    @property
    def r_squared(self) -> float:
        return self.t_statistic**2 / (self.t_statistic**2 + self.observations - 2)

    @property
    def p_value(self) -> float:
        return float(2 * special.stdtr(self.observations - 2, -abs(self.t_statistic)))


def regress(returns: FloatArray, index_returns: FloatArray) -> Regression:
    y, x = returns - returns.mean(), index_returns - index_returns.mean()
    spread = float((x * x).sum())
    if spread == 0:
        raise InputError("The equity index never moves, so no beta can be estimated. Check its series.")
    beta = float((x * y).sum()) / spread
    deviation = math.sqrt(float(((y - beta * x) ** 2).sum()) / (len(x) - 2))
    return Regression(len(x), beta, deviation / math.sqrt(spread), deviation)
