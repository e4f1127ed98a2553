"""Bringing the loss ratio of recent origins to the cost of claims and the rates of a later time."""

from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.provisions.loadings import trend_factor
from lastro.reserving import Projection
from schemas.settings.lines import LineSettings
from schemas.settings.reserving import ReservingSettings
from tasks.valuation.triangles import LineData


@dataclass(frozen=True, slots=True, eq=False)
class RecentOrigins:
    """The complete origins behind a line's loss ratio."""

    middle: FloatArray  # (origins,) as a month's number
    claims: FloatArray  # (origins,) ultimate, without large claims and one-off judgement

    def trend_to(self, month: float, line: LineSettings) -> float:
        """The factor on their loss ratio for accidents at that time."""
        years = (month - self.middle) / 12
        return trend_factor(self.claims, years, claims_trend=line.claims_trend, rate_change=line.rate_change)


def recent_origins(data: LineData, settings: ReservingSettings, experience: Projection) -> RecentOrigins:
    paid, estimates = data.paid, experience.estimates
    priced = (paid.starts + paid.origin_months <= paid.valuation_month) & (data.premiums() > 0)
    rows = np.flatnonzero(priced)[-(settings.recent_years * 12 // paid.origin_months) :]
    large = estimates.large_claims + estimates.large_ibnr if estimates else 0.0
    middle = paid.starts[rows].astype(np.float64) + paid.origin_months / 2
    return RecentOrigins(middle, (experience.ultimate - large)[rows])
