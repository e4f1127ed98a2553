"""The forms of input that `lastro reserve` takes: one triangle, a pair, or claim transactions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from lastro.errors import Fault, InputError
from lastro_cli.options import declared

if TYPE_CHECKING:
    from lastro.io.columns import ReadOptions
    from lastro.reserving.reading import Cells

_LENGTHS = ("1", "3", "6", "12")


@dataclass(frozen=True, slots=True, kw_only=True)
class ReserveInput:
    """The options that say what to read. Making one refuses those that contradict each other."""

    file: Path
    cumulative: bool | None
    transactions: bool
    options: "ReadOptions"
    by: Sequence[str]
    day: date | None
    year_end: int
    origin_months: int | None
    development_months: int | None
    regroup: str | None
    incurred_file: Path | None
    incurred_sheet: str | None
    incurred_range: str | None
    case_reserves: bool

    def __post_init__(self) -> None:
        if not self.transactions:
            declared(self.cumulative)
        elif self.cumulative or self.is_paired:
            raise typer.BadParameter("--transactions takes one file of single payments, and no triangle.")
        if self.case_reserves and not self.is_paired:
            raise typer.BadParameter(
                "--case-reserves needs --incurred-file, --incurred-sheet or --incurred-range."
            )

    @property
    def is_paired(self) -> bool:
        return bool(self.incurred_file or self.incurred_sheet or self.incurred_range)

    @property
    def grain(self) -> tuple[int, int] | None:
        """The months of the origin and development periods that --regroup asks for."""
        if self.regroup is None:
            return None
        parts = [part.strip() for part in self.regroup.split(",")]
        if len(parts) > 2 or not set(parts) <= set(_LENGTHS):
            raise typer.BadParameter(
                "Give 1, 3, 6 or 12 months: 12 for years, or 12,3 for years developed by quarter.",
                param_hint="--regroup",
            )
        return int(parts[0]), int(parts[-1])

    def read(self, extra: Sequence[str], optional: Sequence[str] = ()) -> "list[Cells]":
        """The triangles, with the further columns that the method needs."""
        try:
            return self._summed(extra, optional) if self.transactions else self._triangles(extra, optional)
        except InputError as error:
            if self.transactions or "accident_date" not in str(error).lower().replace(" ", "_"):
                raise
            hint = Fault("If the rows are claim transactions, pass --transactions.")
            raise InputError([*error.faults, hint]) from None

    def _triangles(self, extra: Sequence[str], optional: Sequence[str]) -> "list[Cells]":
        from lastro.reserving.reading import Companion, read_groups

        mine, companion = self.options, None
        if self.is_paired:
            same = self.incurred_file is None
            theirs = replace(
                _without(mine, "value", "premium"),
                sheet=self.incurred_sheet or (mine.sheet if same else None),
                range=self.incurred_range or (mine.range if same else None),
                member=mine.member if same else None,
            )
            companion = Companion(self.incurred_file or self.file, theirs, self.case_reserves)
            mine = _without(mine, companion.measure)
        return read_groups(
            self.file,
            cumulative=bool(self.cumulative),
            options=mine,
            by=self.by,
            extra=extra,
            optional=optional,
            year_end=self.year_end,
            origin_months=self.origin_months,
            development_months=self.development_months,
            latest=self.day,
            companion=companion,
            regroup=self.grain,
        )

    def _summed(self, extra: Sequence[str], optional: Sequence[str]) -> "list[Cells]":
        from lastro.reserving.reading_transactions import read_transactions

        if "premium" in extra and "premium" not in optional:
            raise typer.BadParameter("Transactions hold no premiums: give --premium ORIGIN=AMOUNT.")
        length = self.origin_months or 12
        grain = self.grain or (length, self.development_months or min(length, 3))
        if 12 % grain[0] or grain[0] % grain[1]:
            raise typer.BadParameter(
                "Periods are 1, 3, 6 or 12 months, and development no longer than an origin."
            )
        return read_transactions(
            self.file,
            options=self.options,
            by=self.by,
            incurred="incurred" in extra and "incurred" not in optional,
            year_end=self.year_end,
            grain=grain,
            as_at=self.day,
        )


def _without(options: "ReadOptions", *names: str) -> "ReadOptions":
    return replace(
        options, columns={ours: yours for ours, yours in options.columns.items() if ours not in names}
    )
