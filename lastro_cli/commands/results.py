"""Commands that read what the warehouse holds."""

import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from lastro_cli.options import RESULTS, Json, ProjectDir, date_option
from lastro_cli.stored import RunName, open_warehouse

app = typer.Typer()
_HEADLINE = ("scr.total", "own_funds.eligible_scr", "ratio.scr")
_ROWS_SHOWN = 1000


class ExportFormat(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"
    DUCKDB = "duckdb"


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro runs --date 2025-12-31")
def runs(
    day: Annotated[date | None, date_option("--date", "Only this valuation date.")] = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """List the published runs, and the closes that failed."""
    from dataclasses import asdict

    import polars as pl

    from lastro_cli.output import print_frame, print_tables
    from warehouse.runs import figure_values

    warehouse = open_warehouse(project)
    found = warehouse.runs(day)
    figures, failures = [], []
    if warehouse.path.exists():
        with warehouse.connect() as database:
            figures = figure_values(database, found, _HEADLINE).select(_HEADLINE).to_dicts()
            query = "FROM failures WHERE valuation_date = coalesce(?, valuation_date) ORDER BY entry"
            failures = database.rows(query, day)
    if as_json:
        listed = [{**asdict(run), "figures": values} for run, values in zip(found, figures, strict=True)]
        print_tables(runs=listed, failures=failures)
        return
    if not found:
        print("No run has been published" + (f" for {day}." if day else " yet."))
    else:
        rows = [
            (run.name, run.run_id, *values.values(), f"{run.published_at:%F %R}", ", ".join(run.labels))
            for run, values in zip(found, figures, strict=True)
        ]
        header = ["Run", "Id", "SCR", "Own funds", "Ratio", "Published (UTC)", "Status"]
        frame = pl.DataFrame(rows, header, orient="row", infer_schema_length=None)
        print_frame(frame, units={"SCR": "amount", "Own funds": "amount", "Ratio": "ratio"})
    if failures:
        failed = [
            (row["valuation_date"], row["run_id"], f"{row['failed_at']:%F %R}", row["error"].split("\n")[0])
            for row in failures
        ]
        print_frame(
            pl.DataFrame(failed, ["Date", "Id", "Failed (UTC)", "First error"], orient="row"), "Failed"
        )


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro explain latest scr.market --depth 2")
def explain(
    run: RunName,
    figure: Annotated[str, typer.Argument(help="A figure's name, such as scr.total.")],
    depth: Annotated[int | None, typer.Option(min=1, help="Levels of figures to show. Default: all.")] = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Walk a figure down through formulas, articles and parameters to the files and rows."""
    from lastro.explain import explain as derive
    from lastro_cli.output import print_json
    from warehouse.lineage import locator

    warehouse = open_warehouse(project)
    found = warehouse.find(run)
    locate = locator(warehouse.snapshot(found), warehouse.settings(found).entity.currency)
    tree = derive(warehouse.results(found, tables=False), figure, locate, depth=depth)
    if as_json:
        about = {"run_id": found.run_id, "valuation_date": found.valuation_date, "version": found.version}
        print_json({**about, "rules": found.rules_date, "figure": tree.to_dict()})
    else:
        print(
            ", ".join([f"Run {found.name} ({found.run_id})", f"rules of {found.rules_date}", *found.labels])
        )
        print(*tree.lines(), sep="\n")


@app.command(
    rich_help_panel=RESULTS,
    epilog="Example: lastro sql \"SELECT * FROM latest_figures WHERE name = 'ratio.scr'\"",
)
def sql(
    query: Annotated[str, typer.Argument(help="One SELECT. SHOW TABLES lists the views.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Query the warehouse. Nothing can be written."""
    import polars as pl

    from lastro.results import Results
    from lastro_cli.output import print_frame, print_json
    from warehouse.export import harmless
    from warehouse.query import run_query

    if as_csv and as_json:
        raise typer.BadParameter("Choose --csv or --json.")
    frame = run_query(open_warehouse(project), query)
    if as_json:
        print_json(Results(tables={"rows": frame}).to_dict())
    elif as_csv:
        print(harmless(frame).write_csv(), end="")
    else:
        print_frame(frame.head(_ROWS_SHOWN).cast({pl.Float64: pl.String, pl.Float32: pl.String}))
        if frame.height > _ROWS_SHOWN:
            print(f"{_ROWS_SHOWN:,} of {frame.height:,} rows. --csv or --json gives all.", file=sys.stderr)


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro export results --format csv --run latest")
def export(
    destination: Annotated[Path, typer.Argument(help="A folder, or a file ending in .duckdb.")],
    form: Annotated[
        ExportFormat | None, typer.Option("--format", help="Default: duckdb for such a file, else parquet.")
    ] = None,
    run: Annotated[str | None, typer.Option("--run", metavar="RUN", help="Default: every run.")] = None,
    inputs: Annotated[bool, typer.Option("--inputs", help="Also write the input rows.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files of the same name.")] = False,
    project: ProjectDir = Path(),
) -> None:
    """Copy the results for analysts, as Parquet, CSV or a DuckDB file."""
    from warehouse.export import export as write

    by_suffix = {f".{option}": option for option in ExportFormat}
    form = form or by_suffix.get(destination.suffix.lower(), ExportFormat.PARQUET)
    count = write(
        open_warehouse(project), destination, form.value, run=run, inputs=inputs, overwrite=overwrite
    )
    print(f"Wrote {count} tables to {destination}")


@app.command(rich_help_panel=RESULTS, epilog="Example: lastro loads --all")
def loads(
    everything: Annotated[bool, typer.Option("--all", help="Also superseded and withdrawn loads.")] = False,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """List the loaded files that are in force."""
    import polars as pl

    from lastro_cli.output import print_frame, print_tables

    with open_warehouse(project).connect() as database:
        query = "FROM loads WHERE ? OR status NOT IN ('superseded', 'withdrawn') ORDER BY source, load_id"
        frame = database.frame(query, everything)
    if as_json:
        print_tables(loads=frame.drop("inferred", "warnings", "settings").to_dicts())
        return
    columns = {
        "Load": pl.col("load_id"),
        "Source": pl.col("source"),
        "File": pl.col("file"),
        "Rows": pl.col("row_count"),
        "From": pl.col("first_date"),
        "To": pl.coalesce(pl.col("rows_before").dt.offset_by("-1d"), "last_date"),
        "Loaded (UTC)": pl.col("loaded_at").dt.strftime("%F %T"),
        "Status": pl.col("status"),
    }
    print_frame(frame.select(**columns))
