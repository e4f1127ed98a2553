"""What a layout is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lastro.io.columns import Column
from lastro.io.reading import Reading

NOT_SELECTED = "not chosen by select"


@dataclass(frozen=True, slots=True)
class LayoutRequest:
    """A kind of input, and the units that the user declared. A layout returns the columns that it finds."""

    reading: Reading
    kind: str
    columns: Sequence[Column]
    scale: float = 1.0
    rate_unit: str = "decimal"
    maturity_unit: str = "years"
    compounding: str | None = None
    cumulative: bool | None = None
    select: tuple[str, ...] = ()
    year_end: int = 12
    origin_months: int | None = None
    development_months: int | None = None
    accounts: Mapping[str, Sequence[str | int]] = field(default_factory=dict)

    def column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)
