"""Claim transactions from CSV to triangles, beside DuckDB loading the same file into a table.

A synthetic file of five lines and ten years is written. In a fresh process Lastro reads it, applies the row
rules, hashes and archives it, stores the rows, takes the snapshot, runs the data-set checks and builds each
line's triangles. In another, DuckDB runs CREATE TABLE AS SELECT on the file, into a database file. Both are
timed after their imports; memory is the peak resident size of the whole process. `--rows N` sets the size.
"""

import json
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from benchmarks.harness import Row, report, run_process

DAY = date(2025, 12, 31)
LINES = ("motor", "property", "liability", "workers", "medical")
_BLOCK = 500_000


def write_project(folder: Path, rows: int) -> float:
    """Write the settings and the claims, and return the total paid."""
    import numpy as np
    import polars as pl

    from lastro.streams import stream

    folder.mkdir()
    lines = "".join(f'[lines.{line}]\nsegment = "motor_liability"\n' for line in LINES)
    (folder / "lastro.toml").write_text(
        f'[entity]\nname = "Synthetic"\n[sources.claims]\npath = "claims.csv"\n{lines}'
    )
    last, cents = (DAY - date(1970, 1, 1)).days, 0
    with (folder / "claims.csv").open("wb") as file:
        for start in range(0, rows, _BLOCK):
            random, count = stream(1, "ingest", start), min(_BLOCK, rows - start)
            age = random.integers(0, 3652, count)
            delay = random.exponential(300, count).astype(int) % (age + 1)
            paid = np.rint(random.lognormal(11, 1.2, count)).astype(int)
            cents += int(paid.sum())
            pl.DataFrame(
                {
                    "line": pl.Series(LINES).gather(random.integers(0, len(LINES), count)),
                    "claim_id": "C" + pl.Series(10**7 + start + np.arange(count)).cast(pl.String),
                    "accident_date": pl.Series(last - age).cast(pl.Date),
                    "date": pl.Series(last - age + delay).cast(pl.Date),
                    "paid": paid / 100,
                    "case_change": np.round(random.normal(0, 500, count), 2),
                }
            ).write_csv(file, include_header=not start)
    return cents / 100


def run_lastro(folder: Path) -> dict[str, float]:
    import great_expectations  # noqa: F401

    import schemas.rows  # noqa: F401
    from lastro.standard_formula.rules import Rules
    from schemas.project import load_project
    from tasks.inputs import Inputs
    from tasks.intake.ingest import ingest_source
    from tasks.intake.snapshot import take_snapshot
    from tasks.intake.validate import validate
    from tasks.valuation.triangles import line_data

    marks = [time.perf_counter()]
    project = load_project(folder)
    ingest_source(project, "claims")
    marks.append(time.perf_counter())
    inputs = Inputs(project.settings(DAY), take_snapshot(project, DAY), Rules(DAY))
    marks.append(time.perf_counter())
    outcomes = validate(inputs).outcomes
    if set(outcomes.filter(passed=False)["check"]) != {"inputs_present", "curve_current"}:
        raise RuntimeError(f"Only the checks for absent assets, premiums and curves should fail:\n{outcomes}")
    marks.append(time.perf_counter())
    paid = sum(float(line_data(inputs, line).paid.latest.sum()) for line in LINES)
    marks.append(time.perf_counter())
    steps = ("ingest", "snapshot", "checks", "triangles")
    times = {step: marks[at + 1] - marks[at] for at, step in enumerate(steps)}
    return times | {"seconds": marks[-1] - marks[0], "paid": paid}


def run_duckdb(folder: Path) -> dict[str, float]:
    import duckdb

    start = time.perf_counter()
    with duckdb.connect(folder / "peer.duckdb") as database:
        database.execute("SET enable_progress_bar = false")
        database.execute("CREATE TABLE claims AS SELECT * FROM read_csv(?)", [str(folder / "claims.csv")])
    return {"seconds": time.perf_counter() - start}


def measure(which: str, folder: Path) -> dict[str, float]:
    usage = run_process([sys.executable, "-m", "benchmarks.ingest", "--run", which, folder])
    return json.loads(usage.output) | {"megabytes": usage.megabytes, "cpu": usage.cpu_seconds}


def main() -> None:
    if "--run" in sys.argv:
        which, folder = sys.argv[-2], Path(sys.argv[-1])
        print(json.dumps({"lastro": run_lastro, "duckdb": run_duckdb}[which](folder)))
        return
    rows = int(sys.argv[sys.argv.index("--rows") + 1]) if "--rows" in sys.argv else 10_000_000
    with tempfile.TemporaryDirectory() as scratch:
        runs = {}
        for size in (rows // 10, rows):
            folder = Path(scratch) / str(size)
            paid = write_project(folder, size)
            runs[size] = measure("lastro", folder)
            if abs(runs[size]["paid"] / paid - 1) > 1e-9:
                raise RuntimeError(f"The triangles hold {runs[size]['paid']}, and the file {paid}.")
        peer = measure("duckdb", folder)["seconds"]
    large, small = runs[rows], runs[rows // 10]
    ratio, growth = large["seconds"] / peer, large["seconds"] / small["seconds"]
    steps = ", ".join(f"{step} {large[step]:.1f}" for step in ("ingest", "snapshot", "checks", "triangles"))
    timing = f"{ratio:.1f} times: {large['seconds']:.1f} s ({steps}) against {peer:.1f} s"
    report(
        "ingest",
        "Claim transactions from CSV to triangles",
        [
            Row(f"{rows:,} rows, against DuckDB's load alone", timing, "at most 5 times", ratio <= 5),
            Row("Peak memory", f"{large['megabytes']:,.0f} MB", "under 2,000 MB", large["megabytes"] < 2000),
            Row(f"Against {rows // 10:,} rows", f"{growth:.1f} times", "at most 12 times", growth <= 12),
        ],
    )


if __name__ == "__main__":
    main()
