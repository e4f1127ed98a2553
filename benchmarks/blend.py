"""Score the blend on Schedule P: the absolute error against the payments to lag 10, as a share of them.

Its form and constants were chosen on valuations up to 1997, by `benchmarks.blend_tuning`. Other years can be
named as arguments.
"""

import sys

import numpy as np

from benchmarks.harness import Row, report
from benchmarks.schedule_p import blended_reserves, plain_reserves, valuation

MOST_MEDIAN, MOST_MEAN_WITH_BENCHMARK = 0.17, 0.22


def scored(year: int) -> list[Row]:
    data = valuation(year)
    reserves = (*plain_reserves(data), blended_reserves(data), blended_reserves(data, benchmark=True))
    ladder, plain, ours, steadied = (data.errors(found) for found in reserves)

    def both(errors: np.ndarray) -> str:
        return f"median {np.median(errors):.1%}, mean {errors.mean():.1%}"

    return [
        Row(
            f"{len(ours)} triangles valued at {year}",
            f"{both(ours)} (paid chain ladder: {both(ladder)}; plain mean of four methods: {both(plain)})",
            "median at most 17%; mean below the plain mean's",
            bool(np.median(ours) <= MOST_MEDIAN and ours.mean() < plain.mean()),
        ),
        Row(
            "The same, with the other companies' median factors as benchmark",
            both(steadied),
            "mean at most 22%",
            bool(steadied.mean() <= MOST_MEAN_WITH_BENCHMARK),
        ),
    ]


def main() -> None:
    years = [int(word) for word in sys.argv[1:] if word.isdigit()] or [2002, 2007]
    report("blend", "The blend on Schedule P", [row for year in years for row in scored(year)])


if __name__ == "__main__":
    main()
