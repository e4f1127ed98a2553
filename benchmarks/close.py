"""Whole commands beside an empty flow on embedded Prefect.

Each is a new process on a new project and a new Prefect home, as a first run is; then again on the same
ones, as later runs are. The example has the internal model and no other study; the demo has them all.
Neither has an earlier quarter, so neither report holds a bridge. The backfill and its single close each start
from a loaded project; the close writes a report, and the backfill writes none.
"""

import os
import sys
import tempfile
from pathlib import Path

import schemas  # noqa: F401  (turns telemetry off)
from benchmarks.harness import Row, Usage, report, run_process

LASTRO = [sys.executable, "-m", "lastro_cli"]
EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty(): ...\n\nempty()"


def ratio(what: str, ours: Usage, peer: Usage, most: float) -> Row:
    share = ours.seconds / peer.seconds
    return Row(
        what, f"{share:.2f} ({ours.seconds:.3g} s / {peer.seconds:.3g} s)", f"at most {most:g}", share <= most
    )


def _closes(folder: Path) -> list[Row]:
    home = {"PREFECT_HOME": str(folder / "home"), "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120"}
    run_process([*LASTRO, "init", folder / "example", "--example"])
    rows, peak = [], 0.0
    for when in ("first run", "later run"):
        empty = run_process([sys.executable, "-c", EMPTY_FLOW], home)
        close = run_process([*LASTRO, "close", "--project", folder / "example", "--date", "2026-06-30"])
        demo = run_process([*LASTRO, "demo", folder / "demo"])
        rows.append(ratio(f"Example close, 100,000 scenarios, over an empty flow: {when}", close, empty, 2))
        rows.append(ratio(f"Demo with its studies, over an empty flow: {when}", demo, empty, 3))
        peak = max(peak, close.megabytes)
    size = max(path.stat().st_size for path in (folder / "demo" / "reports").glob("*.html")) / 1e6
    return [
        *rows,
        Row("Peak memory of the example close", f"{peak:,.0f} MB", "under 1,500 MB", peak < 1500),
        Row("The demo's report", f"{size:.1f} MB", "under 5 MB", size < 5),
    ]


def _backfill(folder: Path) -> list[Row]:
    options = ["--project", str(folder / "example"), "--scenarios", "10000"]
    one = run_process([*LASTRO, "close", "--date", "2026-06-30", "--seed", "1", *options])
    short = run_process(
        [*LASTRO, "backfill", "--from", "2025-09-30", "--to", "2026-06-30", "--seed", "1", *options]
    )
    whole = run_process([*LASTRO, "backfill", "--from", "2016-03-31", "--to", "2026-06-30", *options])
    growth = whole.megabytes / short.megabytes
    memory = f"{growth:.2f} ({whole.megabytes:,.0f} MB / {short.megabytes:,.0f} MB)"
    return [
        ratio("Backfill of 42 quarters over one close, 10,000 scenarios each", whole, one, 8),
        Row("Its peak memory over that of 4 quarters", memory, "flat (at most 1.25)", growth <= 1.25),
    ]


def _help() -> Row:
    commands = ([*LASTRO, "--help"], [sys.executable, "-c", "import typer, typer.rich_utils"])
    ours, peer = (
        min((run_process(command) for _ in range(7)), key=lambda u: u.seconds) for command in commands
    )
    return ratio("`lastro --help` over importing typer and rich", ours, peer, 1.5)


def main() -> None:
    for name in ("PREFECT_API_URL", "PREFECT_HOME"):
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as folder:
        rows = [_help(), *_closes(Path(folder))]
        report("close", "The close", rows + ([] if "--quick" in sys.argv else _backfill(Path(folder))))


if __name__ == "__main__":
    main()
