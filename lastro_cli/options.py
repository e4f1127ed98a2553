"""Options that mean the same in every command."""

import math
from collections.abc import Collection
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lastro.errors import suggest

if TYPE_CHECKING:
    from lastro.io.columns import ReadOptions

PANELS = CLOSE, RESULTS, AUDIT, CALCULATORS = ("Close", "Read results", "Audit", "Calculators")
_READING = "Reading the file"


def _parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a date. Write it as 2025-12-31.') from None


def date_option(flag: str, help: str) -> Any:
    return typer.Option(flag, parser=_parse_date, metavar="YYYY-MM-DD", help=help)


def spelt(word: str) -> str:
    """A name as lastro.toml spells it. On the command line, hyphens and capitals mean the same."""
    return word.strip().lower().replace("-", "_")


def one_of(names: Collection[str]) -> dict[str, Any]:
    """The keywords of an option that takes one of these names, however it is spelt."""

    def parse(word: str) -> str:
        if spelt(word) not in names:
            raise typer.BadParameter(f'"{word}" is not known. {suggest(spelt(word), names)}')
        return spelt(word)

    return {"parser": parse, "metavar": "NAME"}


def numbers(text: str | None, flag: str, count: int | None = None) -> tuple[float, ...]:
    """Finite numbers with commas between: `count` of them, if that is given."""
    if text is None:
        return ()
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)) or len(values) != (count or len(values)):
        wanted = "a number, such as 0.5" if count == 1 else f"{count or 'a list of'} numbers, such as 1,2.5"
        raise typer.BadParameter(f'"{text}" is not {wanted}.', param_hint=flag)
    return values


class DecimalMark(StrEnum):
    POINT = "."
    COMMA = ","


class DayOrder(StrEnum):
    DAY_FIRST = "dmy"
    MONTH_FIRST = "mdy"


ProjectDir = Annotated[Path, typer.Option("--project", metavar="DIR", help="The project's folder.")]
ValuationDate = Annotated[date, date_option("--date", "The valuation date.")]
RulesDate = Annotated[date | None, date_option("--rules", "Use this date's rules, for a pro-forma run.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Report = Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Also write an HTML report.")]
Output = Annotated[Path | None, typer.Option("--output", metavar="FILE", help="Default: in reports/.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="The seed of the random streams.")]
Workers = Annotated[int | None, typer.Option("--workers", min=1, help="Threads. Default: one for each core.")]
Sheet = Annotated[str | None, typer.Option("--sheet", help="The workbook's sheet.", rich_help_panel=_READING)]
Range = Annotated[
    str | None,
    typer.Option(
        "--range", help="Cells (B4:K14), rows (4:14), or a named range or table.", rich_help_panel=_READING
    ),
]
Member = Annotated[
    str | None, typer.Option("--member", help="The file to read in a zip.", rich_help_panel=_READING)
]
Decimal = Annotated[
    DecimalMark | None, typer.Option("--decimal", help="The decimal mark.", rich_help_panel=_READING)
]
DateOrder = Annotated[
    DayOrder | None, typer.Option("--date-order", help="Day or month first.", rich_help_panel=_READING)
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", help="The text encoding.", rich_help_panel=_READING)
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="OURS=YOURS", help="The file's header for a column.", rich_help_panel=_READING
    ),
]
RateUnit = Annotated[
    str,
    typer.Option(
        "--rate-unit",
        help="Of the curves' rates: decimal, percent or basis_points.",
        rich_help_panel=_READING,
        **one_of(("decimal", "percent", "basis_points")),
    ),
]
Cumulative = Annotated[
    bool | None,
    typer.Option("--cumulative/--incremental", help="What the amounts are. Required.", show_default=False),
]


def _months(flag: str, help: str) -> Any:
    return typer.Option(flag, min=1, max=12, help=help, rich_help_panel=_READING)


YearEnd = Annotated[int, _months("--year-end", "The month in which years end.")]
OriginMonths = Annotated[int | None, _months("--origin-months", "The length of an origin period.")]
DevelopmentMonths = Annotated[
    int | None, _months("--development-months", "The length of a development period.")
]


def declared(cumulative: bool | None) -> bool:
    if cumulative is None:
        raise typer.BadParameter("Say whether the amounts are --cumulative or --incremental.")
    return cumulative


def read_options(
    sheet: str | None,
    decimal: DecimalMark | None,
    date_order: DayOrder | None,
    encoding: str | None,
    columns: list[str] | None,
    block: str | None = None,
    member: str | None = None,
) -> "ReadOptions":
    from lastro.io.columns import ReadOptions

    pairs = [text.partition("=") for text in columns or ()]
    if any(not sign for _, sign, _ in pairs):
        raise typer.BadParameter("Write --column as OURS=YOURS, such as --column value=Paid.")
    return ReadOptions(
        sheet=sheet,
        range=block,
        member=member,
        encoding=encoding,
        decimal=decimal.value if decimal else None,
        date_order=date_order.value if date_order else None,
        columns={ours: yours for ours, _, yours in pairs},
    )
