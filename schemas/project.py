"""A project: a folder with lastro.toml, input files, the warehouse and the reports."""

import codecs
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from lastro.errors import Fault, InputError, suggest
from schemas.kinds import KINDS
from schemas.settings import Settings

SETTINGS_FILE = "lastro.toml"
OVERRIDE_REASON = "Set for this preview alone."
ADD_IT = "Add it."  # the remedy for a required key that is missing
_UNDATED = ("sources", "schedule", "execution", "dated", "applied")


@dataclass(frozen=True, slots=True)
class Project:
    root: Path
    text: str  # of lastro.toml
    base: Settings  # before any [[dated]] block
    changes: Mapping[str, Any] = field(default_factory=dict, hash=False)  # a preview's overrides
    store: Path | None = None  # a preview's copy of the warehouse

    @property
    def warehouse_path(self) -> Path:
        return self.store or self.root / "warehouse" / "lastro.duckdb"

    @property
    def scratch(self) -> Path:
        """Where previews keep what may be deleted at any time."""
        return self.root / ".lastro" / "preview"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    def settings(self, day: date) -> Settings:
        return parse_settings(self.text, day, self.changes)


def load_project(folder: Path | str) -> Project:
    """Read a project's settings, and check them at every date where they change."""
    root = Path(folder).resolve()
    text = read_settings(root)
    base = parse_settings(text)
    for start in sorted({block["from"] for block in _parse(text).get("dated", [])}):
        parse_settings(text, start)
    return Project(root, text, base)


def read_settings(root: Path) -> str:
    try:
        return _decode((root / SETTINGS_FILE).read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"There is no {SETTINGS_FILE} in {root}. Name a project with --project DIR, "
            "or start one with: lastro init DIR"
        ) from None


def parse_settings(text: str, day: date | None = None, changes: Mapping[str, Any] | None = None) -> Settings:
    """The settings at a valuation date: each [[dated]] block in force is laid over the rest, oldest first.

    `changes` are laid over them all, as a last block for that day alone.
    """
    return validate_settings(settings_tree(text, day, changes))


def settings_tree(text: str, day: date | None, changes: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The same before they are validated."""
    tree = _parse(text)
    blocks = tree.pop("dated", [])
    applied = []
    for block in sorted(blocks, key=lambda block: block["from"]):
        start, end, reason = block.pop("from"), block.pop("to", None), block.pop("reason")
        if day is not None and start <= day <= (end or day):
            tree = merge(tree, block)
            applied.append({"start": start, "end": end, "reason": reason, "keys": tuple(flatten(block))})
    if changes:
        tree = merge(tree, changes)
        applied.append({"start": day, "end": day, "reason": OVERRIDE_REASON, "keys": tuple(flatten(changes))})
    return {**tree, "applied": applied}


def validate_settings(tree: Mapping[str, Any]) -> Settings:
    try:
        settings = Settings.model_validate(tree)
    except ValidationError as error:
        raise InputError(_describe(problem) for problem in error.errors()) from None
    if faults := list(_unknown_kinds(settings)):
        raise InputError(faults)
    return settings


def merge(tree: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Tables merge key by key; any other value, a list too, replaces the old one."""
    merged = dict(tree)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge(merged[key], value) if both_tables else value
    return merged


def flatten(tree: Mapping[str, Any]) -> dict[str, Any]:
    """The values of nested tables by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        if isinstance(value, Mapping) and value:
            flat |= {f"{key}.{inner}": leaf for inner, leaf in flatten(value).items()}
        else:
            flat[key] = value
    return flat


def _decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            Fault("This is not UTF-8 text.", "Save it as UTF-8.", SETTINGS_FILE, row=row)
        ) from None


def _parse(text: str) -> dict[str, Any]:
    try:
        tree = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        remedy = "Quote text, write decimals with a point, and write paths with / rather than a backslash."
        raise InputError(Fault(f"{error}.", remedy, SETTINGS_FILE)) from None
    blocks = tree.get("dated", [])
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError(Fault("dated must be a list of blocks.", "Write [[dated]].", SETTINGS_FILE))
    faults = [
        Fault(f"[[dated]] block {number} {cause}", file=SETTINGS_FILE)
        for number, block in enumerate(blocks, 1)
        for cause in _block_faults(block)
    ]
    if "applied" in tree:
        faults.append(Fault('"applied" is not a setting.', "Remove it.", SETTINGS_FILE))
    if faults:
        raise InputError(faults)
    return tree


def _block_faults(block: Mapping[str, Any]) -> Iterator[str]:
    start = block.get("from")
    end = block.get("to", start)
    if not all(isinstance(day, date) and not isinstance(day, datetime) for day in (start, end)):
        yield "needs its dates without quotes, as in from = 2025-12-31."
    elif end < start:
        yield "ends before it starts."
    if not isinstance(block.get("reason"), str) or not block["reason"].strip():
        yield 'needs reason = "...", which goes into the audit trail.'
    yield from (f"cannot change [{key}]. Set that outside the block." for key in _UNDATED if key in block)


def _unknown_kinds(settings: Settings) -> Iterator[Fault]:
    for name in settings.sources:
        if (kind := settings.source_kind(name)) not in KINDS:
            remedy = f"Set kind under [sources.{name}]. {suggest(kind, KINDS)}"
            yield Fault(f'"{kind}" is not a kind of input.', remedy, SETTINGS_FILE)


def _describe(problem: Any) -> Fault:
    *path, key = [str(part) for part in problem["loc"]] or [""]
    where = f" under [{'.'.join(path)}]" if path else ""
    if problem["type"] == "extra_forbidden":
        known = keys_at(Settings, path) - {"applied"}
        return Fault(f'"{key}" is not a setting{where}.', suggest(key, known) if known else "", SETTINGS_FILE)
    if problem["type"] == "missing":
        return Fault(f'"{key}" is missing{where}.', ADD_IT, SETTINGS_FILE)
    message = problem["msg"].removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
    written = str(problem["input"]).lower() if isinstance(problem["input"], bool) else repr(problem["input"])
    given = "" if isinstance(problem["input"], dict | list) else f" = {written}"
    bounds = problem.get("ctx", {})
    most = bounds.get("lt", bounds.get("le"))
    is_rate = isinstance(most, float) and isinstance(problem["input"], int | float) and most <= 10
    in_percent = is_rate and 1 <= problem["input"] < 100 * most
    remedy = f"Write {problem['input']:g}% as {problem['input'] / 100:g}." if in_percent else ""
    return Fault(f"{key}{given}{where}: {message}.".lstrip(": "), remedy, SETTINGS_FILE)


def keys_at(annotation: Any, path: list[str]) -> set[str]:
    """The keys allowed in the table that `path` leads to."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType, Annotated):
        return set().union(*(keys_at(argument, path) for argument in arguments))
    if origin is not None:
        return set().union(*(keys_at(argument, path[1:]) for argument in arguments))
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        return set()
    fields = {field.alias or name: field.annotation for name, field in annotation.model_fields.items()}
    return keys_at(fields.get(path[0]), path[1:]) if path else set(fields)
