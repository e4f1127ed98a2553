"""The over-dispersed Poisson residual bootstrap (England and Verrall), to ultimate and over one year."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.errors import InputError
from lastro.reserving.projection import Projection, as_projection
from lastro.reserving.resampling import Block, Resampler
from lastro.reserving.triangle import Triangle
from lastro.streams import stream
from lastro.threads import core_count

_CELLS_IN_CACHE = 2**16
_KEPT_BYTES = 24 * 2**20
_MOST_DRAWS = 10_000_000


@brief
@dataclass(frozen=True, slots=True, eq=False)
class Bootstrap:
    """Simulated totals, and their moments by origin. No simulated triangle is kept."""

    projection: Projection
    total: FloatArray  # (draws,) everything still to be paid
    discounted: FloatArray | None  # (draws,) its present value
    one_year: FloatArray | None  # (draws,) next year's payments plus the re-estimated reserve
    mean: FloatArray  # (origins,)
    standard_deviation: FloatArray  # (origins,)
    one_year_deviation: FloatArray | None  # (origins,)
    dispersion: float
    warnings: tuple[str, ...]


def bootstrap(
    source: Triangle | Projection,
    draws: int = 10_000,
    *,
    seed: int = 1,
    key: str = "",
    one_year: bool = True,
    discount: Callable[[FloatArray], FloatArray] | None = None,
    workers: int | None = None,
) -> Bootstrap:
    """Simulate the run-off about the projection, with its selections, exclusions, tail and inflation.

    `discount` gives the discount factors of times in years, as `Curve.discount` does. Give each triangle
    its own `key` for independent draws. The draws do not depend on `workers`.
    """
    if not 2 <= draws <= _MOST_DRAWS:
        raise InputError(f"The number of draws must be from 2 to {_MOST_DRAWS:,}.")
    projection = as_projection(source)
    resampler = Resampler(projection, discount, one_year)
    size = max(_CELLS_IN_CACHE // len(projection.reserve), 256)
    totals = np.empty((1 + (discount is not None) + one_year, draws))

    def run(first: int) -> Block:
        return resampler.simulate(
            stream(seed, "bootstrap", key, first // size), totals[:, first : first + size]
        )

    # Freeing one large array teaches glibc to keep a block's arrays between blocks. Otherwise it returns
    # them to the system each time, and a fresh process spends a third of its time on page faults.
    np.empty(_KEPT_BYTES, np.uint8)
    with ThreadPoolExecutor(workers or core_count()) as pool:
        blocks = list(pool.map(run, range(0, draws, size)))
    if not np.isfinite(totals).all():
        raise InputError("The bootstrap broke down: resampled amounts added up to zero. Use Mack's error.")
    sums, squares = np.sum([block.moments for block in blocks], axis=0)
    deviation = np.sqrt(np.maximum(squares - sums**2 / draws, 0) / (draws - 1))
    notes = list(resampler.warnings)
    if unstable := sum(block.unstable for block in blocks):
        notes.append(
            f"In {unstable:,} of {draws:,} draws the resampled amounts behind a factor changed sign. They "
            "are kept, but the triangle is too thin for the bootstrap's mean and deviation to be relied on."
        )
    return Bootstrap(
        projection,
        totals[0],
        totals[1] if discount is not None else None,
        totals[-1] if one_year else None,
        projection.reserve + sums[0] / draws,
        deviation[0],
        deviation[1] if one_year else None,
        resampler.dispersion,
        tuple(notes),
    )
