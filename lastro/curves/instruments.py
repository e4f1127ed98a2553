"""Priced instruments that a curve is fitted to."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.curve import Compounding, Curve, as_nodes, to_continuous
from lastro.display import brief
from lastro.errors import InputError


@brief
@dataclass(frozen=True, slots=True)
class Instruments:
    """Payments and full prices for one unit of face value, shortest instrument first."""

    times: FloatArray  # (dates,) rising, in years
    payments: FloatArray  # (instruments, dates)
    prices: FloatArray  # (instruments,)

    @staticmethod
    def from_flows(
        owner: ArrayLike, times: ArrayLike, amounts: ArrayLike, prices: ArrayLike
    ) -> "Instruments":
        """From flat payments, `owner` being each one's index into `prices`."""
        values = np.asarray(prices, float)
        if not (values > 0).all():
            raise InputError("Every instrument needs a price above zero.")
        dates, slot = np.unique(np.asarray(times, float).round(10), return_inverse=True)
        payments = np.zeros((len(values), len(dates)))
        np.add.at(payments, (np.asarray(owner), slot), np.asarray(amounts, float))
        order = np.argsort(Instruments(dates, payments, values).maturities, kind="stable")
        return Instruments(dates, payments[order], values[order])

    @staticmethod
    def zeros(maturities: ArrayLike, rates: ArrayLike, compounding: Compounding = "annual") -> "Instruments":
        """Zero-coupon bonds priced at spot rates. A rate at maturity zero prices nothing and is left out."""
        times, quoted = as_nodes(maturities, rates)
        prices = np.exp(-times * to_continuous(quoted, compounding))
        return Instruments(times[times > 0], np.eye(int((times > 0).sum())), prices[times > 0])

    @staticmethod
    def bonds(
        maturities: ArrayLike, coupons: ArrayLike, prices: ArrayLike, frequency: int = 1
    ) -> "Instruments":
        """Bonds with full coupons counted back from maturity, at prices that include accrued interest."""
        return _coupon_instruments(maturities, coupons, prices, frequency, accrued=True)

    @staticmethod
    def par(maturities: ArrayLike, rates: ArrayLike, frequency: int = 1, cra: float = 0.0) -> "Instruments":
        """Swaps or bonds issued today at par, paying their rate less the credit risk adjustment `cra`."""
        times, quoted = as_nodes(maturities, rates)
        times, quoted = times[times > 0], quoted[times > 0]
        return _coupon_instruments(times, quoted - cra, np.ones(len(times)), frequency, accrued=False)

    @property
    def maturities(self) -> FloatArray:
        return np.where(self.payments != 0, self.times, 0.0).max(axis=1)

    def priced_on(self, curve: Curve) -> FloatArray:
        return self.payments @ curve.discount(self.times)

    def up_to(self, maturity: float) -> "Instruments":
        kept, dates = self.maturities <= maturity + 1e-9, self.times <= maturity + 1e-9
        if not kept.any():
            raise InputError(
                f"No instrument matures within {maturity:g} years, the liquid part of the curve."
            )
        return Instruments(self.times[dates], self.payments[kept][:, dates], self.prices[kept])

    def yields(self, prices: FloatArray | None = None) -> FloatArray:
        """Continuously compounded yields to maturity, at the instruments' own prices or at others."""
        target = self.prices if prices is None else prices
        rates = np.zeros(len(target))
        for _ in range(60):
            values = self.payments * np.exp(-np.outer(rates, self.times))
            total = values.sum(axis=1)
            step = np.log(total / target) * total / (values @ self.times)
            rates += step
            if np.abs(step).max() < 1e-14:
                break
        return rates

    def sensitivities(self) -> FloatArray:
        """The fall in each price for a unit rise in its yield: it turns price errors into yield errors."""
        return (self.payments * np.exp(-np.outer(self.yields(), self.times))) @ self.times


def _coupon_instruments(
    maturities: ArrayLike, coupons: ArrayLike, prices: ArrayLike, frequency: int, *, accrued: bool
) -> Instruments:
    ends = np.asarray(maturities, float)
    if not (ends > 0).all():
        raise InputError("Every instrument needs a maturity above zero.")
    counts = np.maximum(np.ceil(ends * frequency - 1e-9), 1).astype(int)
    owner = np.repeat(np.arange(len(ends)), counts)
    back = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    times = ends[owner] - back / frequency
    periods = 1 / frequency if accrued else np.minimum(times, 1 / frequency)
    amounts = np.asarray(coupons, float)[owner] * periods + (back == 0)
    return Instruments.from_flows(owner, times, amounts, prices)
