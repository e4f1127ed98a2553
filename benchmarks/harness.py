"""Timing, peak memory, and the table of docs/benchmarks.md, which `--record` rewrites."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"


@dataclass(frozen=True, slots=True)
class Usage:
    seconds: float
    cpu_seconds: float
    megabytes: float  # the peak resident size of the largest process
    output: str


@dataclass(frozen=True, slots=True)
class Row:
    what: str
    measured: str
    target: str
    met: bool


def best_of(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest wall time, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def run_process(command: Sequence[str | Path], environment: Mapping[str, str] | None = None) -> Usage:
    """Run a command to its end and measure it."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdout=out, stderr=err, env={**os.environ, **(environment or {})})
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{err.read()}")
        return Usage(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, out.read())


def report(name: str, title: str, rows: Sequence[Row]) -> None:
    """Print one benchmark's table and, with `--record`, put it in the manual in place of the last one."""
    lines = [f"## {title}", "", f"`python -m benchmarks.{name}`", ""]
    lines += ["| What | Measured | Target | Met |", "|---|---|---|---|"]
    lines += [
        f"| {row.what} | {row.measured} | {row.target} | {'yes' if row.met else '**no**'} |" for row in rows
    ]
    text = "\n".join(lines) + "\n\n"
    print(text)
    if "--record" in sys.argv:
        with FileLock(Path(tempfile.gettempdir()) / "lastro-benchmarks.lock"):
            parts = re.split(r"(?m)^(?=## )", PAGE.read_text().rstrip() + "\n\n")
            at = next((i for i, part in enumerate(parts) if part.startswith(lines[0] + "\n")), len(parts))
            parts[at : at + 1] = [text]
            PAGE.write_text("".join(parts).rstrip() + "\n")
