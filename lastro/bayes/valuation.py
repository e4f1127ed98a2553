"""The present value of uncertain payments, with the margins of Migon and Lima Neto (2010, chapter 2)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.bayes.fit import ClaimsFit
from lastro.bayes.term_structure import CurveFit
from lastro.curves import Curve
from lastro.results import Results
from lastro.stats import measures

COST_OF_CAPITAL = 0.06
LEVELS = (0.95, 0.975)
_SECTIONS = 20  # stretches of the chains whose scatter gives the margin's Monte Carlo error


def discount_draws(
    times: FloatArray, draws: int, curve: Curve | None, dynamic: CurveFit | None
) -> FloatArray:
    """(draws, times). With both, the curve sets the level and the dynamic model adds its uncertainty."""
    spots = np.zeros((1, len(times))) if curve is None else curve.spot(times)[None]
    if dynamic is not None:
        drawn = dynamic.spots(times)
        drawn = drawn[np.arange(draws) * len(drawn) // draws]
        spots = drawn if curve is None else spots + drawn - drawn.mean(0)
    return np.broadcast_to((1 + spots) ** -times, (draws, len(times)))


@dataclass(frozen=True, slots=True)
class CapitalSplit:
    """What the book derives from the current estimate and the sum of each period's discounted tail value."""

    current_estimate: float
    value_at_risk: float

    @property
    def margin(self) -> float:
        return COST_OF_CAPITAL * self.value_at_risk

    @property
    def provision(self) -> float:
        return self.current_estimate + self.margin

    @property
    def risk_capital(self) -> float:
        return self.value_at_risk - self.provision

    def release(self, booked: float) -> float:
        return booked - self.provision

    def injection(self, booked: float) -> float:
        return self.value_at_risk - booked


def value_claims(
    fit: ClaimsFit,
    curve: Curve | None = None,
    dynamic: CurveFit | None = None,
    *,
    booked: float | None = None,
    parents: Sequence[str] = ("reserve.mean",),
) -> Results:
    """Discount each draw of the payments, and record the estimate and its margins under `valuation.`."""
    results, times, payments = Results(), fit.run_off.times, fit.by_period
    discount = discount_draws(times, len(payments), curve, dynamic)
    discounted = payments * discount
    present = discounted.sum(1)
    centre = measures.mean(present)
    estimate = measures.add_estimate(
        results,
        "valuation.current_estimate",
        measures.Estimate(centre.value, centre.standard_error * fit.error_factor),
        label="Current estimate",
        formula="mean over the draws of the discounted payments",
        parents=parents,
        parameters={"model": fit.model.name, "curve": "one for each draw" if dynamic else "fixed"},
    )
    base = ["valuation.current_estimate"]
    results.add(
        "valuation.sd", present.std(ddof=1), label="Standard deviation of the present value", parents=base
    )
    if dynamic is not None:
        alone = (discount @ payments.mean(0)).std(ddof=1)
        results.add("valuation.curve_sd", alone, label="The same from the curve alone", parents=base)
    percentile = measures.value_at_risk_about_mean(present, 0.75)
    measures.add_estimate(
        results,
        "valuation.percentile_margin",
        measures.Estimate(percentile.value, percentile.standard_error * fit.error_factor),
        label="Percentile margin (75%), not the Solvency II risk margin",
        formula="75% point of the present value less its mean",
        parents=base,
    )
    if percentile.value < 0:
        results.warn("The percentile margin is negative: the present value's mean is above its 75% point.")
    costs = {}
    for level in LEVELS:
        tails = _tail_values(discounted, level)
        costs[f"cost_{measures.level_name(level)}"] = COST_OF_CAPITAL * tails
        _record_split(results, CapitalSplit(estimate, float(tails.sum())), discounted, level, booked)
    results.tables["valuation.periods"] = pl.DataFrame(
        {"time": times, "discount": discount.mean(0), "present_value": discounted.mean(0), **costs}
    )
    results.tables["valuation.distribution"] = measures.distribution_table(present)
    return results


def _tail_values(discounted: FloatArray, level: float) -> FloatArray:
    return np.array([measures.tail_expectation(period, level).value for period in discounted.T])


def _record_split(
    results: Results, split: CapitalSplit, discounted: FloatArray, level: float, booked: float | None
) -> None:
    at, shown = f"valuation.tail_{measures.level_name(level)}", f"{100 * level:g}%"
    estimate, total, provision = "valuation.current_estimate", f"{at}.value_at_risk", f"{at}.provision"
    # A tail value moves with the mean excess over its quantile, so the excesses carry its error.
    excess = (discounted - np.quantile(discounted, level, axis=0)).clip(0.0).sum(1) / (1 - level)
    error = measures.mean(
        np.array([part.mean() for part in np.array_split(excess, _SECTIONS)])
    ).standard_error
    results.add(
        total,
        split.value_at_risk,
        label=f"Total value at risk ({shown})",
        formula="sum over the periods of the tail mean of the discounted payment",
        parents=[estimate],
    )
    measures.add_estimate(
        results,
        f"{at}.margin",
        measures.Estimate(split.margin, COST_OF_CAPITAL * error),
        label=f"Book's cost-of-capital margin ({shown}), not the Solvency II risk margin",
        formula="cost of capital x total value at risk",
        parents=[total],
        parameters={"cost_of_capital": COST_OF_CAPITAL},
    )
    diversified = measures.tail_expectation(discounted.sum(1), level).value
    figures = [
        ("provision", split.provision, "Estimate plus margin", [estimate, f"{at}.margin"]),
        ("risk_capital", split.risk_capital, "Value at risk less provision", [total, provision]),
        ("diversified", diversified, "Tail mean of the whole present value", [estimate]),
    ]
    for name, value, label, parents in figures:
        results.add(f"{at}.{name}", value, label=f"{label} ({shown})", parents=parents)
    if booked is not None:
        for name, value, label, parent in (
            ("release", split.release(booked), "Booked less provision", provision),
            ("injection", split.injection(booked), "Value at risk less booked", total),
        ):
            results.add(
                f"{at}.{name}",
                value,
                label=f"{label} ({shown})",
                parents=[parent],
                parameters={"booked": booked},
            )
