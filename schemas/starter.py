"""A new project: commented settings and an empty file of each kind of input."""

from importlib.resources import files
from pathlib import Path

from schemas.kinds import KINDS
from schemas.project import SETTINGS_FILE

_FIRST_CLOSE = ("claims", "premiums", "assets", "balance_sheet", "curves")


def write_starter(folder: Path) -> None:
    """The five inputs of a first close go in inputs/, and the others in inputs/optional/."""
    (folder / "inputs" / "optional").mkdir(parents=True)
    for name, kind in KINDS.items():
        place = folder / "inputs" / ("" if name in _FIRST_CLOSE else "optional")
        (place / f"{name}.csv").write_text(",".join(column.name for column in kind.columns) + "\n", "utf-8")
    (folder / SETTINGS_FILE).write_bytes((files("schemas") / "starter.toml").read_bytes())
