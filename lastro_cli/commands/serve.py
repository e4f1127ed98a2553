"""The command that runs the Prefect UI and the schedule."""

from pathlib import Path
from typing import Annotated

import typer

from lastro_cli.options import CLOSE, ProjectDir

app = typer.Typer()


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro serve --port 4200")
def serve(
    port: Annotated[int, typer.Option("--port", min=1, max=65535, help="The port of the UI.")] = 4200,
    host: Annotated[
        str, typer.Option("--host", help="Beyond loopback, set PREFECT_SERVER_API_AUTH_STRING first.")
    ] = "127.0.0.1",
    project: ProjectDir = Path(),
) -> None:
    """Run the Prefect UI, with every run's lineage, and close each quarter on schedule."""
    from flows import serve as flow
    from lastro_cli.progress import progress
    from schemas.project import load_project

    opened = load_project(project)
    with progress(milestones_only=True):
        flow.serve(opened, host, port)
