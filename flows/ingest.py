"""Load every source's new and changed files."""

from prefect import flow

from schemas.project import load_project
from tasks.graph import load_sources
from tasks.intake.request import worker_count
from tasks.running.prefect_runner import PrefectRunner


@flow(name="ingest", flow_run_name="ingest", persist_result=False)
def ingest(project: str = ".") -> int:
    """Load the project's input files into its warehouse, and return the number of new loads."""
    opened = load_project(project)
    with PrefectRunner(worker_count(opened)) as runner:
        return sum(len(source.result().new) for source in load_sources(runner, opened))
