"""One zip file that holds the warehouse, its archive and the settings."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path

from lastro.errors import InputError, LastroError
from lastro.files import replacing
from schemas.project import SETTINGS_FILE
from warehouse.database import locked, opened
from warehouse.store import Warehouse
from warehouse.verification import Verification, verify

_DATABASE = "lastro.duckdb"
_MEMBER = re.compile(r"lastro\.toml|lastro\.duckdb(\.wal)?|lastro\.archive/[0-9a-f]{64}")


def back_up(warehouse: Warehouse, settings: Path, destination: Path) -> Verification:
    """Copy the warehouse between two transactions, and verify the copy."""
    if destination.exists():
        raise InputError(f"{destination} already exists. Give the backup another name.")
    warehouse.head()  # waits for other programs, and refuses what is not a warehouse
    with replacing(destination) as path, tempfile.TemporaryDirectory(dir=path.parent) as folder:
        copy = Warehouse(Path(folder) / _DATABASE)
        # The file is copied while closed: opening it beside a connection would drop DuckDB's own lock.
        with locked(warehouse.path):
            shutil.copyfile(warehouse.path, copy.path)
            if (journal := Path(f"{warehouse.path}.wal")).exists():
                shutil.copyfile(journal, f"{copy.path}.wal")
        verification = verify(copy, archive=warehouse.archive)
        with zipfile.ZipFile(
            path, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
        ) as bundle:
            for file in [*Path(folder).glob(f"{_DATABASE}*"), *filter(Path.exists, [settings])]:
                bundle.write(file, file.name)
            for file in sorted(warehouse.archive.folder.glob("[0-9a-f]*")):
                bundle.write(file, f"{copy.archive.folder.name}/{file.name}")
        with path.open("r+b") as written:
            os.fsync(written.fileno())
    return verification


def restore(backup: Path, warehouse: Warehouse, settings: Path, *, force: bool = False) -> Verification:
    """Unpack a backup where there is no warehouse. Settings already there are kept."""
    if warehouse.path.exists() or Path(f"{warehouse.path}.wal").exists():
        raise InputError(
            f"{warehouse.path.parent} already holds a warehouse, which is never overwritten. "
            "Move that folder away, or restore into another with --project DIR."
        )
    if not zipfile.is_zipfile(backup):
        raise InputError(f"{backup} is not a backup made by: lastro backup")
    warehouse.path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=warehouse.path.parent) as folder:
        copy = Warehouse(Path(folder) / _DATABASE)
        _unpack(backup, Path(folder))
        verification = verify(copy)
        if verification.faults and not force:
            raise LastroError(
                "\n  ".join(
                    [f"{backup} does not verify. Add --force to restore it anyway.", *verification.faults]
                )
            )
        with locked(warehouse.path):
            if warehouse.path.exists():
                raise LastroError(f"Another command made {warehouse.path} meanwhile. Nothing was restored.")
            warehouse.archive.folder.mkdir(exist_ok=True)
            for file in copy.archive.folder.glob("*"):
                file.replace(warehouse.archive.path(file.name))
            with opened(copy.path, write=True) as database:
                database.execute("CHECKPOINT")
            copy.path.replace(warehouse.path)
        if (saved := Path(folder) / SETTINGS_FILE).exists() and not settings.exists():
            shutil.move(saved, settings)
    return verification


def _unpack(backup: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(backup) as bundle:
            if _DATABASE not in bundle.namelist():
                raise InputError(f"{backup} is not a backup made by: lastro backup")
            bundle.extractall(folder, [name for name in bundle.namelist() if _MEMBER.fullmatch(name)])
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        raise InputError(f"{backup} is damaged, and nothing was restored. ({error})") from None
