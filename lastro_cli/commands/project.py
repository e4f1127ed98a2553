"""Commands that start and check a project."""

import shlex
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastro_cli.options import CLOSE, Json, ProjectDir, RulesDate, ValuationDate

if TYPE_CHECKING:
    from schemas.project import Project

app = typer.Typer()


def require_empty(folder: Path) -> None:
    """Refuse to write a project over files that it would replace."""
    from lastro.errors import InputError

    if taken := [name for name in ("lastro.toml", "inputs") if (folder / name).exists()]:
        raise InputError(f"{folder / taken[0]} already exists, and nothing was changed. Name another folder.")
    if folder.is_file():
        raise InputError(f"{folder} is a file. Name a folder.")


def open_to_check(folder: Path, day: date, rules: date | None) -> "Project":
    """The project. If its settings have faults, those of its files are raised with them."""
    from lastro.errors import InputError
    from schemas.project import load_project

    try:
        return load_project(folder)
    except InputError as error:
        from tasks.check import behind_settings
        from tasks.intake.request import Request

        raise behind_settings(error, folder, Request(day, rules)) from None


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro init my-insurer")
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")],
    example: Annotated[
        bool, typer.Option("--example", help="Write the synthetic insurer, 2016-03-31 to 2026-06-30.")
    ] = False,
) -> None:
    """Start a project: a commented lastro.toml and a template of each input."""
    require_empty(folder)
    quoted = shlex.quote(str(folder))
    if example:
        from lastro.example import LAST_QUARTER, write_example

        write_example(folder)
        print(f"Wrote the example insurer. Next: lastro close --project {quoted} --date {LAST_QUARTER}")
    else:
        from schemas.starter import write_starter

        write_starter(folder)
        print(f"Wrote {folder / 'lastro.toml'} and templates in {folder / 'inputs'}. Fill them in, then run:")
        print(f"lastro check --project {quoted} --date YYYY-MM-DD")


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro check --date 2025-12-31")
def check(
    day: ValuationDate, rules: RulesDate = None, project: ProjectDir = Path(), as_json: Json = False
) -> None:
    """Load the files, say how each was read, and list every fault. Nothing is published."""
    from lastro_cli.output import print_frame, print_json, print_warnings
    from lastro_cli.progress import progress

    opened = open_to_check(project, day, rules)
    with progress():
        from tasks.check import check_project
        from tasks.intake.request import Request

        results, error = check_project(opened, Request(day, rules))
    if as_json:
        print_json(results.to_dict() | {"faults": [str(fault) for fault in error.faults] if error else []})
    else:
        for name, table in results.tables.items():
            if name != "checks" and not table.is_empty():
                print_frame(table, name.capitalize())
        print_warnings(results.warnings)
    if error:
        raise error
    if not as_json:
        print(f"{results.tables['checks'].height} checks ran and found no error. {day} is ready to close.")
