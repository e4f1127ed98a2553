"""Published runs: finding them, reading them back, and making one official."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import polars as pl

from lastro.errors import InputError
from lastro.results import Results
from warehouse import log
from warehouse.database import Database
from warehouse.encoding import decode_figure, decode_table, encode_figure, encode_table, from_json

# For each valuation date, the official run or else the latest. A pro-forma run is neither.
_STANDING = """
    SELECT * FROM runs WHERE (official OR latest)
    QUALIFY row_number() OVER (PARTITION BY valuation_date ORDER BY official DESC) = 1
"""
_DATED = re.compile(r"(\d{4}-\d\d-\d\d)(?:/v?(\d{1,9}))?")


@dataclass(frozen=True, slots=True)
class Run:
    """One row of the view `runs`."""

    run_id: str
    valuation_date: date
    version: int
    rules_date: date
    pro_forma: bool
    provisional: bool
    latest: bool
    official: bool
    approved_by: str | None
    known_at: datetime
    published_at: datetime
    published_by: str
    seed: int
    results_hash: str
    inputs_hash: str
    fingerprint: str
    code_hash: str
    packages: Mapping[str, str]
    flow_run_id: str | None
    overrides: Mapping[str, Any]
    entry: int
    entry_hash: str

    @property
    def name(self) -> str:
        return f"{self.valuation_date}/v{self.version}"

    @property
    def head(self) -> str:
        """The head of the audit log once this run was published."""
        return f"{self.entry}:{self.entry_hash}"

    @property
    def labels(self) -> tuple[str, ...]:
        flags = {"official": self.official, "pro forma": self.pro_forma, "provisional": self.provisional}
        return tuple(label for label, applies in flags.items() if applies)


def select(
    database: Database, condition: str = "true", *parameters: Any, among: str = "FROM runs"
) -> list[Run]:
    """Runs in order of valuation date and version."""
    query = f"SELECT * FROM ({among}) WHERE {condition} ORDER BY valuation_date, version"
    return [_decode(row) for row in database.rows(query, *parameters)]


def standing(database: Database, condition: str, *parameters: Any) -> list[Run]:
    return select(database, condition, *parameters, among=_STANDING)


def find(database: Database, reference: str) -> Run:
    """A run by id, the start of an id, `latest`, `DATE` or `DATE/vN`."""
    text = reference.strip().lower()
    if text == "latest":
        found = select(database, "entry = (SELECT max(entry) FROM store.runs WHERE NOT pro_forma)")
    elif dated := _DATED.fullmatch(text):
        same_date = "valuation_date::VARCHAR = ?"
        if dated[2]:
            found = select(database, f"{same_date} AND version = ?", dated[1], int(dated[2]))
        else:
            found = standing(database, same_date, dated[1])
        if not found and (others := select(database, same_date, dated[1])):
            raise InputError(f'There is no run "{reference}". That date has {_listed(others)}.')
    else:
        found = select(database, "starts_with(run_id, ?)", text) if text else []
        if not found and (error := database.value("SELECT error FROM store.failures WHERE run_id = ?", text)):
            raise InputError(f"Run {text} failed and has no results. It stopped with: {error}")
    if len(found) > 1:
        raise InputError(f'"{reference}" could be {_listed(found)}. Give more of the id.')
    if not found:
        raise InputError(
            f'There is no run "{reference}". Name one by id, as 2025-12-31 or 2025-12-31/v2, or as latest '
            "(which is never a pro-forma run). List them with: lastro runs"
        )
    return found[0]


def result_records(results: Results) -> log.Records:
    return {
        "figures": _numbered([encode_figure(*item) for item in results.figures.items()]),
        "details": _numbered([encode_table(*item) for item in results.tables.items()]),
        "warnings": _numbered([{"text": text} for text in results.warnings]),
    }


def check_records(outcomes: pl.DataFrame | None) -> log.Records:
    return {"checks": [] if outcomes is None else _numbered(outcomes.rename({"check": "name"}).to_dicts())}


def add(database: Database, record: Mapping[str, Any], records: log.Records) -> Run:
    """Publish under the next version of the valuation date."""
    day = record["valuation_date"]
    version = (database.value("SELECT max(version) FROM store.runs WHERE valuation_date = ?", day) or 0) + 1
    log.append(database, "publish", record["run_id"], {"runs": [{**record, "version": version}], **records})
    return select(database, "run_id = ?", record["run_id"])[0]


def read_results(database: Database, run: Run, *, tables: bool = True) -> Results:
    def read(table: str) -> list[dict[str, Any]]:
        return database.rows(f"FROM store.{table} WHERE entry = ? ORDER BY position", run.entry)

    return Results(
        {row["name"]: decode_figure(row) for row in read("figures")},
        {row["name"]: decode_table(row) for row in read("details")} if tables else {},
        [row["text"] for row in read("warnings")],
    )


def figure_values(database: Database, runs: Sequence[Run], names: Sequence[str]) -> pl.DataFrame:
    """A row for each run, and a column for each figure: null where the run has no such figure."""
    query = """
        SELECT entry, name, value FROM store.figures
        WHERE entry IN (SELECT unnest(?::BIGINT[])) AND name IN (SELECT unnest(?::VARCHAR[]))
    """
    found = database.rows(query, [run.entry for run in runs], list(names))
    values = {(row["entry"], row["name"]): row["value"] for row in found}
    return pl.DataFrame(
        [
            (
                run.valuation_date,
                run.run_id,
                run.version,
                run.official,
                *(values.get((run.entry, n)) for n in names),
            )
            for run in runs
        ],
        schema={"valuation_date": pl.Date, "run_id": pl.String, "version": pl.Int64, "official": pl.Boolean}
        | dict.fromkeys(names, pl.Float64),
        orient="row",
    )


def approve(database: Database, run: Run, by: str, note: str, *, replace: bool) -> Run:
    """Make a run the official one of its valuation date."""
    if not by.strip():
        raise InputError("Name the person who signs with --by.")
    if run.pro_forma:
        raise InputError(
            f"{run.name} is pro forma, under the rules of {run.rules_date}, and cannot be official."
        )
    official = next(iter(select(database, "official AND valuation_date = ?", run.valuation_date)), None)
    replaces = official.run_id if official and official.run_id != run.run_id else None
    if official and replaces and not (replace and note.strip()):
        raise InputError(
            f"{official.name} is official, signed by {official.approved_by}. "
            f'To put {run.name} in its place, add --replace and --reason "...".'
        )
    if official and not replaces and official.approved_by == by:
        raise InputError(f"{run.name} is already official, signed by {by}. Name another run as DATE/vN.")
    approval = {"run_id": run.run_id, "approved_by": by, "note": note, "replaces": replaces}
    log.append(database, "approve", run.run_id, {"approvals": [approval]})
    return find(database, run.run_id)


def _numbered(rows: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{**row, "position": position} for position, row in enumerate(rows, 1)]


def _listed(runs: Sequence[Run]) -> str:
    return ", ".join(f"{run.name} ({', '.join([run.run_id, *run.labels])})" for run in runs[:10])


def _decode(row: dict[str, Any]) -> Run:
    row |= {name: row[name].replace(tzinfo=UTC) for name in ("known_at", "published_at")}
    row |= {"packages": json.loads(row["packages"]), "overrides": from_json(row["overrides"])}
    row["seed"] = int(row["seed"])
    return Run(**{name: row[name] for name in Run.__dataclass_fields__})
