"""A copy of the warehouse to load into and throw away."""

import os
import shutil
from pathlib import Path

from warehouse.database import locked
from warehouse.store import Warehouse


def scratch_copy(warehouse: Warehouse, folder: Path) -> Warehouse:
    """Copy the warehouse between two transactions. Nothing done to the copy reaches the original."""
    copy = Warehouse(folder / warehouse.path.name)
    if not warehouse.path.exists():
        return copy
    warehouse.head()  # waits for other programs, and refuses what is not a warehouse
    with locked(warehouse.path):
        shutil.copyfile(warehouse.path, copy.path)
        if (journal := Path(f"{warehouse.path}.wal")).exists():
            shutil.copyfile(journal, f"{copy.path}.wal")
    copy.archive.folder.mkdir()
    for file in warehouse.archive.folder.glob("[0-9a-f]*"):
        try:
            os.link(file, copy.archive.path(file.name))  # an archived file is replaced, never written to
        except OSError:
            shutil.copyfile(file, copy.archive.path(file.name))
    return copy
