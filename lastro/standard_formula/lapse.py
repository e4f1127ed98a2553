"""Lapse risk of non-life and of health business run like it (Articles 118 and 150)."""

import numpy as np

from lastro.arrays import BoolArray, FloatArray


def lapse_losses(
    provisions: FloatArray, refunds: FloatArray, future: BoolArray, *, rate: float
) -> FloatArray:
    """What each policy or group loses when a share `rate` of it ends. All arrays have shape (groups,).

    Current policies lapse only where that raises provisions. Contracts still to be written under inward
    reinsurance fall away whether or not they are profitable, so they can bring a gain.

    >>> lapse_losses(np.array([-10.0, 30.0]), np.array([5.0, 20.0]), np.array([False, False]), rate=0.4)
    array([6., 0.])
    """
    rise = refunds - provisions
    return rate * np.where(future, rise, np.maximum(rise, 0.0))
