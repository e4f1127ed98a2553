"""Publishing a run in one transaction, or recording that it failed."""

import json
import secrets
from collections.abc import Mapping
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING, Any

import polars as pl

from lastro.errors import LastroError
from lastro.results import Results
from schemas.project import Project
from warehouse import Run, Warehouse, log, runs
from warehouse.encoding import to_json
from warehouse.hashing import hash_value
from warehouse.snapshots import hash_inputs
from warehouse.software import code_hash, package_versions

if TYPE_CHECKING:
    from tasks.inputs import Inputs
    from tasks.intake.validate import Validation

# Where and when a close runs changes no result, and sources act only through the rows that they gave.
_WITHOUT_EFFECT = {"execution", "schedule", "sources"}


def fingerprint(inputs: "Inputs") -> str:
    """A hash of all that a close's results depend on: the date's rows, settings, rules, code and packages."""
    return _fingerprint(inputs, hash_inputs(inputs.snapshot))


def publish(
    project: Project,
    inputs: "Inputs",
    results: Results,
    validation: "Validation | None" = None,
    *,
    flow_run_id: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Run:
    """Store a run as the next version of its date. `overrides` notes what the command line changed."""
    if inputs.rules.overrides:
        raise LastroError("A run that mixes the rules of several dates cannot be published.")
    inputs_hash = hash_inputs(inputs.snapshot)
    record = {
        "run_id": _new_id(),
        "valuation_date": inputs.valuation_date,
        "rules_date": inputs.rules.date,
        "pro_forma": inputs.rules.date != inputs.valuation_date,
        "provisional": inputs.rules.provisional,
        "known_at": log.stored_time(inputs.snapshot.known_at),
        "seed": str(inputs.settings.seed),
        "results_hash": results.digest(),
        "inputs_hash": inputs_hash,
        "fingerprint": _fingerprint(inputs, inputs_hash),
        "code_hash": code_hash(),
        "packages": json.dumps(package_versions()),
        "flow_run_id": flow_run_id and str(flow_run_id),
        "overrides": to_json(overrides or {}),
        "settings": to_json(inputs.settings.model_dump(by_alias=True, round_trip=True)),
        "settings_text": project.text,
    }
    records = {
        "run_loads": [{"load_id": load.load_id} for load in inputs.snapshot.loads],
        "accounts": [
            {**asdict(account), "position": at, "row_count": account.rows}
            for at, account in enumerate(inputs.snapshot.accounts)
        ],
        **runs.result_records(results),
        **runs.check_records(validation.outcomes if validation else None),
    }
    with Warehouse(project.warehouse_path).connect(write=True) as database:
        return runs.add(database, record, records)


def record_failure(
    project: Project,
    day: date,
    error: BaseException | str,
    outcomes: pl.DataFrame | None = None,
    *,
    flow_run_id: str | None = None,
) -> str | None:
    """Record a close that published nothing, and return its id.

    Returns None if the warehouse cannot be written either, so that the first error is the one reported.
    """
    understood = isinstance(error, str | LastroError)
    record = {
        "run_id": (run_id := _new_id()),
        "valuation_date": day,
        "error": str(error) if understood else f"{type(error).__name__}: {error}",
        "code_hash": code_hash(),
        "flow_run_id": flow_run_id and str(flow_run_id),
        "settings_text": project.text,
    }
    try:
        with Warehouse(project.warehouse_path).connect(write=True) as database:
            log.append(database, "fail", run_id, {"failures": [record], **runs.check_records(outcomes)})
    except (LastroError, OSError):
        return None
    return run_id


def _fingerprint(inputs: "Inputs", inputs_hash: str) -> str:
    settings = to_json(inputs.settings.model_dump(exclude=_WITHOUT_EFFECT))
    rules = [inputs.rules.date, sorted(inputs.rules.overrides.items())]
    return hash_value([inputs.valuation_date, inputs_hash, settings, rules, code_hash(), package_versions()])


def _new_id() -> str:
    """Twelve hexadecimal digits, the first a letter so that no spreadsheet takes them for a number."""
    return secrets.choice("abcdef") + secrets.token_hex(6)[1:]
