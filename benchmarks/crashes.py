"""Closes that are killed, and closes on a full disk.

Fifty closes of the tests' small insurer get SIGKILL. Each has a changed file to load, and every fifth has no
warehouse yet. The seed picks a stage and a moment within its usual length or, one time in five, a moment
within 20 ms of the start of the commit. Afterwards the warehouse must verify and hold the earlier runs with
at most one more, whole; and the next close must give the next version, with an undisturbed close's results.

The full disk is a small tmpfs, filled at the start of loading or of publishing to leave 0 to 256 kB. Mounting
it needs root; for others a limit on the size of files stands in, and the table says so.
"""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from copy import copy
from itertools import pairwise
from pathlib import Path

from benchmarks.harness import Row, report
from flows.embedded import configure, embedded_server
from lastro.errors import LastroError
from tests.flows.commands import Command, whole_runs
from tests.small_project import FILES, write_small_project
from warehouse import Run, Warehouse

KILLS, LANES = 50, 2
STAGES = ("Loading", "Valuing", "Publishing", "Writing the report")
SPARE_KILOBYTES = (0, 64, 256)


class Trials:
    """Closes of a project whose office is worth one of two amounts in turn."""

    def __init__(self, folder: Path) -> None:
        self.folder = write_small_project(folder)
        self.hashes: dict[int, str] = {}
        for variant in (0, 1):
            self.choose(variant)
            self.hashes[variant] = self.close()[-1].results_hash

    def choose(self, variant: int) -> None:
        self.variant = variant
        assets = FILES["assets.csv"].replace("Office,3000000", f"Office,{3 + variant}000000")
        (self.folder / "assets.csv").write_text(assets)

    def start(self) -> Command:
        return Command("close", "--project", self.folder, "--date", "2025-12-31")

    def close(self) -> list[Run]:
        """An undisturbed close, which also times the stages."""
        command = self.start()
        times = [command.reach(stage) for stage in STAGES]
        assert command.end() == 0, command.err
        lengths = (end - start for start, end in pairwise([*times, time.monotonic()]))
        self.seconds = dict(zip(STAGES, lengths, strict=True))
        return whole_runs(self.folder)

    def recover(self, before: list[Run]) -> bool:
        """Check what a broken close left, close again, and say whether the broken one had published."""
        left = whole_runs(self.folder)
        assert [run.run_id for run in left[: len(before)]] == [run.run_id for run in before]
        assert len(left) - len(before) in (0, 1)
        runs = self.close()
        assert [run.version for run in runs] == list(range(1, len(left) + 2))
        assert {run.results_hash for run in runs[len(before) :]} == {self.hashes[self.variant]}
        return len(left) > len(before)


def _kills(trials: Trials, root: Path, seed: int) -> Counter[str]:
    moments, counts, number = random.Random(seed), Counter[str](), 0
    while counts["killed"] < KILLS // LANES:
        stage = moments.choice([*STAGES, None])
        if number % 5 == 0:
            trials.folder = write_small_project(root / f"project-{seed}-{number}")
        trials.choose((number := number + 1) % 2)
        before, command = whole_runs(trials.folder), trials.start()
        command.reach(stage or "Publishing")
        if stage is None:
            _await_commit(trials.folder)
        time.sleep(moments.uniform(0, trials.seconds[stage] if stage else 0.02))
        if command.end(signal.SIGKILL) == 0:
            continue  # it ended first
        reached = [name for name in STAGES if name in command.err][-1]
        counts.update(["killed", reached])
        counts["journals"] += any((trials.folder / "warehouse").glob("*.wal"))
        try:
            counts["published"] += trials.recover(before)
            counts["sound"] += 1
        except (AssertionError, LastroError):
            traceback.print_exc()
        print(f"Seed {seed}, killed at {reached}: {counts['sound']} of {counts['killed']}", file=sys.stderr)
    return counts


def _await_commit(folder: Path) -> None:
    """The write-ahead log exists from the start of a commit until the warehouse is closed."""
    journal, deadline = Path(f"{Warehouse.of(folder).path}.wal"), time.monotonic() + 30
    while not journal.exists() and time.monotonic() < deadline:
        time.sleep(0.0005)


def _kill_row(counts: Counter[str]) -> Row:
    where = ", ".join(f"{counts[stage]} {stage.lower()}" for stage in STAGES)
    left = f"{counts['published']} had published, {counts['journals']} left a write-ahead log"
    sound = counts["sound"]
    return Row(f"Sound after SIGKILL ({where}; {left})", f"{sound} of {KILLS}", "all", sound == KILLS)


@contextmanager
def _small_disk(folder: Path) -> Iterator[bool]:
    folder.mkdir()
    mounted = not subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", folder], capture_output=True
    ).returncode
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", folder], check=True)


def _full_disk(trials: Trials, root: Path) -> Row:
    cases = [(stage, spare) for stage in ("Loading", "Publishing") for spare in SPARE_KILOBYTES]
    sound = stopped = 0
    with _small_disk(disk := root / "disk") as mounted:
        trials.folder, filler = write_small_project(disk / "project"), disk / "filler"
        for number, (stage, spare) in enumerate(cases):
            trials.choose(number % 2)
            before, command = whole_runs(trials.folder), trials.start()
            command.reach(stage)
            os.kill(command.pid, signal.SIGSTOP)
            if mounted:
                filler.write_bytes(bytes(max(shutil.disk_usage(disk).free - 1024 * spare, 0)))
            else:
                resource.prlimit(command.pid, resource.RLIMIT_FSIZE, (1024 * spare, 1024 * spare))
            code = command.end(signal.SIGCONT)
            filler.unlink(missing_ok=True)
            stopped += code != 0
            print(f"{stage}, {spare} kB left: {command.err.splitlines()[-1]}", file=sys.stderr)
            try:
                assert code == 0 or ("Error: " in command.err and "Traceback" not in command.err), command.err
                published = trials.recover(before)
                assert published == (code == 0 or "is published" in command.err), command.err
                sound += 1
            except (AssertionError, LastroError):
                traceback.print_exc()
    how = "on a full tmpfs" if mounted else "under a limit on the size of files"
    what = f"Sound and clearly reported {how} ({stopped} stopped)"
    return Row(what, f"{sound} of {len(cases)}", "all", sound == len(cases) and stopped > 0)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        os.environ["PREFECT_HOME"] = str(root / "prefect")
        with embedded_server(configure(root)) as address:
            os.environ["PREFECT_API_URL"] = address
            trials = Trials(root / "undisturbed")
            with ThreadPoolExecutor(LANES + 1) as pool:
                kills = [pool.submit(_kills, copy(trials), root, seed) for seed in range(LANES)]
                disk = pool.submit(_full_disk, copy(trials), root)
                counts = sum((lane.result() for lane in kills), Counter[str]())
                report("crashes", "Crashes", [_kill_row(counts), disk.result()])


if __name__ == "__main__":
    main()
