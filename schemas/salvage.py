"""What can still be used of a lastro.toml that has faults, so that a check can go on to the files."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lastro.errors import InputError
from schemas.kinds import KINDS
from schemas.project import Project, keys_at, read_settings, settings_tree, validate_settings
from schemas.settings import Settings

_ROUNDS = 10  # mending a key can bring out a fault in its value, or in the table that holds it
_STAND_INS = {"name": "", "segment": "assistance"}  # the segment that asks for the least
_SEGMENT_WORDS = {
    "other_motor": r"[ck]asco|kasko|own.damage|other.motor|motor.other",
    "motor_liability": r"motor|mtpl|auto|kfz",
    "fire_property": r"fire|propert|home|house",
    "general_liability": r"liab",
    "marine_aviation_transport": r"marine|aviation|transport|cargo",
    "credit_suretyship": r"credit|surety",
    "medical_expense": r"medical|health",
    "income_protection": r"income|accident",
    "workers_compensation": r"workers",
}


@dataclass(frozen=True, slots=True)
class Salvaged(Project):
    """A project under the settings that were understood. It serves only to find more faults."""

    unread: frozenset[str] = frozenset()  # the kinds of the sources that were left out
    doubted: frozenset[str] = frozenset()  # the keys that were left out, or guessed

    def settings(self, day: date) -> Settings:
        return self.base


def salvage(folder: Path, day: date) -> Salvaged | None:
    """Take a misspelt key for the nearest, and leave out any other at fault. None if too little is left."""
    try:
        text = read_settings(folder)
        tree = settings_tree(text, day)
    except InputError:
        return None
    unread: set[str] = set()
    doubted: set[str] = set()
    for _ in range(_ROUNDS):
        try:
            settings = Settings.model_validate(tree)
        except ValidationError as error:
            before = deepcopy(tree)
            if not all(_mend(tree, problem, unread, doubted) for problem in error.errors()) or tree == before:
                return None
            continue
        for source in [name for name in settings.sources if settings.source_kind(name) not in KINDS]:
            _drop_source(tree, source, unread)
        base, root = validate_settings(tree), folder.resolve()
        return Salvaged(root, text, base, unread=frozenset(unread), doubted=frozenset(doubted))
    return None


def likely_segment(line: str) -> str:
    """The segment that a line's name suggests, to find what else the line will need."""
    found = (segment for segment, words in _SEGMENT_WORDS.items() if re.search(words, line.lower()))
    return next(found, _STAND_INS["segment"])


def _mend(tree: dict[str, Any], problem: Mapping[str, Any], unread: set[str], doubted: set[str]) -> bool:
    """Whether the check can go on. It cannot without the currency, or the tables that hold everything."""
    path, table = [str(part) for part in problem["loc"]], tree
    if path in ([], ["sources"], ["lines"], ["entity", "currency"]):
        return False
    if path[0] == "sources":  # a file read in a guessed way would only mislead
        _drop_source(tree, path[1], unread)
        return True
    depth = 0
    while depth + 1 < len(path) and isinstance(table.get(path[depth]), dict):
        table, depth = table[path[depth]], depth + 1
    key = path[depth]
    if problem["type"] == "missing" and depth + 1 == len(path):
        if key == "entity" or (key in _STAND_INS and path[0] in ("entity", "lines")):
            table.setdefault(key, _STAND_INS.get(key, {}))
            doubted.update([f'"{path[1]}" is exposed'] if key == "segment" else [])
            return True
        return _mend(tree, {"loc": path[:-1], "type": "incomplete"}, unread, doubted)
    value = table.pop(key, None)
    near = get_close_matches(key, keys_at(Settings, path[:depth]) - {"applied"}, n=1)
    if problem["type"] == "extra_forbidden" and near and table.get(near[0]) in (None, *_STAND_INS.values()):
        table[near[0]] = value
    else:
        doubted.add(key)
    return not (path[0] == "lines" and (depth == 1 or key == "currency"))


def _drop_source(tree: dict[str, Any], source: str, unread: set[str]) -> None:
    if source in tree["sources"]:
        given = tree["sources"].pop(source)
        kind = str(given.get("kind", source) if isinstance(given, dict) else source)
        unread.update(get_close_matches(kind, KINDS, n=1) or KINDS)
