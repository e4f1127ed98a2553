"""Choose the blend's constants on Schedule P valued from 1994 to 1997. No later valuation is read.

Each constant is moved in turn, with the others as shipped. The score is the median plus the mean error. The
surface is flat, so a round value within half a point of the best is kept.
"""

import numpy as np

from benchmarks.harness import Row, report
from benchmarks.schedule_p import blended_reserves, plain_reserves, valuation
from lastro.reserving.blend import CHOSEN

YEARS, CLOSE_ENOUGH = range(1994, 1998), 0.005
TRIED = {
    "factor_decay": (0.4, 0.8, 1.0),
    "cape_cod_decay": (0.5, 1.0),
    "deviations": (3.0, 6.0, 1e9),
    "least_large": (0.1,),
    "tail_deviations": (1.0, 1e9),
    "benchmark_difference": (0.4, 1.6),
}


def main() -> None:
    data = [valuation(year) for year in YEARS]

    def score(reserves: list[np.ndarray]) -> tuple[float, float]:
        errors = np.concatenate([part.errors(found) for part, found in zip(data, reserves, strict=True)])
        return float(np.median(errors)), float(errors.mean())

    def blended(benchmark: bool, **changed: float) -> tuple[float, float]:
        return score([blended_reserves(part, benchmark, CHOSEN._replace(**changed)) for part in data])

    print("Plain mean: {:.1%}, {:.1%}".format(*score([plain_reserves(part)[1] for part in data])))
    shipped, rows = {benchmark: blended(benchmark) for benchmark in (False, True)}, []
    for name, values in TRIED.items():
        benchmark, ours = name.startswith("benchmark"), getattr(CHOSEN, name)
        scores = {ours: shipped[benchmark]} | {value: blended(benchmark, **{name: value}) for value in values}
        measured = "; ".join(
            f"{'off' if value > 100 else value}: {median:.1%}, {mean:.1%}"
            for value, (median, mean) in sorted(scores.items())
        )
        met = sum(scores[ours]) <= min(map(sum, scores.values())) + CLOSE_ENOUGH
        rows.append(Row(f"`{name}` = {ours}", measured, "within half a point of the best", met))
    report("blend_tuning", "The blend's constants: median and mean error at 1994 to 1997", rows)


if __name__ == "__main__":
    main()
