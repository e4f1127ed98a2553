"""The deployments' flows, started in this process as a runner starts them in another."""

from datetime import UTC, datetime, timedelta

import pytest
from prefect import get_client
from prefect.client.schemas.filters import DeploymentFilter
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from flows import deployed
from flows.serve import deployments
from schemas.project import load_project
from tests.flows.commands import whole_runs
from tests.small_project import edit
from warehouse import Warehouse
from warehouse.query import run_query

JANUARY = datetime(2026, 1, 7, 6, tzinfo=UTC)


@pytest.fixture
def start(prefect_server, small, webhook, monkeypatch):
    """Run a deployment, and give its last state, the webhook's message, and the runs that it scheduled."""
    monkeypatch.setenv("LASTRO_WEBHOOK", webhook.address)
    ids = {deployment.flow_name: deployment.apply() for deployment in deployments(load_project(small))}
    ours = DeploymentFilter(id={"any_": list(ids.values())})

    def run(flow, planned=None, **parameters):
        planned = planned or client.create_flow_run_from_deployment(
            ids[flow.name], parameters=parameters, state=Scheduled(scheduled_time=JANUARY)
        )
        state = run_flow(flow, planned, planned.parameters, return_type="state")
        waiting = [run for run in client.read_flow_runs(deployment_filter=ours) if run.state.is_scheduled()]
        return state, None if webhook.messages.empty() else webhook.messages.get(), waiting

    with get_client(sync_client=True) as client:
        yield run
        for id in ids.values():
            client.delete_deployment(id)


@pytest.mark.slow
def test_a_close_waits_for_a_late_file_and_keeps_its_date_and_deadline(start, small):
    edit(
        small / "lastro.toml",
        "[sources]",
        "[schedule]\ndeadline_days = 36500\nretry_minutes = 0.001\n[sources]",
    )
    late = (small / "volumes.csv").rename(small / "late")
    state, message, [retry] = start(deployed.close)
    assert (state.name, message, retry.parameters["as_of"]) == ("Waiting", None, "2025-12-31")
    assert datetime.fromisoformat(retry.parameters["deadline"]) == JANUARY + timedelta(36500)
    assert "volumes.csv" in state.message
    assert run_query(Warehouse.of(small), "SELECT * FROM failures").is_empty()

    late.rename(small / "volumes.csv")
    _, message, waiting = start(deployed.close, retry)
    assert (message["status"], waiting) == ("published", [])

    # Nothing is published twice.
    _, message, _ = start(deployed.close)
    assert message["status"] == "unchanged"
    _, message, _ = start(deployed.backfill, first="2025-10-01", last="2025-12-31")
    assert message["text"] == "backfill 2025-10-01 to 2025-12-31: Unchanged. 0 published, 1 unchanged."
    assert [run.name for run in whole_runs(small)] == ["2025-12-31/v1"]


def test_at_the_deadline_the_close_fails_and_names_every_missing_file(start, small):
    for name in ("assets.csv", "curves.csv"):
        (small / name).unlink()
    state, message, waiting = start(deployed.close)
    assert (state.is_failed(), message["status"], waiting) == (True, "failed", [])
    for text in ("close 2025-12-31", "by 2026-01-17 06:00 UTC", "assets.csv: No file", "curves.csv: No file"):
        assert text in message["text"]
    assert run_query(Warehouse.of(small), "SELECT * FROM failures").height == 1


def test_a_fault_in_the_data_is_not_retried(start, small):
    edit(small / "premiums.csv", "medical,2023", "dental,2023")
    state, message, waiting = start(deployed.close, deadline=(datetime.now(UTC) + timedelta(9)).isoformat())
    assert (state.is_failed(), waiting, whole_runs(small)) == (True, [], [])
    assert "[known_lines]" in message["text"]


def test_a_broken_settings_file_reaches_the_webhook(start, small):
    edit(small / "lastro.toml", "[entity]", "[entity")
    state, message, _ = start(deployed.close)
    assert state.is_failed()
    assert "lastro.toml" in message["text"]
