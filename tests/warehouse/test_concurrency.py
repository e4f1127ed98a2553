import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from lastro.errors import LastroError
from tasks.intake.ingest import ingest_source
from tests.warehouse.projects import Q4, Folder, assets
from warehouse import log
from warehouse.verification import verify

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Needs POSIX signals and limits.")


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    process = subprocess.Popen(
        [sys.executable, *map(str, arguments)], text=True, cwd=Path(__file__).parents[2], **pipes
    )
    assert process.stdout.readline() == "ready\n", process.stderr.read()
    return process


def publisher(folder, runs, rows, limit=0):
    return start("-m", "tests.warehouse.publisher", folder.root, runs, rows, limit)


def release(process):
    process.stdin.write("\n")
    process.stdin.flush()


def assert_whole(folder, acknowledged):
    """Every acknowledged run is there, versions have no gaps, and the next close works."""
    assert verify(folder.warehouse).faults == ()
    runs = folder.warehouse.runs()
    assert set(acknowledged) <= {run.run_id for run in runs}
    assert [run.version for run in runs] == list(range(1, len(runs) + 1))
    assert folder.warehouse.results(runs[-1]).digest() == runs[-1].results_hash
    assert folder.close().version == len(runs) + 1


@pytest.mark.slow
def test_four_processes_publishing_at_once_lose_nothing(closed):
    processes = [publisher(closed, 3, 40_000) for _ in range(4)]
    for process in processes:
        release(process)
    outputs, complaints = zip(*(process.communicate() for process in processes), strict=True)
    ids = "".join(outputs).split()
    assert len(set(ids)) == 12
    assert "".join(complaints) == ""  # meeting at DuckDB's own lock, which loses commits, would be logged
    assert_whole(closed, ids)


def test_threads_loading_at_once_load_each_file_once(tmp_path):
    folder = Folder(tmp_path, **{name: f'path = "{name}.csv"\nkind = "assets"' for name in "ab"})
    folder.warehouse.path.unlink()
    for name in "ab":
        folder.write(f"{name}.csv", assets((Q4, name, 1)))
    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(lambda source: ingest_source(folder.project, source), "abab"))
    assert sum(len(outcome.new) for outcome in outcomes) == 2
    assert folder.values() == [1, 1]


def test_a_kill_inside_publishing_leaves_no_partial_run(closed):
    moments, ids = random.Random(1), []
    journal = Path(f"{closed.warehouse.path}.wal")
    for _ in range(2):
        process = publisher(closed, 1000, 30_000)
        release(process)
        ids.append(process.stdout.readline().strip())
        while not journal.exists() and process.poll() is None:  # it exists from the commit to the close
            time.sleep(0.0005)
        time.sleep(moments.uniform(0, 0.02))
        process.kill()
        ids += process.communicate()[0].split()
        assert verify(closed.warehouse).faults == ()
    assert_whole(closed, ids)


def test_an_interruption_before_the_commit_leaves_nothing(closed, monkeypatch):
    def interrupt(entry):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(log, "hash_entry", interrupt)
        closed.close()
    assert len(closed.warehouse.runs()) == 2
    assert_whole(closed, [])


def test_a_full_disk_gives_a_clear_error_and_no_partial_run(closed):
    """The first commit fits in the write-ahead log but cannot be folded into the file. A later one fails."""
    process = publisher(closed, 50, 30_000, limit=1_200_000)
    out, err = process.communicate("\n")
    assert process.returncode == 1
    assert "Check that the disk has free space" in err
    assert "Traceback" not in err
    assert len(closed.warehouse.runs()) == 2 + len(out.split()) > 2
    assert_whole(closed, out.split())


def test_a_warehouse_open_in_another_program_gives_a_wait_and_then_a_message(closed, monkeypatch, caplog):
    script = "import duckdb, sys; held = duckdb.connect(sys.argv[1]); print('ready', flush=True); input()"
    client = start("-c", script, closed.warehouse.path)
    monkeypatch.setenv("LASTRO_WAIT", "0.2")
    with pytest.raises(LastroError, match=r"Another program has .* open.*lastro export"):
        closed.warehouse.head()
    assert "Waiting up to 0.2 seconds" in caplog.text
    monkeypatch.setenv("LASTRO_WAIT", "60")
    threading.Timer(0.2, client.communicate, ["\n"]).start()
    assert closed.close().version == 3
