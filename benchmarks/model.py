"""The internal model's speed and memory.

Compound losses: 20,000 years of 1,000 Poisson-lognormal claims, drawn claim by claim on two threads, against
gemact's Monte Carlo method; then the default path, with its tables, from 1,000 to 1,000,000 claims a year.

The close: the example insurer, with its investments replaced by 5,000 synthetic
positions of 500 issuers. One process runs the whole `lastro close` at 1,000,000 scenarios, for its memory.
The model's jobs are then timed on a pool of one thread and of two, as the close's workers run them.
"""

import logging
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, best_of, report, run_process
from lastro.example import write_example
from lastro.simulation import Counts, Lognormal, compound
from lastro.streams import stream
from tasks.capital.position import calculate
from tasks.running.runner import Plan
from tasks.studies.model import study as model
from tests.builders import example_inputs

DAY = date(2026, 6, 30)
POSITIONS, ISSUERS, SCENARIOS = 5_000, 500, 1_000_000
SEVERITY = Lognormal(7.0, 1.3)


def against_gemact() -> Row:
    from gemact import lossmodel

    logging.disable(logging.INFO)
    frequency = lossmodel.Frequency(dist="poisson", par={"mu": 1000})
    severity = lossmodel.Severity(
        dist="lognormal", par={"shape": SEVERITY.sigma, "scale": np.exp(SEVERITY.mu)}
    )
    singly = compound(Counts(1000), SEVERITY, single_above=0)

    def ours(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda block: singly.draw(stream(1, block), 5_000), range(4)))

    theirs = best_of(
        lambda: lossmodel.LossModel(
            severity, frequency, aggr_loss_dist_method="mc", n_sim=20_000, random_state=1
        ),
        2,
    )
    one, two = (theirs / best_of(partial(ours, threads)) for threads in (1, 2))
    what = "Claim by claim, 1,000 claims a year, 20,000 years: speed against gemact"
    return Row(what, f"{two:.1f} times ({one:.1f} on one thread)", "at least 8 times", two >= 8)


def flat_cost() -> Row:
    def work(claims: int) -> None:
        compound(Counts(claims, 0.05**2), SEVERITY).draw(stream(1, claims), 100_000)

    times = [best_of(partial(work, claims)) for claims in (1_000, 1_000_000)]
    ratio = times[1] / times[0]
    return Row(
        "Default path: time at 1,000,000 claims a year over that at 1,000",
        f"{ratio:.2f}",
        "nearly flat: under 2",
        ratio < 2,
    )


def large_portfolio(assets: pl.DataFrame) -> pl.DataFrame:
    """The example's bonds and shares, copied in small parts across many issuers, and its other holdings."""
    held = assets.filter(date=DAY)
    spread = pl.col("asset_class").is_in(["government_bond", "corporate_bond", "equity_type1"])
    traded, others = held.filter(spread), held.filter(~spread)
    generator, count = stream(1, "portfolio"), POSITIONS - others.height
    copies = traded[generator.integers(traded.height, size=count)]
    issuer = pl.Series(generator.integers(ISSUERS, size=count)).cast(pl.String)
    copies = copies.with_columns(
        pl.col("value", "nominal") * traded.height / count,
        id="N" + pl.int_range(count).cast(pl.String),
        issuer=pl.when(asset_class="government_bond").then("issuer").otherwise("Issuer " + issuer),
    )
    first = pl.col("rating").first(ignore_nulls=True).over("issuer")
    return pl.concat(
        [copies.with_columns(rating=pl.when(pl.col("rating").is_not_null()).then(first)), others]
    )


def whole_close() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder) / "project"
        write_example(project, studies=False)
        path = project / "inputs" / "assets.csv"
        assets = pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)
        assets = assets.cast({"nominal": pl.Float64})
        portfolio = large_portfolio(assets)
        # Scaled to the same total, so that the positions still reconcile with the accounts.
        pl.concat(
            [assets.filter(pl.col("date") != DAY), _scaled(portfolio, assets.filter(date=DAY))]
        ).write_csv(path)
        command = [
            "close",
            "--project",
            project,
            "--date",
            str(DAY),
            "--scenarios",
            str(SCENARIOS),
            "--workers",
            "2",
        ]
        usage = run_process([sys.executable, "-m", "lastro_cli", *command])
    what = "Peak memory of a close: 1,000,000 scenarios, 5,000 positions, 500 issuers, with a crisis run"
    return Row(what, f"{usage.megabytes:,.0f} MB", "under 2 GB", usage.megabytes < 2048)


def _scaled(portfolio: pl.DataFrame, original: pl.DataFrame) -> pl.DataFrame:
    keys = ("asset_class", "currency")
    totals = original.group_by(keys).agg(target=pl.col("value").sum())
    factor = pl.col("target") / pl.col("value").sum().over(keys)
    return (
        portfolio.join(totals, on=keys, maintain_order="left")
        .with_columns(pl.col("value", "nominal") * factor)
        .drop("target")
    )


def simulation_stage() -> list[Row]:
    def prepared(scenarios: int) -> Plan:
        inputs = example_inputs(DAY, {"model": {"scenarios": scenarios, "crisis": None}})
        assets = large_portfolio(inputs.snapshot.held("assets"))
        return model.plan(
            calculate(replace(inputs, snapshot=inputs.snapshot.with_frames(assets=assets))).valuation
        )

    def seconds(plan: Plan, workers: int) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(lambda job: job.run(), plan.jobs))
        return time.perf_counter() - start

    small, large = prepared(SCENARIOS // 5), prepared(SCENARIOS)
    one, two = (min(seconds(small, workers) for _ in range(2)) for workers in (1, 2))
    growth = seconds(large, 2) / two
    return [
        Row(
            "Simulation stage: time for 1,000,000 scenarios over that for 200,000",
            f"{growth:.1f}",
            "linear: at most 5.5",
            growth <= 5.5,
        ),
        Row(
            "Simulation stage: speed of two workers against one",
            f"{one / two:.2f} times",
            "at least 1.7 times",
            one / two >= 1.7,
        ),
    ]


if __name__ == "__main__":
    # The close goes first: a child process starts with the peak memory of its parent.
    memory = whole_close()
    report("model", "Internal model", [against_gemact(), flat_cost(), memory, *simulation_stage()])
