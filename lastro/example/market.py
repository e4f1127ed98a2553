"""Synthetic markets, shaped loosely like the euro area's: rates fall below zero and then rise."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.curves import Curve, Instruments, smith_wilson
from lastro.example.calendar import MONTHS, autoregression, generator, years

DATES = MONTHS[23:]  # from the end of 2007
_MATURITIES = np.r_[1:31, 35:151:5].astype(float)
_LIQUID = _MATURITIES[:20]
_ALPHA = 0.13
_UFR = {2017: 0.042, 2018: 0.0405, 2019: 0.039, 2020: 0.0375, 2021: 0.036, 2023: 0.0345, 2026: 0.033}

# year, short rate, long rate, spread of A-rated bonds, equity index
_PATH = np.array(
    [
        (2008.0, 0.042, 0.047, 0.010, 100),
        (2009.2, 0.015, 0.040, 0.030, 56),
        (2011.3, 0.015, 0.039, 0.012, 88),
        (2012.0, 0.008, 0.028, 0.023, 76),
        (2015.3, -0.001, 0.010, 0.008, 132),
        (2016.6, -0.004, 0.009, 0.009, 120),
        (2018.7, -0.004, 0.016, 0.009, 146),
        (2020.1, -0.005, 0.005, 0.007, 160),
        (2020.25, -0.005, 0.003, 0.018, 125),
        (2021.0, -0.007, 0.000, 0.008, 158),
        (2022.0, -0.006, 0.006, 0.008, 192),
        (2022.8, 0.026, 0.029, 0.016, 160),
        (2023.8, 0.039, 0.032, 0.012, 192),
        (2025.0, 0.022, 0.023, 0.009, 220),
        (2026.5, 0.022, 0.031, 0.008, 262),
    ]
)


@dataclass(frozen=True, slots=True)
class Markets:
    """Each series has a value for each of `DATES`."""

    curves: dict[date, Curve]
    spread: FloatArray
    equity: FloatArray
    property: FloatArray
    dollars: FloatArray  # for a euro


def _ufr(day: date) -> float:
    return next(rate for year, rate in _UFR.items() if day.year <= year)


def markets() -> Markets:
    rng, time = generator("markets"), years(DATES) + 2016
    short, long, spread, equity = (np.interp(time, _PATH[:, 0], column) for column in _PATH.T[1:])

    def noise(persistence: float, size: float) -> FloatArray:
        return autoregression(rng, len(DATES), persistence, size)

    level, hump, mood = noise(0.85, 0.0022), noise(0.9, 0.004), noise(0.85, 0.07)
    short, long = short + 0.4 * level, long + level
    decay = np.exp(-_LIQUID / 3.5)
    slope = (1 - decay) / (_LIQUID / 3.5)
    spots = long[:, None] + np.outer(short - long, slope) + np.outer(hump, slope - decay)
    return Markets(
        {
            day: smith_wilson(Instruments.zeros(_LIQUID, rates), ufr=_ufr(day), alpha=_ALPHA)
            for day, rates in zip(DATES, spots, strict=True)
        },
        spread * np.exp(noise(0.8, 0.08) - mood),
        equity * np.exp(mood),
        100 * np.exp(0.025 * (time - 2008) + noise(0.97, 0.07) + 0.1 * mood),
        1.17 * np.exp(noise(0.95, 0.075)),
    )


def curve_table(market: Markets) -> pl.DataFrame:
    return pl.concat(
        pl.DataFrame(
            {
                "date": day,
                "currency": "EUR",
                "maturity": _MATURITIES.astype(int),
                "rate": curve.spot(_MATURITIES).round(5),
                "ufr": _ufr(day),
                "last_liquid_point": 20,
                "convergence": 40,
                "alpha": _ALPHA,
            }
        )
        for day, curve in market.curves.items()
    )


def series_table(market: Markets) -> pl.DataFrame:
    mean = np.array([market.equity[max(at - 35, 0) : at + 1].mean() for at in range(len(DATES))])
    series = {
        "equity_index": market.equity.round(2),
        "property_index": market.property.round(2),
        "credit_spread": market.spread.round(5),
        "symmetric_adjustment": (0.5 * (market.equity / mean - 1.08)).clip(-0.1, 0.1).round(4),
    }
    return pl.concat(pl.DataFrame({"date": DATES, "series": name, "value": v}) for name, v in series.items())


def exchange_table(market: Markets) -> pl.DataFrame:
    return pl.DataFrame({"date": DATES, "currency": "USD", "base": "EUR", "rate": market.dollars.round(4)})


def transition_table() -> pl.DataFrame:
    """Each further grade away is a fifth as likely, and worse grades move and default more often."""
    grades = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC")
    moves = (0.09, 0.09, 0.08, 0.09, 0.15, 0.13, 0.18)
    defaults = (0.0001, 0.0002, 0.0006, 0.002, 0.009, 0.045, 0.27)
    rows = []
    for at, grade in enumerate(grades):
        distance = np.arange(len(grades)) - at
        weights = np.where(distance > 0, 1.0, 0.6) * 0.2 ** np.abs(distance) * (distance != 0)
        chances = np.append(moves[at] * weights / weights.sum(), defaults[at]).round(5)
        chances[at] = round(1 - chances.sum(), 5)
        rows += [(DATES[0], grade, to, p) for to, p in zip((*grades, "D"), chances, strict=True)]
    return pl.DataFrame(rows, ["date", "from_rating", "to_rating", "probability"], orient="row")
