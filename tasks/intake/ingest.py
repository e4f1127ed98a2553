"""Loading a source's files: all of them or none."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import partial
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

from lastro.errors import Fault, InputError, LastroError, MissingInputError
from schemas.project import Project
from schemas.settings import Settings
from schemas.snapshot import Load
from warehouse import Warehouse, loads
from warehouse.encoding import from_json, to_json
from warehouse.hashing import hash_file
from warehouse.loads import Arrival, SourceState

if TYPE_CHECKING:
    from lastro.io import Table

_ATTEMPTS = 3


@dataclass(frozen=True, slots=True)
class SourceLoads:
    """The loads that stand for a source's files, and those of them that were made just now."""

    source: str
    kind: str
    loads: tuple[Load, ...]
    new: tuple[Load, ...]


def source_kinds(project: Project) -> dict[str, str]:
    return {source: project.base.source_kind(source) for source in project.base.sources}


def source_states(project: Project) -> dict[str, SourceState]:
    """What the warehouse holds of each source now."""
    warehouse = Warehouse(project.warehouse_path)
    if not warehouse.path.exists():
        return {}
    with warehouse.connect() as database:
        return loads.read_states(database)


def ingest_source(
    project: Project, source: str, known: Mapping[str, SourceState] | None = None
) -> SourceLoads:
    """Load the files that are new or changed. If one is broken, every fault is raised and none is loaded.

    With the states that are `known`, an unchanged source does not open the warehouse.
    """
    warehouse = Warehouse(project.warehouse_path)
    kinds = source_kinds(project)
    files = find_files(project, source)
    settings = _reading_settings(project.base, source)
    for attempt in range(_ATTEMPTS):
        states = source_states(project) if attempt or known is None else known
        state = states.get(source)
        arrivals = _read_changed(
            warehouse, files, source, settings, state if state and state.active else None
        )
        if state and not loads.departed(states, kinds) and _is_unchanged(state, arrivals, project):
            return _summary(state, [])
        with warehouse.connect(write=True) as database:
            loads.retire_departed(database, kinds)
            wanted = partial(_matches, project, source)
            if recorded := loads.record_source(database, source, kinds[source], settings, arrivals, wanted):
                return _summary(*recorded)
    raise LastroError(f"Other commands keep loading [sources.{source}]. Try again once they have finished.")


def withdraw_loads(project: Project, load_ids: Sequence[int], reason: str) -> list[Load]:
    """Take loads out of force, unless the next close would only load them again."""
    warehouse = Warehouse(project.warehouse_path)

    def is_in_place(source: str, load: Load) -> bool:
        path = project.root / load.file
        is_wanted = source in project.base.sources and _matches(project, source, load.file)
        return is_wanted and path.is_file() and hash_file(path) == load.sha256

    warehouse.head()  # says so if there is no warehouse, instead of making one
    with warehouse.connect(write=True) as database:
        return loads.withdraw(database, load_ids, reason, is_in_place)


def find_files(project: Project, source: str) -> dict[str, Path]:
    """A source's files by the name that messages show, without hidden files or Excel's lock files."""
    pattern = project.base.sources[source].path
    if (project.root / pattern).is_file():
        paths = [project.root / pattern]
    else:
        matches = glob.glob(pattern, root_dir=project.root, recursive=True)  # noqa: PTH207
        paths = [project.root / name for name in matches if not Path(name).name.startswith("~$")]
    files = {_shown(project, path): path for path in paths if path.is_file()}
    if not files:
        remedy = f"Put the file in place, or change path under [sources.{source}]."
        if (project.root / pattern).is_dir():
            remedy = f'It is a folder: write a pattern such as "{pattern.rstrip("/")}/*.csv".'
        raise MissingInputError(Fault("No file has this name.", remedy, pattern))
    return dict(sorted(files.items()))


def read_as_loaded(path: Path, shown_as: str, source: str, settings: str) -> "Table":
    """Read a file under the settings kept with its load. The reader sees no others."""
    from tasks.intake.reading import read_source

    tree = {"entity": {"name": ""}, "sources": {source: {**from_json(settings), "path": shown_as}}}
    return read_source(path, shown_as, source, Settings.model_validate(tree))


def _reading_settings(settings: Settings, source: str) -> str:
    own = settings.sources[source].model_dump(exclude={"path", "kind"}, exclude_defaults=True, by_alias=True)
    return to_json({"kind": settings.source_kind(source), **own})


def _read_changed(
    warehouse: Warehouse, files: dict[str, Path], source: str, settings: str, state: SourceState | None
) -> list[Arrival]:
    arrivals: list[Arrival] = []
    faults: list[Fault] = []
    for name, path in files.items():
        try:
            stored = state.load_of(name, settings) if state else None
            if stored and _has_bytes(warehouse, path, stored.load.sha256):
                arrivals.append(Arrival(name, stored.load.sha256))
                continue
            stamp = _stamp(path)
            table = read_as_loaded(path, name, source, settings)
        except InputError as error:
            faults += error.faults
        except OSError as error:
            faults.append(Fault(f"The file cannot be read: {error.strerror or error}.", file=name))
        else:
            if not faults:
                sha256 = warehouse.archive.add(path)
                if _stamp(path) != stamp:
                    raise MissingInputError(
                        Fault("The file changed while it was read.", "Try again once it is complete.", name)
                    )
                arrivals.append(
                    Arrival(
                        name,
                        sha256,
                        frame=table.frame,
                        inferred=table.inferred,
                        warnings=table.warnings,
                        set_aside=table.set_aside,
                    )
                )
    if faults:
        raise InputError(faults)
    return arrivals


def _has_bytes(warehouse: Warehouse, path: Path, sha256: str) -> bool:
    """Whether a file is the one archived. A lost archive copy is made again by reading the file anew."""
    copy = warehouse.archive.path(sha256)
    return copy.is_file() and copy.stat().st_size == path.stat().st_size and hash_file(path) == sha256


def _stamp(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def _is_unchanged(state: SourceState, arrivals: Sequence[Arrival], project: Project) -> bool:
    current = {holding.load.file for holding in state.holdings if holding.status == "current"}
    missing = [holding.load.file for holding in state.holdings if holding.status == "missing"]
    return (
        all(arrival.frame is None for arrival in arrivals)
        and current == {arrival.file for arrival in arrivals}
        and all(_matches(project, state.source, file) for file in missing)
    )


def _summary(state: SourceState, new: Sequence[int]) -> SourceLoads:
    current = tuple(holding.load for holding in state.holdings if holding.status == "current")
    return SourceLoads(
        state.source, state.kind, current, tuple(load for load in current if load.load_id in new)
    )


def _shown(project: Project, path: Path) -> str:
    whole = Path(os.path.normpath(path))
    return (whole.relative_to(project.root) if whole.is_relative_to(project.root) else whole).as_posix()


def _matches(project: Project, source: str, file: str) -> bool:
    """Whether a source's path would find a file of this name."""

    def match(names: Sequence[str], patterns: Sequence[str]) -> bool:
        if not names or not patterns:
            return not names and not patterns
        if patterns[0] == "**":
            return any(match(names[n:], patterns[1:] or ["*"]) for n in range(len(names)))
        return fnmatch(names[0], patterns[0]) and match(names[1:], patterns[1:])

    pattern = _shown(project, project.root / project.base.sources[source].path)
    return match(PurePosixPath(file).parts, PurePosixPath(pattern).parts)
