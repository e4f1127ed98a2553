"""Which code computed a run."""

import platform
from functools import cache
from importlib import metadata
from pathlib import Path

from warehouse.hashing import hash_file, hash_value

_OURS = ("flows", "lastro", "lastro_cli", "schemas", "tasks", "warehouse")
_THEIRS = (
    *("arch", "arviz-stats", "clarabel", "duckdb", "fastexcel", "great-expectations", "lastro", "numpy"),
    *("pandas", "pandera", "polars", "prefect", "pyarrow", "pydantic", "scipy", "statsmodels", "numba"),
)


@cache
def code_hash() -> str:
    """SHA-256 of Lastro's source files, the tables of legal parameters among them."""
    root = Path(__file__).parent.parent
    files = {
        file.relative_to(root).as_posix(): file
        for package in _OURS
        for file in (root / package).rglob("[!.]*")
        if file.is_file() and "__pycache__" not in file.parts
    }
    return hash_value({name: hash_file(files[name]) for name in sorted(files)})


@cache
def package_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _THEIRS:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            versions[name] = "absent"
    return versions
