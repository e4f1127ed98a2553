"""The command that writes the supervisory templates."""

from pathlib import Path

import typer

from lastro_cli.options import RESULTS, Output, ProjectDir
from lastro_cli.stored import RunName

app = typer.Typer()


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro templates 2025-12-31 --output templates.xlsx")
def templates(
    run: RunName,
    output: Output = None,
    project: ProjectDir = Path(),
) -> None:
    """Write a run's supervisory templates (S.02, S.17, S.19, S.23, S.25, S.28) as an Excel workbook."""
    from schemas.project import load_project
    from tasks.outputs.report import write_templates
    from warehouse import Warehouse

    opened = load_project(project)
    print(write_templates(opened, Warehouse(opened.warehouse_path).find(run), output))
