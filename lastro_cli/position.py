"""Printing what a close or a backfill published."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from lastro.results import POSITION, Results
from lastro_cli.output import print_figures, print_frame, print_json, print_warnings
from schemas.project import Project
from warehouse import Run, Warehouse

if TYPE_CHECKING:
    from flows.backfill import Quarter


def print_position(project: Project, run: Run, report: Path | None, *, as_json: bool) -> Results:
    results = Warehouse(project.warehouse_path).results(run)
    if as_json:
        identity = {"run_id": run.run_id, "valuation_date": run.valuation_date, "version": run.version}
        rules = {"rules": run.rules_date, "pro_forma": run.pro_forma, "provisional": run.provisional}
        print_json(
            identity | rules | {"results_hash": run.results_hash, "report": report} | results.to_dict()
        )
        return results
    print_warnings(results.warnings)
    entity = project.base.entity
    print(f"\n{entity.name} at {run.valuation_date}, in {entity.currency}")
    if entity.notice:
        print(entity.notice)
    if run.pro_forma or run.provisional:
        labels = ["pro forma"] * run.pro_forma + ["provisional"] * run.provisional
        print(f"Under the rules of {run.rules_date}: {', '.join(labels)}.")
    print()
    print_figures(results, [name for name in POSITION if name in results])
    count = len(results.warnings)
    print(f"\nPublished as {run.name} (run {run.run_id}) with {count} warning{'s' * (count != 1)}.")
    runs = Warehouse(project.warehouse_path).runs(run.valuation_date)
    for official in (other for other in runs if other.official and not run.pro_forma):
        command = f'lastro approve {run.name} --replace --reason "..."'
        print(f"{official.name} stays the official version unless you run: {command}")
    if report:
        shown = report.relative_to(Path.cwd()) if report.is_relative_to(Path.cwd()) else report
        print(f"Templates: {shown.with_suffix('.xlsx')}\nReport: {shown}")
    return results


def print_quarters(project: Project, quarters: Sequence["Quarter"], *, as_json: bool) -> None:
    warehouse, rows = Warehouse(project.warehouse_path), []
    names = ("own_funds.eligible_scr", "scr.total", "ratio.scr")
    for quarter in quarters:
        run = quarter.run
        results = warehouse.results(run, tables=False) if run else None
        rows.append(
            {"valuation_date": quarter.day, "status": quarter.status}
            | {field: getattr(run, field, None) for field in ("version", "run_id", "results_hash")}
            | {name: results[name] if results else None for name in names}
            | {"warnings": len(results.warnings) if results else None, "error": quarter.error}
        )
    errors = [f"{quarter.day}: {quarter.error}" for quarter in quarters if quarter.error]
    if as_json:
        print_json({"figures": {}, "tables": {"quarters": rows}, "warnings": errors})
    else:
        table = pl.DataFrame(rows, infer_schema_length=None).drop("results_hash", "error")
        print_frame(table, units={"ratio.scr": "ratio"})
    for error in errors:
        print(f"Error: {error}", file=sys.stderr)
