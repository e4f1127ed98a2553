"""The Nelson-Siegel and Svensson families of continuously compounded curves."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from lastro.arrays import FloatArray
from lastro.curves.curve import Curve
from lastro.errors import InputError

NAMES = ("beta0", "beta1", "beta2", "beta3", "tau1", "tau2")


def nelson_siegel_loadings(
    maturities: ArrayLike, tau1: ArrayLike, tau2: ArrayLike | None = None
) -> FloatArray:
    """What each beta adds to the spot rate: level, slope, curvature and, with `tau2`, a second curvature.

    The shape is that of the taus, then (maturities, 3 or 4). A tau is in years: one over Diebold-Li's lambda.
    """
    times = np.maximum(np.asarray(maturities, float), 1e-12)
    slope, hump = _shapes(times / np.asarray(tau1, float)[..., None])
    columns = [np.ones_like(slope), slope, hump]
    if tau2 is not None:
        columns.append(_shapes(times / np.asarray(tau2, float)[..., None])[1])
    return np.stack(columns, axis=-1)


def nelson_siegel(beta0: float, beta1: float, beta2: float, tau1: float) -> Curve:
    """The curve with long rate `beta0` and short rate `beta0 + beta1`."""
    curve = svensson(beta0, beta1, beta2, 0.0, tau1, tau1)
    parameters = {name: curve.parameters[name] for name in ("beta0", "beta1", "beta2", "tau1")}
    return Curve(curve.zero_rates, "nelson_siegel", parameters, "continuous")


def svensson(beta0: float, beta1: float, beta2: float, beta3: float, tau1: float, tau2: float) -> Curve:
    """Nelson-Siegel with a second hump. Betas are decimals and taus are years."""
    if min(tau1, tau2) <= 0:
        raise InputError("The taus of a Nelson-Siegel or Svensson curve must be above zero.")
    values = tuple(map(float, (beta0, beta1, beta2, beta3, tau1, tau2)))
    return Curve(
        partial(_zero_rates, values), "svensson", dict(zip(NAMES, values, strict=True)), "continuous"
    )


def _shapes(x: FloatArray) -> tuple[FloatArray, FloatArray]:
    fall = np.expm1(-x)
    slope = -fall / x
    return slope, slope - fall - 1


def _zero_rates(values: tuple[float, ...], times: FloatArray) -> FloatArray:
    beta0, beta1, beta2, beta3, tau1, tau2 = values
    slope, hump = _shapes(times / tau1)
    return beta0 + beta1 * slope + beta2 * hump + beta3 * _shapes(times / tau2)[1]
