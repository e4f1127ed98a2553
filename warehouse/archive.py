"""The bytes of every file ever loaded, each under its SHA-256."""

import os
import shutil
import uuid
from dataclasses import dataclass
from pathlib import Path

from lastro.errors import LastroError
from warehouse.hashing import hash_file


@dataclass(frozen=True, slots=True)
class Archive:
    folder: Path

    def path(self, sha256: str) -> Path:
        return self.folder / sha256

    def add(self, file: Path) -> str:
        """Copy a file in and return the hash of the copy."""
        temporary = self.folder / f".{uuid.uuid4().hex}"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, temporary)
            sha256 = hash_file(temporary)
            with temporary.open("r+b") as copy:
                os.fsync(copy.fileno())
            temporary.replace(self.path(sha256))
        except OSError as error:
            raise LastroError(
                f"{file.name} could not be copied to {self.folder}, so it was not loaded. "
                f"Check that the disk has free space and can be written to. ({error.strerror})"
            ) from error
        finally:
            temporary.unlink(missing_ok=True)
        return sha256

    def fault(self, sha256: str) -> str | None:
        """What is wrong with an archived file, if anything."""
        if not self.path(sha256).is_file():
            return "is missing"
        return None if hash_file(self.path(sha256)) == sha256 else "was altered"

    def extract(self, sha256: str, destination: Path) -> None:
        if fault := self.fault(sha256):
            raise LastroError(f"The archived copy of {destination.name} {fault}: {self.path(sha256)}.")
        shutil.copyfile(self.path(sha256), destination)
