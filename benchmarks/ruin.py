"""The ruin estimator against plain vectorised numpy, on the published motor VAR(3).

Both give the ruin probability and the mean time to ruin for 38 capitals and 11 loadings over 1,200 months,
from one set of paths. The baseline is the code below: one thread, all paths at once, a month at a time. It is
also timed without the time to ruin, which Lastro cannot leave out. Runs alternate and the best counts.
A study of this size uses the compiled loops; a smaller one shows the numpy loops.

`--full` instead runs the source's whole study, 10,000,000 paths, in a process of its own.
"""

import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import Row, best_of, report, run_process
from examples.ruin.motor import motor_process
from lastro.arrays import FloatArray
from lastro.ruin import Grid, RiskProcess, estimate_ruin

GRID = Grid(
    capitals=tuple(1e6 * millions for millions in (*range(36), 40, 50)),
    loadings=tuple(tenths / 10 for tenths in range(11)),
    horizon=1200,
)
BASELINE_PATHS = 2000  # the baseline is fastest at about this size
FULL_PATHS = 10_000_000


def baseline(process: RiskProcess, grid: Grid, *, timed: bool = True) -> tuple[FloatArray, FloatArray | None]:
    """Ruin probability and mean time to ruin, both (loadings, capitals)."""
    generator, residuals = np.random.default_rng(1), process.residuals
    capitals, loadings = np.array(grid.capitals), np.array(grid.loadings)
    lags = [np.tile(row, (grid.paths, 1)) for row in process.start[::-1]]
    deficit = np.zeros((len(loadings), grid.paths))
    worst = np.full_like(deficit, -np.inf)
    months_ruined = np.zeros((len(loadings), len(capitals)))

    def ruined() -> FloatArray:
        # Faster than comparing every path with every capital.
        return np.array([grid.paths - np.searchsorted(row, capitals) for row in np.sort(worst)])

    for _ in range(grid.horizon):
        now = residuals[generator.integers(len(residuals), size=grid.paths)]
        for lag, coefficients in zip(lags, process.model.coefficients, strict=True):
            now += lag @ coefficients.T
        lags = [now, *lags[:-1]]
        premium = now[:, 0] * now[:, 2]
        deficit += now[:, 1] * now[:, 3] - premium - np.outer(loadings, np.maximum(premium, 0))
        worst = np.maximum(worst, deficit)
        if timed:
            months_ruined += ruined()
    ruins = ruined()
    return ruins / grid.paths, grid.horizon + 1 - months_ruined / ruins if timed else None


def compare() -> list[Row]:
    process, small = motor_process(), replace(GRID, paths=BASELINE_PATHS)
    answers, modest = {}, replace(GRID, paths=40_000)
    runs = {
        "baseline": (small, lambda: baseline(process, small)),
        "untimed": (small, lambda: baseline(process, small, timed=False)),
        "one": (GRID, lambda: estimate_ruin(process, GRID, workers=1)),
        "numpy": (modest, lambda: estimate_ruin(process, modest, workers=2)),
        "two": (GRID, lambda: estimate_ruin(process, GRID, workers=2)),
    }
    speed = dict.fromkeys(runs, 0.0)
    for _ in range(3):
        for name, (grid, work) in runs.items():
            seconds = best_of(lambda name=name, work=work: answers.update({name: work()}), 1)
            speed[name] = max(speed[name], grid.paths * grid.horizon / seconds / 1e6)
    one, two = answers["one"], answers["two"]
    same = np.array_equal(one.times, two.times) and one.capital() == two.capital()
    error = np.sqrt(two.probability * (1 - two.probability) * (1 / small.paths + 1 / GRID.paths))
    gap = float((np.abs(answers["baseline"][0] - two.probability) / error).max())

    def against(ours: str, theirs: str) -> str:
        return (
            f"{speed[ours] / speed[theirs]:.1f} times ({speed[ours]:.0f} against {speed[theirs]:.1f} million)"
        )

    met = speed["two"] >= 15 * speed["baseline"]
    return [
        Row("Path-steps a second, two threads", against("two", "baseline"), "15 times", met),
        Row("On one thread", against("one", "baseline"), "none", True),
        Row("Two threads, numpy loops of a small study", against("numpy", "baseline"), "none", True),
        Row("Two threads, if the baseline omits time to ruin", against("two", "untimed"), "none", True),
        Row("Largest gap between the 418 probabilities", f"{gap:.1f} standard errors", "under 4", gap < 4),
        Row("One thread and two", "identical" if same else "different", "identical", same),
    ]


def full() -> list[Row]:
    usage = run_process([sys.executable, "-m", "benchmarks.ruin", "--child"])
    return [
        Row("Time of 1.2e10 path-steps, two threads", f"{usage.seconds:.0f} s", "none", True),
        Row("Peak memory", f"{usage.megabytes:.0f} MB", "under 500 MB", usage.megabytes < 500),
    ]


if __name__ == "__main__":
    with threadpool_limits(1):
        if "--child" in sys.argv:
            tally = estimate_ruin(motor_process(), replace(GRID, paths=FULL_PATHS), workers=2)
            print([tally.capital(row) for row in range(len(GRID.loadings))], tally.mean_time(), tally.spread)
        elif "--full" in sys.argv:
            report("ruin --full", "Ruin: the full study", full())
        else:
            report("ruin", "Ruin", compare())
