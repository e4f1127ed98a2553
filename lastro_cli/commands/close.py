"""Commands that run the close."""

import sys
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lastro_cli.options import CLOSE, Json, ProjectDir, RulesDate, ValuationDate, Workers, date_option

if TYPE_CHECKING:
    from lastro.results import Results

app = typer.Typer()


def _parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a time. Write it as 2026-01-15T18:00.') from None
    return datetime.combine(moment.date(), datetime.max.time()) if len(text) <= len("2026-01-15") else moment


KnownAt = Annotated[
    datetime | None,
    typer.Option(
        "--known-at",
        parser=_parse_moment,
        metavar="TIME",
        help="Use only what had been loaded by then. A date alone means the end of that day.",
    ),
]
Scenarios = Annotated[
    int | None, typer.Option("--scenarios", min=0, help="Scenarios of the internal model; 0 leaves it out.")
]
RunSeed = Annotated[int | None, typer.Option("--seed", min=0, help="Override the seed of lastro.toml.")]


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro demo my-demo")
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path("lastro-demo"),
    as_json: Json = False,
) -> None:
    """Write a synthetic example insurer and close its last quarter with every study on."""
    from lastro.example import LAST_QUARTER, write_example
    from lastro.example.project import example_settings
    from lastro_cli.commands.project import require_empty

    settings = folder / "lastro.toml"
    if not (settings.is_file() and settings.read_text("utf-8", "replace") == example_settings(studies=True)):
        require_empty(folder)
        print(f"Writing the example insurer to {folder}", file=sys.stderr)
        write_example(folder, studies=True)
    _close(folder, as_json, as_of=LAST_QUARTER)


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro close --date 2025-12-31 --rules 2027-01-30")
def close(
    day: ValuationDate,
    rules: RulesDate = None,
    known_at: KnownAt = None,
    scenarios: Scenarios = None,
    seed: RunSeed = None,
    workers: Workers = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Load, check and value one date, publish it as that date's next version, and write its report."""
    options = {"rules": rules, "known_at": known_at, "scenarios": scenarios, "seed": seed, "workers": workers}
    _close(project, as_json, as_of=day, **options)


@app.command("what-if", rich_help_panel=CLOSE, epilog="Example: lastro what-if --date 2025-12-31")
def what_if(
    day: ValuationDate,
    rules: RulesDate = None,
    known_at: KnownAt = None,
    scenarios: Scenarios = None,
    workers: Workers = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Close a date with the usual sensitivities and your own stresses, each a full revaluation."""
    from lastro.report.sections.what_if import CASE_UNITS, cases
    from lastro_cli.output import print_frame

    options = {"rules": rules, "known_at": known_at, "scenarios": scenarios, "workers": workers}
    results = _close(project, as_json, as_of=day, what_if=True, **options)
    if not as_json:
        print_frame(cases(results), "What-if", CASE_UNITS)


@app.command(rich_help_panel=CLOSE, epilog="Example: lastro backfill --from 2024-03-31 --to 2025-12-31")
def backfill(
    first: Annotated[date, date_option("--from", "The first date.")],
    last: Annotated[date, date_option("--to", "The last date.")],
    rules: RulesDate = None,
    known_at: KnownAt = None,
    scenarios: Scenarios = None,
    seed: RunSeed = None,
    workers: Workers = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Close every quarter-end between two dates. Run it again to resume: unchanged dates are skipped."""
    from flows.embedded import orchestrator
    from lastro_cli.position import print_quarters
    from lastro_cli.progress import progress
    from schemas.project import load_project

    opened = load_project(project)
    with progress(milestones_only=True), orchestrator(opened.root, ["flows.preload"]):
        from flows import backfill as flow

        try:
            quarters = flow.backfill(first, last, str(opened.root), rules, known_at, scenarios, seed, workers)
        except flow.BackfillError as error:
            quarters = error.quarters
    print_quarters(opened, quarters, as_json=as_json)
    if failed := [quarter for quarter in quarters if quarter.error]:
        raise typer.Exit(2 if all(quarter.bad_input for quarter in failed) else 1)


def _close(folder: Path, as_json: bool, **parameters: Any) -> "Results":
    from flows.embedded import orchestrator
    from lastro_cli.progress import progress
    from schemas.project import load_project

    project = load_project(folder)
    with progress(), orchestrator(project.root, ["flows.preload"]):
        from flows.close import close

        closed = close(project=str(project.root), **parameters)

    from lastro_cli.position import print_position

    return print_position(project, closed.run, closed.report, as_json=as_json)
