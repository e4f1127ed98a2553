"""Best estimates: chain ladder, Bornhuetter-Ferguson, Cape Cod and Benktander, on paid or incurred."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.display import brief
from lastro.errors import InputError, suggest
from lastro.reserving import timing
from lastro.reserving.development import Development, Selection, develop
from lastro.reserving.estimates import Estimates
from lastro.reserving.inflation import Inflation
from lastro.reserving.triangle import Triangle

Method = Literal["chain_ladder", "bornhuetter_ferguson", "cape_cod", "benktander", "blend"]
_USUAL: Method = "chain_ladder"


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Priors:
    """The method of each origin, and what the methods other than the chain ladder need."""

    methods: Sequence[Method]
    premium: FloatArray  # (origins,) of the whole origin period; NaN if unknown
    loss_ratio: FloatArray | float = np.nan  # for Bornhuetter-Ferguson and Benktander, one or (origins,)
    decay: float = 1.0  # Cape Cod's weight on an origin one year further away


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Projection:
    """What remains to be paid on each origin. Amounts are nominal and undiscounted."""

    triangle: Triangle  # paid
    development: Development  # of the triangle that was projected: paid, restated or incurred
    methods: tuple[Method, ...]
    reserve: FloatArray  # (origins,)
    expected: FloatArray  # (origins, steps + 1) the path to ultimate on which errors are measured
    loss_ratios: FloatArray  # (origins,) those that the priors used, else NaN
    unexpired: float  # expected claims from the rest of the open origin, if left out of its reserve
    expired_share: float | None
    inflation: Inflation | None
    on_incurred: bool
    warnings: tuple[str, ...]
    estimates: Estimates | None = None  # of a blend
    judgement: FloatArray | None = None  # (origins,) the part of the reserve that no method gave

    @property
    def paid(self) -> FloatArray:
        return self.triangle.latest

    @property
    def ultimate(self) -> FloatArray:
        return self.paid + self.reserve

    @property
    def total_reserve(self) -> float:
        return float(self.reserve.sum())

    @property
    def shares(self) -> FloatArray:
        """The share of an origin's ultimate paid in each development period, before future inflation."""
        if self.estimates is not None and self.estimates.shares is not None:
            return self.estimates.shares
        if not self.on_incurred:
            return timing.development_pattern(self.development)
        whole = self.ultimate
        whole[-1] += self.unexpired
        return timing.paid_pattern(self.triangle, whole, self.development.tail_shares)

    @property
    def pattern(self) -> CashFlows:
        """The share of a new claim paid by time since its accident."""
        flows = timing.claim_pattern(self.triangle, self.shares)
        amounts = flows.amounts * (1 + (self.inflation.future if self.inflation else 0.0)) ** flows.times
        return CashFlows(flows.times, amounts / amounts.sum())

    @property
    def payments(self) -> FloatArray:
        """(origins, periods): the reserve by future development period."""
        if self.judgement is not None:
            by_method = replace(self, reserve=self.reserve - self.judgement, judgement=None)
            return by_method.payments + by_method._spread(self.judgement)
        if self.estimates is not None:
            return self._spread(self.reserve)
        if self.on_incurred:
            shares = np.tile(self.shares, (len(self.reserve), 1))
            flows = timing.by_future_period(self.triangle, shares)
            flows *= (self.reserve / flows.sum(axis=1))[:, None]
        else:
            flows = _future_payments(self.development, self.expected, self.inflation)
        if self.expired_share is not None:
            flows[-1] = self.reserve[-1] * _expired_shares(
                self.triangle, self.shares, flows.shape[1], self.inflation
            )
        return flows

    def _spread(self, amounts: FloatArray) -> FloatArray:
        """Pay amounts as each origin's pattern goes on, or like a tail where the pattern has ended."""
        shares, tail = self.shares, self.development.tail_shares
        flows = timing.by_future_period(self.triangle, np.tile(shares * (shares > 1e-12), (len(amounts), 1)))
        flows[~flows.any(axis=1), : len(tail)] = tail
        if self.inflation is not None:
            flows *= self.prices
        if self.expired_share is not None:
            flows[-1] = _expired_shares(self.triangle, shares, flows.shape[1], self.inflation)
        return flows * (amounts / flows.sum(axis=1))[:, None]

    def repricing(self, inflation: Inflation) -> FloatArray:
        """(origins,): what another rate of future inflation multiplies each one's unpaid claims by."""
        flows = self._spread(np.ones(len(self.reserve)))
        return flows @ (replace(self, inflation=inflation).prices / self.prices)

    def with_judgement(self, amounts: FloatArray) -> "Projection":
        """Add (origins,) amounts to the reserve. Its standard errors stay as they are."""
        reserve, blended = self.reserve + amounts, self.estimates is not None
        stale = negative_reserves(self.triangle, self.reserve, blended=blended)
        notes = [text for text in self.warnings if text not in stale]
        notes += negative_reserves(self.triangle, reserve, blended=blended)
        judgement = amounts if self.judgement is None else self.judgement + amounts
        return replace(self, reserve=reserve, judgement=judgement, warnings=tuple(notes))

    @property
    def cash_flows(self) -> CashFlows:
        """The reserve's payments, each in the middle of its development period."""
        amounts = np.trim_zeros(self.payments.sum(axis=0), "b")
        return CashFlows((np.arange(len(amounts)) + 0.5) * self.triangle.development_months / 12, amounts)

    @property
    def prices(self) -> FloatArray:
        """The price level of each future development period."""
        periods = len(self.development.factors) + len(self.development.tail_shares)
        if self.inflation is None:
            return np.ones(periods)
        return self.inflation.prices(self.triangle, timing.future_ends(self.triangle, periods))

    @property
    def uplift(self) -> FloatArray:
        """(origins,): what future inflation multiplies each origin's errors by."""
        if self.inflation is None:
            return np.ones(len(self.reserve))
        nominal, real = (
            np.abs(_future_payments(self.development, self.expected, prices)).sum(axis=1)
            for prices in (self.inflation, None)
        )
        return np.divide(nominal, real, out=np.ones(len(real)), where=real > 0)

    def at_risk(self) -> "Projection":
        """The projection on which errors are measured.

        The first steps of an open origin mostly show accidents that are yet to happen, and their variance
        is not reserve risk. So where a prior gives the reserve of the expired part, that part stands in as
        an origin that has just closed and has as much left to develop.
        """
        triangle = self.development.triangle
        if (
            self.expired_share is None
            or self.methods[-1] == "chain_ladder"
            or triangle.ages[-1] < triangle.origin_months
        ):
            return self
        column, expected = int(np.argmax(triangle.ages >= triangle.origin_months)), self.expected.copy()
        path = expected[-1, np.maximum(np.arange(expected.shape[1]), column)] / self.expired_share
        undeveloped, left = expected[-1, -1] - expected[-1, 0] / self.expired_share, path[-1] - path[0]
        expected[-1] = path * np.clip(undeveloped / left if left > 0 else 0.0, self.expired_share, 1.0)
        values, starts = triangle.values.copy(), triangle.starts.copy()
        values[-1, column], starts[-1] = expected[-1, 0], triangle.valuation_month - triangle.ages[column]
        stand_in = replace(self.development, triangle=replace(triangle, values=values, starts=starts))
        return replace(self, development=stand_in, expected=expected)

    def to_frame(self) -> pl.DataFrame:
        frame = pl.DataFrame(
            {
                "origin": self.triangle.origins,
                "method": self.methods,
                "paid": self.paid,
                "to_ultimate": self.development.to_ultimate[self.development.triangle.latest_column],
                "ultimate": self.ultimate,
                "reserve": self.reserve,
            }
        )
        if self.estimates is not None:  # no one factor leads to a blend's ultimate
            frame = frame.drop("to_ultimate")
        return frame if self.judgement is None else frame.with_columns(judgement=self.judgement)


def chain_ladder(
    triangle: Triangle,
    selection: Selection | None = None,
    *,
    priors: Priors | None = None,
    incurred: Triangle | None = None,
    inflation: Inflation | None = None,
    expired_share: float | None = None,
) -> Projection:
    """Project a paid triangle to ultimate.

    `priors` moves origins to Bornhuetter-Ferguson or Cape Cod on the same pattern. With `incurred`, that
    triangle is projected and the paid one gives the timing. An open last origin is projected whole,
    unless `expired_share` says what part of its claims has already happened.

    >>> chain_ladder(Triangle.from_rows([[100, 150], [110]])).total_reserve
    55.0
    """
    basis = _basis(triangle, incurred, inflation)
    column, latest = basis.latest_column, basis.latest
    methods: tuple[Method, ...] = tuple(priors.methods) if priors else (_USUAL,) * len(column)
    if not len(methods) == len(column) == len(priors.premium if priors else column):
        raise InputError(f"Give a method and a premium for each of the {len(column)} origins.")
    development = develop(basis, selection, laddered=np.array(methods) == "chain_ladder" if priors else True)
    expected = np.empty((len(column), len(development.factors) + 1))
    expected[:, 0] = latest
    expected[:, 1:] = np.where(
        np.arange(len(development.factors)) >= column[:, None], development.factors, 1.0
    )
    expected = expected.cumprod(axis=1)
    loss_ratios = np.full(len(column), np.nan)
    if priors is not None and set(methods) != {"chain_ladder"}:
        observed = triangle.latest if incurred is None else latest
        loss_ratios = _apply_priors(development, priors, observed, inflation, expected)

    if inflation is None:
        reserve = expected[:, -1] - expected[:, 0]
    else:
        reserve = _future_payments(development, expected, inflation).sum(axis=1)
    notes = [*triangle.warnings, *development.warnings, *_shape_warnings(development, methods)]
    unexpired = 0.0
    if triangle.elapsed == 1:
        expired_share = None
    elif expired_share is None:
        notes.append(
            f"Origin {triangle.origins[-1]} is projected whole, although only {triangle.elapsed:.0%} of it "
            "has passed: its reserve includes claims that have not happened yet."
        )
    else:
        if not 0 < expired_share <= 1:
            raise InputError("The expired share of the open origin must be above 0 and at most 1.")
        unpaid = expected[-1, -1] * expired_share - expected[-1, 0]
        if inflation is not None:
            shares = timing.development_pattern(development)
            prices = inflation.prices(triangle, timing.future_ends(triangle, len(shares)))
            unpaid *= timing.expired_timing(triangle, shares, len(shares)) @ prices
        unexpired, reserve[-1] = float(reserve[-1] - unpaid), unpaid
        expected[-1] *= expired_share
    if incurred is not None:
        reserve += latest - triangle.latest
    if not math.isfinite(reserve.sum()):
        raise InputError("The factors are too large to project. Check the amounts, or select factors.")
    notes += negative_reserves(triangle, reserve)
    return Projection(
        triangle,
        development,
        methods,
        reserve,
        expected,
        loss_ratios,
        unexpired,
        expired_share,
        inflation,
        incurred is not None,
        tuple(notes),
    )


def negative_reserves(triangle: Triangle, reserve: FloatArray, *, blended: bool = False) -> list[str]:
    """A blend carries the odd cents of closed claims' case reserves, which deserve no warning."""
    least = 1e-3 * np.abs(reserve).sum() if blended else 0.0
    names = ", ".join(triangle.origins[row] for row in (reserve < -least).nonzero()[0].tolist())
    text = f"The reserve is negative for origin {names}: net recoveries are expected, and kept."
    return [text] if names else []


def as_projection(source: Triangle | Projection) -> Projection:
    return chain_ladder(source) if isinstance(source, Triangle) else source


def _basis(paid: Triangle, incurred: Triangle | None, inflation: Inflation | None) -> Triangle:
    if incurred is None:
        return paid if inflation is None else inflation.restate(paid)
    if inflation is not None:
        raise InputError("Inflation applies to payments, not to case reserves. Project the paid triangle.")
    if incurred.origins != paid.origins or not np.array_equal(
        incurred.ages[incurred.latest_column], paid.ages[paid.latest_column]
    ):
        raise InputError("The paid and incurred triangles must have the same origins and latest ages.")
    return incurred


def _future_payments(
    development: Development, expected: FloatArray, inflation: Inflation | None
) -> FloatArray:
    triangle = development.triangle
    by_age = timing.spread_tail(np.diff(expected, axis=1, prepend=0.0), development.tail_shares)
    flows = timing.by_future_period(triangle, by_age)
    return (
        flows * inflation.prices(triangle, timing.future_ends(triangle, flows.shape[1]))
        if inflation
        else flows
    )


def _expired_shares(
    triangle: Triangle, pattern: FloatArray, periods: int, inflation: Inflation | None
) -> FloatArray:
    shares = timing.expired_timing(triangle, pattern, periods)
    if inflation is not None:
        shares = shares * inflation.prices(triangle, timing.future_ends(triangle, periods))
    return shares / shares.sum()


def _apply_priors(
    development: Development,
    priors: Priors,
    observed: FloatArray,
    inflation: Inflation | None,
    expected: FloatArray,
) -> FloatArray:
    """Put, in place, the path of its expected claims for each origin off the chain ladder."""
    triangle, methods = development.triangle, np.array(priors.methods)
    for method in sorted(set(priors.methods) - set(get_args(Method))):
        raise InputError(f'"{method}" is not a reserving method. {suggest(method, get_args(Method))}')
    if "blend" in priors.methods:
        raise InputError("A blend is projected by `blend`, not by `chain_ladder`.")
    column, shares = triangle.latest_column, timing.development_pattern(development)
    period = np.arange(len(shares))
    nominal = np.tile(shares, (len(column), 1))
    if inflation is not None:
        ages = triangle.first_age + triangle.development_months * period
        nominal *= inflation.prices(triangle, triangle.starts[:, None] + ages)
    level = nominal.sum(axis=1)
    ratios = np.where(np.isin(methods, ["bornhuetter_ferguson", "benktander"]), priors.loss_ratio, np.nan)
    priced = priors.premium > 0
    if (cape_cod := methods == "cape_cod").any() and priced.any():
        used_up = priors.premium * (nominal * (period <= column[:, None])).sum(axis=1) / level
        weights = priors.decay ** (np.abs(triangle.starts[cape_cod, None] - triangle.starts[priced]) / 12)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios[cape_cod] = weights @ observed[priced] / (weights @ used_up[priced])
    developed = np.append(development.developed, 1.0)
    for row in np.flatnonzero(methods != "chain_ladder"):
        if not (priors.premium[row] >= 0 and np.isfinite(ratios[row])):
            lacking = "loss ratio" if priors.premium[row] >= 0 else "premium"
            raise InputError(
                f"Origin {triangle.origins[row]} is on {methods[row]} but has no {lacking}. "
                "Give one, or use the chain ladder for it."
            )
        path = developed[np.maximum(np.arange(len(developed)), column[row])]
        ultimate = priors.premium[row] * ratios[row]
        if methods[row] == "benktander":  # Bornhuetter-Ferguson's ultimate becomes the prior
            ultimate = observed[row] + ultimate * nominal[row, column[row] + 1 :].sum() / level[row]
        expected[row] = ultimate / level[row] * path
    return ratios


def _shape_warnings(development: Development, methods: Sequence[Method]) -> list[str]:
    triangle = development.triangle
    notes, column, unknown, ends = [], triangle.latest_column, np.isnan(triangle.values), triangle.ends
    if ends[0, -1] < triangle.valuation_month and development.factors[unknown.shape[1] - 1 :].prod() != 1:
        notes.append(
            f"Origin {triangle.origins[0]} is older than the last age but gets the whole tail, part of "
            "which may have been paid. Add the later ages, or leave such origins out."
        )
    if np.count_nonzero(missing := unknown & (ends <= triangle.valuation_month)):
        stale = missing & (np.arange(unknown.shape[1]) > column[:, None])
        if (holes := missing & ~stale).any():
            notes.append(
                f"No amount is given for {triangle.name_cells(holes)}: only ratios that exist are used."
            )
        if stale.any():
            notes.append(
                f"No amount is given for {triangle.name_cells(stale)}: the origin is projected from its last "
                "known amount, so its reserve includes anything paid since."
            )
    empty = ((triangle.latest == 0) & unknown[:, -1]).nonzero()[0].tolist()
    if names := [triangle.origins[row] for row in empty if methods[row] == "chain_ladder"]:
        notes.append(
            f"Origin {', '.join(names)} has nothing to develop, so the chain ladder gives it no reserve. "
            "If it had exposure it needs Bornhuetter-Ferguson."
        )
    return notes
