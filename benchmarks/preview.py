"""A repeated preview of the example beside an empty flow on embedded Prefect, as whole processes.

Both have run once before, and each time is the best of three. Every overridden preview has a new value.
"""

import os
import sys
import tempfile
from pathlib import Path

from benchmarks.close import EMPTY_FLOW, LASTRO, ratio
from benchmarks.harness import Usage, report, run_process


def main() -> None:
    os.environ.pop("PREFECT_API_URL", None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        home = {
            "PREFECT_HOME": str(folder / "home"),
            "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120",
        }
        options = ["--project", str(folder / "example"), "--date", "2026-06-30"]
        run_process([*LASTRO, "init", folder / "example", "--example"])
        run_process([*LASTRO, "close", *options, "--scenarios", "0"], home)  # a run to compare with
        commands = [
            (
                [sys.executable, "-c", EMPTY_FLOW],
                [*LASTRO, "preview", *options],
                [*LASTRO, "preview", *options, "--set", f"lines.motor.expense_ratio={value}"],
            )
            for value in (0.10, 0.11, 0.12, 0.13)
        ]
        _, *rounds = [[run_process(command, home) for command in each] for each in commands]
    empty, same, changed = (min(usages, key=_seconds) for usages in zip(*rounds, strict=True))
    rows = [
        ratio("A repeated preview of the example, over an empty flow", same, empty, 0.5),
        ratio("The same with a new `--set` value", changed, empty, 0.5),
    ]
    report("preview", "Previews", rows)
    print(f"CPU seconds of the two previews: {same.cpu_seconds:.2f} and {changed.cpu_seconds:.2f}")


def _seconds(usage: Usage) -> float:
    return usage.seconds


if __name__ == "__main__":
    main()
