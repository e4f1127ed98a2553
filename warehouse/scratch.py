"""A copy of the warehouse to load into and throw away."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from warehouse import loads
from warehouse.database import locked
from warehouse.store import Warehouse


def scratch_copy(warehouse: Warehouse, folder: Path, afresh: Mapping[str, str] | None = None) -> Warehouse:
    """Copy the warehouse between two transactions. Nothing done to the copy reaches the original.

    The sources `afresh`, each given with its kind, have no load in force in the copy.
    """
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
    if afresh:
        with copy.connect(write=True) as database:
            loads.start_afresh(database, afresh)
    return copy
