"""A published run's report and workbook of templates, from the warehouse alone."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl

from lastro.errors import InputError, LastroError
from lastro.report.close import write_close_report
from lastro.report.qrt.workbook import write_workbook
from lastro.report.record import HISTORY, Earlier, Record
from lastro.report.sections.audit import HEAD
from lastro.results import Results
from schemas.checks import CHECKS
from schemas.project import OVERRIDE_REASON, Project, flatten
from schemas.settings import Settings
from schemas.snapshot import Snapshot, account_table
from tasks.inputs import Inputs
from tasks.outputs.bridge import bridge
from tasks.outputs.compare import stored_inputs
from warehouse import Run, Warehouse
from warehouse.lineage import locator


def write_report(project: Project, run: Run, path: Path | None = None) -> Path:
    """Without a path it goes into reports/, and the workbook beside it unless that is already there."""
    warehouse = Warehouse(project.warehouse_path)
    record = read_record(warehouse, run)
    if path is None:
        path, workbook = _usual_path(project, run, "html"), _usual_path(project, run, "xlsx")
        if "templates" in record.results.tables and not workbook.exists():  # a user may have completed it
            _write_workbook(workbook, run, warehouse.settings(run), record.results)
    write_close_report(path, record)
    return path


def write_templates(project: Project, run: Run, path: Path | None = None) -> Path:
    warehouse = Warehouse(project.warehouse_path)
    if path is not None and path.suffix.lower() != ".xlsx":
        raise InputError(f'The templates are an Excel workbook: "{path}" should end in .xlsx.')
    results = warehouse.results(run)
    if "templates" not in results.tables:
        raise InputError(f"{run.name} was published without templates. Close its date again.")
    path = path or _usual_path(project, run, "xlsx")
    _write_workbook(path, run, warehouse.settings(run), results)
    return path


def read_record(warehouse: Warehouse, run: Run) -> Record:
    inputs = stored_inputs(warehouse, run)
    standing = warehouse.previous(run.valuation_date + timedelta(1))
    replaced = standing and standing.run_id != run.run_id and not run.pro_forma
    asked = {
        f"--{name.replace('_', '-')}": str(value)
        for name, value in run.overrides.items()
        if name not in ("rules", "what_if")  # the first has its own notice, and the second changes no figure
    }
    return replace(
        build_record(warehouse, inputs, warehouse.results(run), warehouse.outcomes(run), asked, run),
        provisional=run.provisional,
        approved_by=run.approved_by,
        replaced_by=standing.name if standing and replaced else None,
        audit=_audit(run, inputs.settings.entity.time_zone),
        packages=run.packages,
    )


def build_record(
    warehouse: Warehouse,
    inputs: Inputs,
    results: Results,
    outcomes: pl.DataFrame,
    asked: Mapping[str, str],
    run: Run | None = None,
    *,
    beside: Run | None = None,
) -> Record:
    """All of a record but its audit trail. Without a run, it is a preview's.

    `beside` is the run to compare with, in place of the previous close.
    """
    settings, entity, day = inputs.settings, inputs.settings.entity, inputs.valuation_date
    pro_forma = inputs.rules.date != day
    # A pro-forma run is set beside the real close of its date, if there is one.
    before = beside or warehouse.previous(day + timedelta(1) if pro_forma else day)
    words = {name: check.description for name, check in CHECKS.items()}
    return Record(
        entity=entity.name,
        currency=entity.currency,
        notice=entity.notice,
        name=run.name if run else f"{day}/preview",
        day=day,
        rules_date=inputs.rules.date,
        pro_forma=pro_forma,
        provisional=inputs.rules.provisional,
        approved_by=None,
        replaced_by=None,
        results=results,
        locate=locator(inputs.snapshot, entity.currency),
        line_currencies={line: settings.line_currency(line) for line in settings.lines},
        earlier=_earlier(warehouse, before, inputs, results) if before else None,
        history=warehouse.history(HISTORY, day).drop("run_id")
        if pro_forma
        else _history(warehouse, day, run, results),
        outcomes=outcomes.with_columns(requirement=pl.col("check").replace(words)),
        overrides=_overrides(asked, settings),
        assumptions=_assumptions(settings),
        accounts=account_table(inputs.snapshot.accounts),
        files=_files(inputs.snapshot, entity.time_zone),
        audit={},
        packages={},
        preview=run is None,
    )


def _usual_path(project: Project, run: Run, suffix: str) -> Path:
    return project.reports / f"{run.valuation_date}-v{run.version}.{suffix}"


def _write_workbook(path: Path, run: Run, settings: Settings, results: Results) -> None:
    entity, status = settings.entity, ", ".join(run.labels if run.official else ("not approved", *run.labels))
    about = {
        "Undertaking": entity.name,
        "Valuation date": str(run.valuation_date),
        "Currency": entity.currency,
    }
    about |= {"Status": status} | ({"Notice": entity.notice} if entity.notice else {})
    caption = f"{entity.name}, {run.name} ({status}), in {entity.currency}. {entity.notice}".strip()
    write_workbook(path, results, about | _audit(run, entity.time_zone), caption)


def _earlier(warehouse: Warehouse, before: Run, inputs: Inputs, results: Results) -> Earlier:
    opening = warehouse.results(before, tables=False)
    try:
        first = stored_inputs(warehouse, before)
        if first.currency != inputs.currency:
            return Earlier(before.name, before.valuation_date, None, None, f"It is in {first.currency}.")
        return Earlier(before.name, before.valuation_date, opening, bridge(first, inputs, opening, results))
    except Exception as error:  # whatever today's code makes of an old run, this run still has its report
        obstacle = str(error) if isinstance(error, LastroError) else repr(error)
        return Earlier(before.name, before.valuation_date, opening, None, obstacle)


def _history(warehouse: Warehouse, day: date, run: Run | None, results: Results) -> pl.DataFrame:
    """It ends on these results, whichever version stands. A pro-forma run is no part of the series."""
    own = {"valuation_date": day, "version": run and run.version, "official": bool(run and run.official)}
    figures = {name: results[name] for name in HISTORY if name in results}
    past = warehouse.history(HISTORY, day - timedelta(1)).drop("run_id")
    return pl.concat([past, pl.DataFrame([own | figures])], how="diagonal_relaxed")


def _overrides(asked: Mapping[str, str], settings: Settings) -> pl.DataFrame:
    rows = [(name, value, "Asked for this run alone.") for name, value in asked.items()]
    for segment, given in settings.standard_formula.segments.items():
        values = given.model_dump(exclude={"reason"}, exclude_none=True)
        rows += [(f"{segment}.{name}", str(value), given.reason) for name, value in values.items()]
    return pl.DataFrame(rows, dict.fromkeys(("setting", "value", "reason"), pl.String), orient="row")


def _assumptions(settings: Settings) -> pl.DataFrame:
    """Each dated key, under the newest block that set it."""
    values = flatten(settings.model_dump(mode="json", by_alias=True))
    newest = {key: block for block in settings.applied for key in block.keys}
    rows = [
        (b.start, b.end, key, str(values.get(key, "")), b.reason)
        for key, b in newest.items()
        if b.reason != OVERRIDE_REASON
    ]
    schema = {"from": pl.Date, "to": pl.Date, **dict.fromkeys(("setting", "value", "reason"), pl.String)}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _files(snapshot: Snapshot, zone: str) -> pl.DataFrame:
    rows = [
        (
            x.load_id,
            x.file,
            x.rows,
            _moment(x.loaded_at, zone),
            x.sha256,
            x.inferred.get("columns not read", ""),
        )
        for x in snapshot.loads
    ]
    files = pl.DataFrame(
        rows, ["load", "file", "rows", "loaded", "SHA-256", "columns not read"], orient="row"
    )
    return files if any(row[-1] for row in rows) else files.drop("columns not read")


def _audit(run: Run, zone: str) -> dict[str, str]:
    entries = {
        "Run": f"{run.name} ({run.run_id})",
        "Published": f"{_moment(run.published_at, zone)} by {run.published_by}",
        "Approved by": run.approved_by,
        "Data as known at": _moment(run.known_at, zone),
        "Rules of": str(run.rules_date),
        "Seed": str(run.seed),
        "Hash of the results": run.results_hash,
        "Hash of the inputs": run.inputs_hash,
        "Hash of the code": run.code_hash,
        "Prefect flow run": run.flow_run_id,
        HEAD: run.head,
    }
    return {name: text for name, text in entries.items() if text}


def _moment(moment: datetime, zone: str) -> str:
    return f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M %Z}"
