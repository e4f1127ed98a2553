"""What the commands that read a warehouse share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from warehouse import Warehouse

RunName = Annotated[
    str,
    typer.Argument(help="A run: its id or the start of it, latest, DATE (official, else latest) or DATE/vN."),
]


def open_warehouse(project: Path) -> "Warehouse":
    """A project's warehouse. Published runs stay readable even if lastro.toml is broken or gone."""
    from schemas.project import load_project
    from warehouse import Warehouse

    warehouse = Warehouse.of(project)
    if not warehouse.path.exists():
        load_project(project)  # says so if the folder is no project at all
    return warehouse
