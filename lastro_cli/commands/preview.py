"""The command that tries a close without publishing it."""

from pathlib import Path
from typing import Annotated

import typer

from lastro_cli.commands.project import open_to_check
from lastro_cli.options import CLOSE, Json, ProjectDir, Report, RulesDate, ValuationDate, spelt

app = typer.Typer()

Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a setting for this preview. Repeatable."),
]
Studies = Annotated[
    list[str] | None,
    typer.Option(
        "--study",
        metavar="NAME",
        help="Also run model, bayes, ruin, alm, usp, brazil, what_if or reserve_ranges. Repeatable.",
    ),
]


@app.command(
    rich_help_panel=CLOSE,
    epilog="Example: lastro preview --date 2025-12-31 --set standard_formula.tax_rate=0.25",
)
def preview(
    day: ValuationDate,
    assignments: Assignments = None,
    rules: RulesDate = None,
    studies: Studies = None,
    report: Report = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Show the position that a close would give, in seconds. Nothing is published."""
    from lastro_cli.progress import progress
    from schemas.overrides import parse_assignment, read_overrides

    opened = open_to_check(project, day, rules)
    overrides = read_overrides(map(parse_assignment, assignments or ()))
    with progress():
        from tasks.preview import preview as calculate

        names = [spelt(name) for name in studies or ()]
        found = calculate(opened, day, rules=rules, overrides=overrides, studies=names, report=report)

    from lastro_cli.preview_output import print_preview

    print_preview(found, as_json=as_json)
