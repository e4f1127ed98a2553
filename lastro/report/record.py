"""All that a close's report says, as plain values read from the warehouse."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from lastro.explain import FileRows
from lastro.results import Results, Rows


@dataclass(frozen=True, slots=True)
class Earlier:
    """The close that a run is compared with."""

    name: str
    day: date
    results: Results | None  # None if its amounts are in another currency
    bridge: Results | None
    obstacle: str = ""  # why there is no bridge


@dataclass(frozen=True, slots=True)
class Record:
    entity: str
    currency: str
    notice: str
    name: str  # such as 2025-12-31/v2
    day: date
    rules_date: date
    pro_forma: bool
    provisional: bool
    approved_by: str | None
    replaced_by: str | None  # the version that stands for this date, if it is another
    results: Results
    locate: Callable[[Rows], Sequence[FileRows]]
    line_currencies: Mapping[str, str]
    earlier: Earlier | None
    history: pl.DataFrame  # valuation_date, version, official and a column for each figure of HISTORY
    outcomes: pl.DataFrame  # of the data checks, each with its `requirement` in words
    overrides: pl.DataFrame  # setting, value, reason
    assumptions: pl.DataFrame  # from, to, setting, value, reason
    files: pl.DataFrame
    accounts: pl.DataFrame  # each file's rows and amounts: read, used and set aside
    audit: Mapping[str, str]
    packages: Mapping[str, str]
    preview: bool = False  # nothing was published
    overridden: bool = False  # a preview has settings that lastro.toml lacks


HISTORY = ("own_funds.eligible_scr", "scr.total", "ratio.scr", "ratio.mcr")
