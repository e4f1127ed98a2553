"""Risk as a change in the forward curve: M-squared, the return to a horizon, and the shock vector."""

import math
from dataclasses import dataclass

import numpy as np

from lastro.alm.exposure import Exposure
from lastro.arrays import FloatArray
from lastro.curves import Curve

_HALF_SPAN = 0.5  # years on each side of the horizon, over which a forward change and its slope are read


@dataclass(frozen=True, slots=True)
class HorizonReturn:
    """The total return to a horizon after the curve moves once, split as by Lacey and Nawalkha (1993)."""

    riskless: float
    duration_effect: float
    convexity_effect: float
    risk_effect: float
    exact: float
    lower_bound: float  # Fong and Vasicek's; it holds where no payment is negative

    @property
    def approximate(self) -> float:
        return self.riskless + self.duration_effect + self.convexity_effect + self.risk_effect


def decompose_return(exposure: Exposure, base: Curve, shocked: Curve, horizon: float) -> HorizonReturn:
    """For fixed payments, reinvested or sold at the horizon on the shocked curve's forward rates."""
    whole = exposure.combined()
    weights, lag = whole.present_values / whole.value()[0], whole.times - horizon
    span = min(_HALF_SPAN, horizon)
    before, here, after = _accrued_change(base, shocked, horizon + span * np.array([-1.0, 0.0, 1.0]))
    change, slope = (after - before) / (2 * span), (after - 2 * here + before) / span**2
    carried = _accrued_change(base, shocked, whole.times) - here
    # The least K that the proof of the bound needs. It is at most the steepest slope of the forward change.
    away = np.abs(lag) > 1e-6
    steepest = (2 * (carried - change * lag)[away] / lag[away] ** 2).max(initial=slope)
    growth, gap, dispersion = 1 / float(base.discount(horizon)), weights @ lag, weights @ lag**2
    return HorizonReturn(
        riskless=growth - 1,
        duration_effect=-growth * change * gap,
        convexity_effect=growth * change**2 / 2 * dispersion,
        risk_effect=-growth * slope / 2 * dispersion,
        exact=growth * float(weights @ np.exp(-carried)) - 1,
        lower_bound=growth * (1 - change * gap - steepest * dispersion / 2) - 1,
    )


def shock_vector(base: Curve, shocked: Curve, order: int, *, up_to: float = 30.0) -> FloatArray:
    """(order,) weights that turn a duration vector into a change in value: a series that fails at long terms.

    Two Nelson-Siegel or Svensson curves give their own series. Any others give that of a cubic fitted to
    the change in continuous spot rates `up_to` a maturity.
    """
    if "tau1" in base.parameters and "tau1" in shocked.parameters:
        change = _forward_series(shocked, order) - _forward_series(base, order)
    else:
        t = np.linspace(0, up_to, 61)[1:]
        cubic = np.polynomial.polynomial.polyfit(t, shocked.zero(t) - base.zero(t), 3)
        change = np.pad(cubic * np.arange(1, 5), (0, order))
    weights = [1.0]
    for m in range(1, order + 1):
        weights.append(-float(change[:m] @ weights[::-1]) / m)
    return np.array(weights[1:])


def _forward_series(curve: Curve, terms: int) -> FloatArray:
    """The Taylor coefficients of a Svensson forward curve at time zero."""
    p, k = curve.parameters, np.arange(terms)
    factorials = np.array([math.factorial(n) for n in range(terms)], float)
    first, second = ((-1 / p.get(name, 1.0)) ** k / factorials for name in ("tau1", "tau2"))
    return p["beta0"] * (k == 0) + (p["beta1"] - k * p["beta2"]) * first - k * p.get("beta3", 0.0) * second


def _accrued_change(base: Curve, shocked: Curve, times: FloatArray) -> FloatArray:
    return times * (shocked.zero(times) - base.zero(times))
