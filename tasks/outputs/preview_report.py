"""The close's report for results that are not published."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from lastro.errors import InputError
from lastro.report.close import PREVIEW_TITLE, write_close_report
from lastro.results import Results
from schemas.overrides import Override
from schemas.project import Project
from tasks.inputs import Inputs
from tasks.intake.validate import Validation
from tasks.outputs.report import build_record
from warehouse import Run, Warehouse
from warehouse.snapshots import hash_inputs
from warehouse.software import code_hash, package_versions

_PUBLISHED_NAME = re.compile(r"(?i)\d{4}-\d\d-\d\d-v\d+\.(html|xlsx)")


def require_replaceable(path: Path) -> None:
    """A preview's report takes neither a published report's name nor the place of any file but its like."""
    remedy = "Give the preview's report another name, such as preview.html."
    if _PUBLISHED_NAME.fullmatch(path.name):
        raise InputError(f"{path} is named as the report of a published run is. {remedy}")
    with _writing(path), suppress(FileNotFoundError):
        if path.is_dir():
            raise InputError(f"{path} is a folder. {remedy}")
        with path.open("rb") as file:
            start = file.read(2000)
        if start and f"<title>{PREVIEW_TITLE}".encode() not in start:
            raise InputError(f"{path} exists and is not the report of a preview, so it is kept. {remedy}")


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"The report cannot be written to {path}: {cause}. Name another place.") from None


def write_preview_report(
    path: Path,
    project: Project,
    inputs: Inputs,
    results: Results,
    validation: Validation,
    overrides: Sequence[Override],
    last_run: Run | None,
) -> None:
    """It is set beside `last_run`, as the printed position is, or else beside the close before its date."""
    now = datetime.now(ZoneInfo(inputs.settings.entity.time_zone))
    identity = {
        "Status": "Not published",
        "Calculated": f"{now:%Y-%m-%d %H:%M %Z}",
        "Rules of": str(inputs.rules.date),
        "Seed": str(inputs.settings.seed),
        "Hash of the results": results.digest(),
        "Hash of the inputs": hash_inputs(inputs.snapshot),
        "Hash of the code": code_hash(),
    }
    asked = {override.key: override.shown for override in overrides}
    warehouse = Warehouse(project.warehouse_path)
    record = build_record(warehouse, inputs, results, validation.outcomes, asked, beside=last_run)
    record = replace(record, audit=identity, packages=package_versions(), overridden=bool(overrides))
    with _writing(path):
        write_close_report(path, record)
