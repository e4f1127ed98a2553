import os
import signal
import subprocess
import sys
import threading

import polars as pl
import pytest
from prefect import flow

from flows.embedded import free_port
from lastro.errors import LastroError
from lastro.results import Results
from tasks.graph import STUDIES, build_results
from tasks.intake.validate import Validation
from tasks.running import cluster
from tasks.running.prefect_runner import ENDED, PrefectRunner
from tasks.running.runner import Pending
from tests.builders import example_inputs
from tests.flows.commands import until, whole_runs

distributed = pytest.importorskip("distributed")


@pytest.fixture
def scheduler():
    """A scheduler on loopback, with no worker."""
    options = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", scheduler_kwargs=options) as local:
        yield local.scheduler


@pytest.fixture
def workers(scheduler):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.address]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    command += ["--no-nanny", "--nthreads", "1", "--preload", "tasks.graph"]
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    started = {name: subprocess.Popen([*command, "--name", name], env=environment) for name in ("one", "two")}
    yield started
    for worker in started.values():
        worker.kill()
        worker.wait()


@flow
def results_hash(dask_address: str | None):
    sizes = {"model": {"scenarios": 20_000}, "bayes": {"draws": 200}, "ruin": {"paths": 2000}}
    sizes["what_if"] = {"sensitivities": False, "review": False}
    inputs = example_inputs(settings=sizes)
    assert all(getattr(inputs.settings, study) is not None for study in STUDIES)
    with PrefectRunner(2, dask_address) as runner:
        unchecked = Pending.of(Validation(pl.DataFrame(), Results()))
        return build_results(runner, Pending.of(inputs), unchecked, inputs.settings).result().digest()


@pytest.mark.slow
def test_every_study_gives_the_same_results_on_a_cluster_that_loses_a_worker(
    prefect_server, scheduler, workers
):
    def kill_in_mid_run():
        until(lambda: doomed.has_what and doomed.processing)  # it holds a result, and is working on another
        workers["one"].kill()

    on_threads = results_hash(None)
    until(lambda: len(scheduler.workers) == 2)
    doomed = scheduler.workers[scheduler.aliases["one"]]
    threading.Thread(target=kill_in_mid_run, daemon=True).start()
    assert results_hash(scheduler.address) == on_threads
    assert workers["one"].poll() == -signal.SIGKILL
    ENDED.clear()  # the dead worker may not have reported its last task, and the tests' server would wait


def test_a_scheduler_that_is_down_or_has_no_worker_is_named(
    prefect_server, cli, small, scheduler, monkeypatch
):
    monkeypatch.setattr(cluster, "WAIT_SECONDS", 0.3)
    address = f"tcp://127.0.0.1:{free_port()}"
    with (small / "lastro.toml").open("a") as settings:
        settings.write(f'[what_if]\n[execution]\ndask_address = "{address}"\n')
    outcome = cli("close", "--project", small, "--date", "2025-12-31")
    assert (outcome.code, whole_runs(small)) == (1, [])
    assert f"Error: The Dask scheduler at {address} does not answer" in outcome.err

    monkeypatch.setattr(cluster, "WAIT_SECONDS", 1.5)
    with pytest.raises(LastroError, match="has no worker"), cluster.connect(scheduler.address):
        pass


def test_a_worker_with_other_code_refuses_the_job(monkeypatch):
    job = cluster.for_worker(lambda: 1)
    monkeypatch.setattr(cluster, "code_hash", lambda: "other")
    with pytest.raises(LastroError, match="differs from this machine in: Lastro's code"):
        job()
