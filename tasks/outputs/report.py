"""A published run's report and workbook of templates, from the warehouse alone."""

from datetime import datetime, timedelta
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
from schemas.project import Project, flatten
from schemas.settings import Settings
from schemas.snapshot import Snapshot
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
    inputs, results = stored_inputs(warehouse, run), warehouse.results(run)
    settings, entity = inputs.settings, inputs.settings.entity
    standing = warehouse.previous(run.valuation_date + timedelta(1))
    # A pro-forma run is set beside the real close of its date, if there is one.
    before = standing if run.pro_forma else warehouse.previous(run.valuation_date)
    replaced = standing and standing.run_id != run.run_id and not run.pro_forma
    return Record(
        entity=entity.name,
        currency=entity.currency,
        notice=entity.notice,
        name=run.name,
        day=run.valuation_date,
        rules_date=run.rules_date,
        pro_forma=run.pro_forma,
        provisional=run.provisional,
        approved_by=run.approved_by,
        replaced_by=standing.name if standing and replaced else None,
        results=results,
        locate=locator(inputs.snapshot, entity.currency),
        line_currencies={line: settings.line_currency(line) for line in settings.lines},
        earlier=_earlier(warehouse, before, inputs, results) if before else None,
        history=_history(warehouse, run, results),
        outcomes=_outcomes(warehouse, run),
        overrides=_overrides(run, settings),
        assumptions=_assumptions(settings),
        files=_files(inputs.snapshot, entity.time_zone),
        audit=_audit(run, entity.time_zone),
        packages=run.packages,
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


def _history(warehouse: Warehouse, run: Run, results: Results) -> pl.DataFrame:
    """It ends on this run, whichever version stands. A pro-forma run is no part of the series."""
    if run.pro_forma:
        return warehouse.history(HISTORY, run.valuation_date).drop("run_id")
    own = {"valuation_date": run.valuation_date, "version": run.version, "official": run.official}
    figures = {name: results[name] for name in HISTORY if name in results}
    past = warehouse.history(HISTORY, run.valuation_date - timedelta(1)).drop("run_id")
    return pl.concat([past, pl.DataFrame([own | figures])], how="diagonal_relaxed")


def _outcomes(warehouse: Warehouse, run: Run) -> pl.DataFrame:
    words = {name: check.description for name, check in CHECKS.items()}
    return warehouse.outcomes(run).with_columns(requirement=pl.col("check").replace(words))


def _overrides(run: Run, settings: Settings) -> pl.DataFrame:
    rows = [
        (f"--{name.replace('_', '-')}", str(value), "Asked for this run alone.")
        for name, value in run.overrides.items()
        if name not in ("rules", "what_if")  # the first has its own notice, and the second changes no figure
    ]
    for segment, given in settings.standard_formula.segments.items():
        values = given.model_dump(exclude={"reason"}, exclude_none=True)
        rows += [(f"{segment}.{name}", str(value), given.reason) for name, value in values.items()]
    return pl.DataFrame(rows, dict.fromkeys(("setting", "value", "reason"), pl.String), orient="row")


def _assumptions(settings: Settings) -> pl.DataFrame:
    """Each dated key, under the newest block that set it."""
    values = flatten(settings.model_dump(mode="json", by_alias=True))
    newest = {key: block for block in settings.applied for key in block.keys}
    rows = [(b.start, b.end, key, str(values.get(key, "")), b.reason) for key, b in newest.items()]
    schema = {"from": pl.Date, "to": pl.Date, **dict.fromkeys(("setting", "value", "reason"), pl.String)}
    return pl.DataFrame(rows, schema=schema, orient="row")


def _files(snapshot: Snapshot, zone: str) -> pl.DataFrame:
    rows = [(x.load_id, x.file, x.rows, _moment(x.loaded_at, zone), x.sha256) for x in snapshot.loads]
    return pl.DataFrame(rows, ["load", "file", "rows", "loaded", "SHA-256"], orient="row")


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
