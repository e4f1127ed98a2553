"""Opening a file by its content, not its name: plain, gzip or zip, within the limits on size."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import IO, cast

from lastro.errors import listed
from lastro.io import limits
from lastro.io.reading import Reading, name_of

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DOCUMENT = re.compile(r"(?i)\.(?:pdf|docx?|png|jpe?g)$|(?:^|/)(?:read.?me|licen[cs]e)(?:\.(?:txt|md))?$")
DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError)


class _Bounded(io.RawIOBase):
    """A stream that refuses to yield more than a limit, whatever its archive declares."""

    def __init__(self, stream: IO[bytes], most: int, reading: Reading) -> None:
        self._stream, self._most, self._left, self._reading = stream, most, most, reading

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data = self._stream.read(len(buffer))
        self._left -= len(data)
        if self._left < 0:
            refuse_size(self._reading, self._most)
        buffer[: len(data)] = data
        return len(data)


def refuse_size(reading: Reading, most: int) -> None:
    raise reading.refusal(
        f"The file unpacks to more than {most / 2**20:,.0f} MB, the limit for one of its kind and size.",
        "Unpack it, or split it into several files.",
    )


def unpacked_limit(packed_bytes: int) -> int:
    plausible = max(limits.PACKING_RATIO_FROM_BYTES, packed_bytes * limits.MAX_PACKING_RATIO)
    return min(limits.MAX_UNPACKED_BYTES, plausible)


@contextmanager
def open_bytes(reading: Reading, usual: str | None = None) -> Iterator[IO[bytes]]:
    """The bytes of the file, or of one that it packs: the member named, the only table, or the `usual`."""
    path = Path(name_of(reading.path))
    try:
        if path.is_dir():
            raise reading.refusal("This is a folder.", "Name a file.")
        if path.exists() and not path.is_file():
            raise reading.refusal("This is a pipe or a device.", "Save the data as a file.")
        size = path.stat().st_size
        if size > limits.MAX_FILE_BYTES:
            raise reading.refusal(
                f"The file is larger than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GB.",
                "Split it into several files.",
            )
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(path.open("rb"))
            magic, most = stream.read(4), unpacked_limit(size)
            stream.seek(0)
            inner: IO[bytes] | None = None
            if magic.startswith(_GZIP):
                reading.inferred["packing"] = "gzip"
                inner = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
            elif magic == ZIP:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if not _WORKBOOK_PARTS & set(archive.namelist()):
                    inner = stack.enter_context(archive.open(_member(archive, most, usual, reading)))
                else:
                    stream.seek(0)
            yield stream if inner is None else io.BufferedReader(_Bounded(inner, most, reading))
    except FileNotFoundError:
        raise reading.refusal("There is no such file.", "Check the path.") from None
    except DAMAGED as error:
        raise reading.refusal(f"The file is damaged or cut short ({error}).", "Save it again.") from None
    except OSError as error:
        raise reading.refusal(f"The file cannot be read: {error.strerror or error}.") from None


def _member(archive: zipfile.ZipFile, most: int, usual: str | None, reading: Reading) -> zipfile.ZipInfo:
    members = [
        info
        for info in archive.infolist()
        if not info.is_dir()
        and not info.filename.startswith("__MACOSX")
        and not PurePosixPath(info.filename).name.startswith(".")
    ]
    names, wanted = [info.filename for info in members], reading.options.member
    if wanted is not None:
        members = [info for info in members if info.filename == wanted] or _matching(members, wanted)
    elif len(members) > 1:
        tables = [info for info in members if not _DOCUMENT.search(info.filename)]
        members = (_matching(tables, usual) if usual else []) or tables
    if len(members) != 1:
        found = [info.filename for info in members] or names
        cause = f"The archive holds {len(found)} files ({listed(found)})."
        if wanted is not None:
            cause = f'{len(members) or "No"} files of the archive match "{wanted}". It holds {listed(names)}.'
        raise reading.refusal(cause, reading.options.advice("member", found[0]) if found else "")
    if members[0].flag_bits & 1:
        raise reading.refusal("The archive has a password.", "Unpack it first.")
    if members[0].file_size > most:
        refuse_size(reading, most)
    reading.inferred["packing"] = f"zip, holding {members[0].filename}"
    return members[0]


def _matching(members: list[zipfile.ZipInfo], pattern: str) -> list[zipfile.ZipInfo]:
    """The members that have this name or pattern, in any case and any folder."""
    patterns = (pattern.lower(), f"*/{pattern.lower()}")
    return [info for info in members if any(fnmatchcase(info.filename.lower(), p) for p in patterns)]
