"""The close's report for results that are not published."""

import re
from collections.abc import Sequence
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
from warehouse import Warehouse
from warehouse.snapshots import hash_inputs
from warehouse.software import code_hash, package_versions

_PUBLISHED_NAME = re.compile(r"(?i)\d{4}-\d\d-\d\d-v\d+\.(html|xlsx)")


def require_replaceable(path: Path) -> None:
    """A preview's report takes neither a published report's name nor the place of any file but its like."""
    remedy = "Give the preview's report another name, such as preview.html."
    if _PUBLISHED_NAME.fullmatch(path.name):
        raise InputError(f"{path} is named as the report of a published run is. {remedy}")
    if path.is_dir():
        raise InputError(f"{path} is a folder. {remedy}")
    if path.exists():
        with path.open("rb") as file:
            start = file.read(2000)
        if start and f"<title>{PREVIEW_TITLE}".encode() not in start:
            raise InputError(f"{path} exists and is not the report of a preview, so it is kept. {remedy}")


def write_preview_report(
    path: Path,
    project: Project,
    inputs: Inputs,
    results: Results,
    validation: Validation,
    overrides: Sequence[Override],
) -> None:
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
    record = build_record(Warehouse(project.warehouse_path), inputs, results, validation.outcomes, asked)
    write_close_report(path, replace(record, audit=identity, packages=package_versions()))
