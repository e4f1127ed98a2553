"""Settings changed for one preview, as `--set KEY=VALUE` gives them."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from itertools import combinations
from pathlib import PurePath
from typing import Any

from lastro.errors import Fault, InputError, suggest
from schemas.project import ADD_IT, Project, merge, parse_settings
from schemas.settings import Settings

FLAG = "--set"
_PART = r"""(?:"[^"]*"|'[^']*'|[^.="']+)"""
_KEY = rf"\s*{_PART}(?:\s*\.\s*{_PART})*\s*"
_SUPPLIED = ("standard_formula", "supplied")
_EXAMPLE = "Write it as standard_formula.tax_rate=0.25."


@dataclass(frozen=True, slots=True)
class Override:
    """One value in place of that of lastro.toml."""

    path: tuple[str, ...]
    value: Any

    @property
    def key(self) -> str:
        return ".".join(part if re.fullmatch(r"[\w-]+", part) else f'"{part}"' for part in self.path)

    @property
    def shown(self) -> str:
        return json.dumps(self.value, default=str, ensure_ascii=False)

    @property
    def tree(self) -> dict[str, Any]:
        return dict(reduce(lambda inner, part: {part: inner}, reversed(self.path), self.value))


def parse_assignment(text: str) -> tuple[str, Any]:
    """The key and value of KEY=VALUE. What is not a TOML value is taken as text."""
    if not (found := re.fullmatch(rf"({_KEY})=(.*\S.*)", text, re.S)):
        raise InputError(Fault(f'"{text}" is not KEY=VALUE.', _EXAMPLE, FLAG))
    key, written = found[1], found[2].strip()
    try:
        (value,) = tomllib.loads(f"value = {written}").values()
    except ValueError:
        if written[0] in "[{\"'":
            remedy = 'Write a list as ["a", "b"] and a table as { a = 1 }, quoted for your shell.'
            raise InputError(Fault(f"{key}: {written} is not a TOML value.", remedy, FLAG)) from None
        value = written
    return key, value


def read_overrides(pairs: Iterable[tuple[str, Any]]) -> tuple[Override, ...]:
    """An override for each value. Keys are dotted, and a table gives one for each of its own values."""
    overrides = [leaf for key, value in pairs for leaf in _leaves(_split(key), value)]
    for first, second in combinations(overrides, 2):
        if all(one == other for one, other in zip(first.path, second.path, strict=False)):
            raise InputError(Fault(f"{first.key} is given twice.", "Keep one of the two.", FLAG))
    for override in overrides:
        if override.path[0] in ("dated", "applied"):
            remedy = "Name the setting itself: an override wins over [[dated]] blocks."
            raise InputError(Fault(f'"{override.path[0]}" cannot be set.', remedy, FLAG))
    return tuple(overrides)


def overridden(project: Project, day: date, overrides: Iterable[Override]) -> Project:
    """The project as it stands at one date with these overrides. Its files stay as they are."""
    changes: dict[str, Any] = reduce(merge, (override.tree for override in overrides), {})
    try:
        return replace(project, base=parse_settings(project.text, day, changes), changes=changes)
    except InputError as error:
        strangers = _strangers(project.settings(day), changes)
        raise InputError([*strangers, *(replace(fault, file=FLAG) for fault in error.faults)]) from None


def require_understood(project: Project, day: date, overrides: Iterable[Override]) -> None:
    """Refuse a wrong key or value. A table may still lack the keys that it requires."""
    try:
        overridden(project, day, overrides)
    except InputError as error:
        if wrong := [fault for fault in error.faults if fault.remedy != ADD_IT]:
            raise InputError(wrong) from None


def _strangers(settings: Settings, changes: Mapping[str, Any]) -> Iterator[Fault]:
    """A misspelt line or source reads as a new one that lacks its required key."""
    for section, required in (("lines", "segment"), ("sources", "path")):
        known, given = getattr(settings, section), changes.get(section)
        for name, keys in given.items() if isinstance(given, Mapping) else ():
            if name not in known and not (isinstance(keys, Mapping) and required in keys):
                yield Fault(f"There is no [{section}.{name}].", suggest(name, known), FLAG)


def _split(key: str) -> tuple[str, ...]:
    if not isinstance(key, str) or not re.fullmatch(_KEY, key):
        raise InputError(Fault(f'"{key}" is not the name of a setting.', _EXAMPLE, FLAG))
    parts = [part.strip() for part in re.findall(_PART, key)]
    path = tuple(part[1:-1] if part[0] in "\"'" else part for part in parts if part)
    if path[:2] == _SUPPLIED and len(path) > 3:  # a shell takes the quotes from around a figure's name
        end = len(path) - (path[-1] in ("amount", "reason"))
        return (*_SUPPLIED, ".".join(path[2:end]), *path[end:])
    return path


def _leaves(path: tuple[str, ...], value: Any) -> Iterator[Override]:
    if isinstance(value, Mapping) and value:
        for key, inner in value.items():
            yield from _leaves((*path, str(key)), inner)
    else:
        yield Override(path, value.as_posix() if isinstance(value, PurePath) else value)
