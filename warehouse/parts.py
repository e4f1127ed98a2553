"""The loads in force of one kind, seen as parts: the rows of one load at one date."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from lastro.errors import Fault
from schemas.kinds import KINDS
from schemas.kinds.base import Kind
from warehouse import rows
from warehouse.database import Database
from warehouse.loads import SourceState
from warehouse.supersession import Holding


@dataclass(frozen=True, slots=True)
class Part:
    load_id: int
    day: date
    rows: int
    amount: float | None


@dataclass(frozen=True)
class Parts:
    """`totals` also has the dates of a load that a later one has replaced."""

    database: Database
    kind: Kind
    holdings: Mapping[int, Holding]  # by load
    sources: Mapping[int, str]  # the present name of each load's source

    @staticmethod
    def of(database: Database, states: Mapping[str, SourceState], kind: str) -> "Parts":
        own = [state for _, state in sorted(states.items()) if state.active and state.kind == kind]
        holdings = {holding.load.load_id: holding for state in own for holding in state.holdings}
        sources = {holding.load.load_id: state.source for state in own for holding in state.holdings}
        return Parts(database, KINDS[kind], holdings, sources)

    @cached_property
    def totals(self) -> pl.DataFrame:
        """`load_id`, `date`, `rows`, `amount` and `in_force`, by date."""
        totals = rows.totals(self.database, self.kind.name, list(self.holdings))
        limits = {load_id: holding.before or date.max for load_id, holding in self.holdings.items()}
        limit = pl.col("load_id").replace_strict(limits, return_dtype=pl.Date)
        return totals.with_columns(in_force=pl.col("date") < limit)

    def between(self, first: date, last: date) -> list[Part]:
        """The parts in force from one date to another, by date."""
        chosen = self.totals.filter("in_force", pl.col("date").is_between(first, last))
        return [Part(*row) for row in chosen.select("load_id", "date", "rows", "amount").iter_rows()]

    def read(self, parts: Iterable[Part]) -> pl.DataFrame:
        return rows.read_parts(self.database, self.kind.name, [(part.load_id, part.day) for part in parts])

    def file(self, load_id: int) -> str:
        return self.holdings[load_id].load.file

    def fault(self, row: Mapping[str, object], cause: str, remedy: str) -> Fault:
        """A fault at one of the rows that `read` gives."""
        load_id, sheet, number = row["load_id"], row["source_sheet"], row["source_row"]
        assert isinstance(load_id, int) and isinstance(number, int | None) and isinstance(sheet, str | None)
        return Fault(cause, remedy, self.file(load_id), sheet, number)


def total(kind: Kind, frame: pl.DataFrame) -> float | None:
    """The sum of the kind's first amount column, if it has one."""
    return float(frame[kind.amount].sum()) if kind.amount else None


def sized(count: int, amount: float | None) -> str:
    """Rows and their amount, for a message."""
    return f"{count:,} row{'s' * (count != 1)}" + (f" of {amount:,.0f}" if amount else "")
