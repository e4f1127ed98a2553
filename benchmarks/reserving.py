"""Reserving beside chainladder and ibnr.

Each bootstrap simulates the run-off of the Taylor-Ashe triangle to ultimate with gamma process error, in a
process of its own, timed from the triangle to the totals after a warm-up; memory is that process's peak.
Targets are judged on all that `lastro reserve --bootstrap` calculates, which adds one-year re-reserving,
quantiles and Monte Carlo errors; the run-off alone is the peers' work. Start-up is left out on both sides.
Lastro uses every core, and the peers run as they come. Mack is timed on the 775 paid triangles of `clrd`,
already in memory, up to each one's total error. Transactions are synthetic: five lines over twenty years.
"""

import sys
import time
import warnings
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from benchmarks.harness import Row, Usage, best_of, report, run_process
from lastro.errors import InputError
from lastro.reserving import Triangle, bootstrap, chain_ladder, mack
from lastro.reserving.analysis import Extras, analyse
from tests.lastro.reserving.triangles import TAYLOR_ASHE


def _simulator(library: str) -> Callable[[int], object]:
    """A function from a number of draws to simulated total reserves."""
    if library == "lastro":
        return lambda draws: analyse(chain_ladder(TAYLOR_ASHE), Extras(draws))
    if library == "lastro to ultimate":
        return lambda draws: bootstrap(TAYLOR_ASHE, draws, one_year=False).total
    if library == "ibnr":
        from ibnr import methods

        row, column = np.nonzero(~np.isnan(TAYLOR_ASHE.values))
        cells = pl.DataFrame(
            {
                "origin_period": [date(2001 + i, 1, 1) for i in row],
                "dev_lag": 12 * (column + 1),
                "value": TAYLOR_ASHE.values[row, column],
            }
        )
        return lambda draws: methods.odp_bootstrap(cells, n_draws=draws, seed=1).totals
    import chainladder as cl

    triangle = cl.load_sample("genins")

    def simulate(draws: int) -> np.ndarray:
        resampled = cl.BootstrapODPSample(n_sims=draws, random_state=1).fit_transform(triangle)
        return cl.Chainladder().fit(resampled).ibnr_.sum("origin").values

    return simulate


def _bootstrap_in_process(library: str, draws: int) -> tuple[float, Usage]:
    usage = run_process([sys.executable, "-m", "benchmarks.reserving", "--one", library, str(draws)])
    return float(usage.output), usage


def _bootstraps() -> list[Row]:
    ours, usage = _bootstrap_in_process("lastro", 1_000_000)
    alone, _ = _bootstrap_in_process("lastro to ultimate", 1_000_000)
    ibnr, theirs = _bootstrap_in_process("ibnr", 1_000_000)
    small, _ = _bootstrap_in_process("lastro", 100_000)
    chainladder, _ = _bootstrap_in_process("chainladder", 100_000)
    million, run_off = (f"{ibnr / t:.1f} times as fast ({t:.2f} s, {ibnr:.1f} s)" for t in (ours, alone))
    memory = f"{usage.megabytes:.0f} MB (ibnr {theirs.megabytes:,.0f} MB)"
    hundred = f"{chainladder / small:.0f} times as fast ({small:.3f} s, {chainladder:.1f} s)"
    return [
        Row("1,000,000 draws against ibnr, as the command runs them", million, "5 times", ibnr >= 5 * ours),
        Row("Its memory", memory, "under 400 MB", usage.megabytes < 400),
        Row("The same, run-off alone", run_off, "5 times", ibnr >= 5 * alone),
        Row(
            "100,000 draws against chainladder, as the command runs them",
            hundred,
            "100 times",
            chainladder >= 100 * small,
        ),
    ]


def _quarterly() -> Row:
    means = np.tile(1e4 * 0.9 ** np.arange(40), (40, 1))
    cells = np.random.default_rng(1).gamma(means / 20, 20)
    large = Triangle.from_rows(
        [row[: 40 - i] for i, row in enumerate(cells)], cumulative=False, origin_months=3
    )
    small = best_of(lambda: bootstrap(TAYLOR_ASHE, 400_000)) / 400_000 / 55
    ratio = best_of(lambda: bootstrap(large, 50_000)) / 50_000 / 820 / small
    return Row("Cost of a cell, 40 x 40 quarterly over 10 x 10", f"{ratio:.2f}", "at most 1", ratio <= 1)


def _clrd() -> list[Row]:
    import chainladder as cl

    paid = cl.load_sample("clrd")["CumPaidLoss"]
    past = np.add.outer(np.arange(10), np.arange(10)) < 10
    triangles = [
        Triangle.from_rows(np.where(past, np.nan_to_num(cells), np.nan)) for cells in paid.values[:, 0]
    ]

    def error(triangle: Triangle) -> Any:
        try:
            return mack(triangle).total_standard_error
        except InputError as reason:
            return reason

    ours = best_of(lambda: [error(triangle) for triangle in triangles])
    theirs = best_of(lambda: cl.MackChainladder().fit(paid).total_mack_std_err_)
    errors = [error(triangle) for triangle in triangles]
    finite = sum(isinstance(value, float) and np.isfinite(value) for value in errors)
    named = sum(isinstance(value, InputError) for value in errors)
    their_nan = int(cl.MackChainladder().fit(paid).total_mack_std_err_.isna().to_numpy().sum())
    outcome = f"{finite} finite, {named} with a named reason (chainladder: {their_nan} NaN)"
    return [
        Row(
            "Mack on `clrd` against chainladder",
            f"{theirs / ours:.1f} times as fast ({ours:.2f} s, {theirs:.2f} s)",
            "no slower",
            ours <= theirs,
        ),
        Row("Its results", outcome, "no NaN", finite + named == len(triangles)),
    ]


def _transactions() -> Row:
    from tasks.valuation.reserving import reserve_line
    from tests.builders import make_inputs

    count, lines, generator = 10_000_000, list("abcde"), np.random.default_rng(1)
    accident = np.datetime64("2006-01-01") + generator.integers(7305, size=count)
    claims = pl.DataFrame(
        {
            "line": pl.Series(lines).gather(generator.integers(5, size=count)),
            "accident_date": accident,
            "date": accident + generator.geometric(1 / 300, count),
            "paid": generator.lognormal(6, 1, count),
        }
    )
    inputs = make_inputs(
        settings={"lines": {line: {"segment": "motor_liability"} for line in lines}}, claims=claims
    )
    by_cell = ["line", pl.col("accident_date").dt.year(), pl.col("date").dt.truncate("1q")]
    ours = best_of(lambda: [reserve_line(inputs, line) for line in lines], 2)
    summed = best_of(lambda: claims.group_by(by_cell).agg(pl.col("paid").sum()), 2)
    measured = f"{ours / summed:.1f} times a polars sum by cell ({ours:.2f} s, {summed:.2f} s)"
    return Row("Reserving 10,000,000 transactions", measured, "at most 3 times", ours <= 3 * summed)


def main() -> None:
    warnings.simplefilter("ignore")
    if "--one" in sys.argv:
        simulate, draws = _simulator(sys.argv[2]), int(sys.argv[3])
        simulate(100)
        start = time.perf_counter()
        simulate(draws)
        print(time.perf_counter() - start)
        return
    report("reserving", "Reserving", [*_bootstraps(), _quarterly(), *_clrd(), _transactions()])


if __name__ == "__main__":
    main()
