"""Commands that calculate again from published runs."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from lastro_cli.options import AUDIT, RESULTS, Json, Output, ProjectDir, Report
from lastro_cli.stored import RunName, open_warehouse

app = typer.Typer()


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro diff 2025-09-30 2025-12-31")
def diff(
    first: RunName,
    second: RunName,
    everything: Annotated[bool, typer.Option("--all", help="List every changed figure.")] = False,
    project: ProjectDir = Path(),
    as_json: Json = False,
    report: Report = None,
) -> None:
    """Show what changed from one run to another, and bridge own funds, the SCR and the ratio step by step."""
    import polars as pl

    from lastro.report.sections.bridge import diff_sections
    from lastro.results import POSITION
    from lastro_cli.output import print_frame, print_json, print_warnings, write_report
    from tasks.outputs import compare

    warehouse = open_warehouse(project)
    runs = warehouse.find(first), warehouse.find(second)
    results = compare.diff(warehouse, *runs)
    title = f"From {runs[0].name} to {runs[1].name}"
    if report:
        write_report(report, title, diff_sections(results), results.warnings)
    if as_json:
        print_json(results.to_dict())
        return
    for name in ("inputs", "settings"):
        if (table := results.tables[name]).is_empty():
            print(f"The {name} are the same.")
        else:
            print_frame(table, f"Changed {name}")
    changed = results.tables["figures"]
    headline = pl.col("figure").is_in(POSITION) | pl.col("figure").str.contains(r"^scr\.[a-z_]+$")
    shown = changed if everything else changed.filter(headline)
    if shown.is_empty():
        print(f"{changed.height} figures changed{'; --all lists them' * bool(changed.height)}.")
    else:
        print_frame(shown, f"Changed figures ({shown.height} of {changed.height})")
    print_frame(results.tables["bridge"], title, {"own_funds": "count", "scr": "count", "ratio": "ratio"})
    print_warnings(results.warnings)


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro report 2025-12-31 --output board.html")
def report(
    run: RunName,
    output: Output = None,
    project: ProjectDir = Path(),
) -> None:
    """Write a run's report from the warehouse."""
    from schemas.project import load_project
    from tasks.outputs.report import write_report
    from warehouse import Warehouse

    opened = load_project(project)
    print(write_report(opened, Warehouse(opened.warehouse_path).find(run), output))


@app.command(rich_help_panel=AUDIT, epilog="Example: lastro reproduce 2025-12-31/v1")
def reproduce(run: RunName, project: ProjectDir = Path(), as_json: Json = False) -> None:
    """Repeat a run from the archived files and settings alone. Exit 1 unless its results are identical."""
    from lastro_cli.output import print_frame, print_json
    from lastro_cli.progress import progress

    warehouse = open_warehouse(project)
    found = warehouse.find(run)
    with progress():
        from tasks.outputs import compare

        outcome = compare.reproduce(warehouse, found)
    identical = outcome.same_inputs and outcome.same_results
    if as_json:
        details = asdict(outcome) | {"figures": outcome.figures.to_dicts()}
        print_json(
            {"run_id": found.run_id, "identical": identical, "published_hash": found.results_hash} | details
        )
    else:
        print(f"{found.name} is {'reproduced exactly' if identical else 'NOT reproduced'}.")
        print(f"Published results hash:    {found.results_hash}")
        print(f"Recalculated results hash: {outcome.results_hash}")
        if not outcome.same_inputs:
            print("The archived files now read differently from when they were loaded.")
        print(
            "\n  ".join(["The software differs:", *outcome.software])
            if outcome.software
            else "The software is the same."
        )
        if not outcome.figures.is_empty():
            print_frame(outcome.figures, "Figures that differ")
        if outcome.tables:
            print(f"Tables that differ: {', '.join(outcome.tables)}")
    if not identical:
        raise typer.Exit(1)
