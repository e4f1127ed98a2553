"""The estimates behind a blended reserve, and their weights."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.reserving.development import Development

ESTIMATES = ("paid_chain_ladder", "paid_exposure", "incurred_chain_ladder", "incurred_exposure")


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Estimates:
    """An origin's ultimate is the weighted sum of its `ultimates`, plus its large claims and their IBNR."""

    origins: tuple[str, ...]
    ultimates: FloatArray  # (ESTIMATES, origins) without large claims; NaN where the data give none
    weights: FloatArray  # (ESTIMATES, origins)
    large_claims: FloatArray  # (origins,) incurred
    large_ibnr: FloatArray  # (origins,) with any excess inflation on those that are open
    listed: tuple[tuple[str, str, float, float], ...]  # each large claim's name, origin, paid and incurred
    developments: dict[str, Development]  # "paid" and "incurred", without large claims
    errors: dict[str, float]  # Mack's, by which those are weighed
    shares: FloatArray | None  # the payment pattern without large claims

    @property
    def ultimate(self) -> FloatArray:
        return np.nansum(self.weights * self.ultimates, axis=0) + self.large_claims + self.large_ibnr

    @property
    def bases(self) -> list[str]:
        """Those that have any weight."""
        return [name for name, rows in (("paid", [0, 1]), ("incurred", [2, 3])) if self.weights[rows].any()]

    def to_frame(self) -> pl.DataFrame:
        """Each method's ultimate, and the blend."""
        return self._by_method(self.ultimates).with_columns(
            large_claims=self.large_claims, large_ibnr=self.large_ibnr, blend=self.ultimate
        )

    def weights_frame(self) -> pl.DataFrame:
        return self._by_method(self.weights)

    def _by_method(self, values: FloatArray) -> pl.DataFrame:
        given = np.flatnonzero(~np.isnan(self.ultimates).all(axis=1))
        columns = {"origin": self.origins, **{ESTIMATES[at]: values[at] for at in given}}
        return pl.DataFrame(columns, nan_to_null=True)
