"""Actuarial methods for a solvency close. Import the subpackage that you need, or open a project."""

import importlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from lastro.errors import LastroError

if TYPE_CHECKING:
    from flows.opened import OpenedProject

__version__ = "0.1.0"
__all__ = ["open_project"]


def open_project(folder: str | os.PathLike[str] = ".") -> "OpenedProject":
    """The project whose lastro.toml is in `folder`, to preview, close and read."""
    _require_own_packages()
    # Importing the flows sets thread counts for a worker's process, which this is not.
    unset = {"OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"} - set(os.environ)
    importlib.import_module("flows")
    for name in unset:
        os.environ.pop(name, None)

    from flows.opened import OpenedProject

    return OpenedProject(folder)


def _require_own_packages() -> None:
    """Four of Lastro's packages have common names, and Python takes the first of each name that it finds."""
    home = Path(__file__).resolve().parent.parent
    for name in ("flows", "tasks", "warehouse", "schemas"):
        spec = (
            getattr(sys.modules[name], "__spec__", None)
            if name in sys.modules
            else importlib.util.find_spec(name)
        )
        origin = spec.origin if spec else None
        if origin is None or Path(origin).resolve() != (home / name / "__init__.py").resolve():
            raise LastroError(
                f'{origin or "Another module"} is in the way of Lastro\'s own package "{name}". '
                "Rename it or start Python in another folder, then restart Python or the notebook's kernel."
            )
