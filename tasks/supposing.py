"""The faults behind a missing setting, found by supposing that setting on a copy of the warehouse."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lastro.errors import Fault, InputError
from lastro.io.guesses import Keys, Mendable
from schemas.checks import CHECKS
from schemas.project import Project, validate_settings
from schemas.salvage import Salvaged
from tasks.graph import load_sources
from tasks.intake.request import Request
from tasks.running.runner import CheckingRunner, merge_errors
from tasks.survey import survey_files
from warehouse import Warehouse
from warehouse.scratch import scratch_copy

_LAYERS = 6
# Like the checks of what is absent, these hold whichever column is taken for an amount.
_OF_FORM = ("known_lines", "columns_unread", "stated_currency", "stated_date", "clean_values")
_CHECK = re.compile(r"\[(\w+)\]$")


def behind_guesses(
    project: Project, request: Request, faults: Sequence[Fault], verdicts: Path | None = None
) -> list[Fault]:
    """The further faults. The last says what was supposed; no check of amounts is among them."""
    supposed: dict[Keys, object] = {}
    further: list[Fault] = []
    if not _guesses(faults):
        return further
    tree = project.settings(request.day).model_dump(exclude_unset=True, by_alias=True)
    unread = project.unread if isinstance(project, Salvaged) else frozenset()
    told = {_identity(fault) for fault in faults}
    with TemporaryDirectory() as scratch:
        store = scratch_copy(Warehouse(project.warehouse_path), Path(scratch)).path
        for _ in range(_LAYERS):
            new = {keys: value for keys, value in _guesses(faults).items() if keys not in supposed}
            if not new:
                break
            for keys, value in new.items():
                _set(tree, keys, request.day if value is None else value)
            supposed |= new
            try:
                trial = Salvaged(project.root, project.text, validate_settings(tree), store=store)
            except InputError:
                break
            runner = CheckingRunner()
            found = survey_files(trial, request, load_sources(runner, trial), unread, verdicts)
            faults = merge_errors([*runner.errors, *found]).faults
            further += [fault for fault in faults if _identity(fault) not in told and _is_of_form(fault)]
            told |= set(map(_identity, faults))
    if further:
        settings = "; ".join(_lines(supposed, request))
        which = f"The last {len(further)} faults were" if further[1:] else "The last fault was"
        note = f"{which} found by supposing these settings, which may be wrong: {settings}."
        further[-1] = replace(further[-1], remedy=f"{further[-1].remedy}\n{note}")
    return further


def _guesses(faults: Sequence[Fault]) -> dict[Keys, object]:
    found = (fault.settings for fault in reversed(faults) if isinstance(fault, Mendable))
    return {keys: value for settings in found for keys, value in settings.items()}


def _identity(fault: Fault) -> tuple[str | None, int | None, str]:
    """Without the remedy, whose amount at stake grows as more files are read."""
    return fault.file, fault.row, fault.cause


def _is_of_form(fault: Fault) -> bool:
    named = _CHECK.search(fault.remedy)
    return not named or named[1] not in CHECKS or named[1] in _OF_FORM or CHECKS[named[1]].late


def _set(tree: dict[str, Any], keys: Keys, value: object) -> None:
    for key in keys[:-1]:
        tree = tree.setdefault(key, {})
    tree[keys[-1]] = value


def _lines(supposed: Mapping[Keys, object], request: Request) -> Iterator[str]:
    def written(value: object) -> str:
        return str(request.day) if value is None else json.dumps(value, ensure_ascii=False)

    for keys, value in sorted(supposed.items(), key=lambda setting: setting[0]):
        path = ".".join(key if re.fullmatch(r"[\w-]+", key, re.ASCII) else written(key) for key in keys)
        yield f"{path} = {written(value)}"
