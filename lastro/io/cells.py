"""Turning raw cells into typed values, under conventions that the whole file must bear out."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import polars as pl

from lastro.errors import InputError, listed
from lastro.io import numbers, words
from lastro.io.columns import NUMERIC, RATE_DIVISORS, Column, ReadOptions
from lastro.io.grid import EXACT, as_text
from lastro.io.guesses import meanings
from lastro.io.periods import CENTURY_PIVOT, AmbiguousOrderError, Period, order_shown, parse_period
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.stated import may_show_percent

BLANK = "The cell is empty, and this column needs a value."
UNKNOWN = "is not a known value."
Votes = Callable[[pl.Series], dict[str, int]]
_VOTING_ROWS = 2_000


@dataclass(slots=True)
class Converter:
    """Converts a file block by block. `raw()` yields all its blocks again, to look for evidence."""

    reading: Reading
    columns: Sequence[Column]
    raw: Callable[[], Iterator[pl.DataFrame]]
    separator: str | None = None
    scale: float = 1.0
    rate_unit: str = "decimal"
    _settled: dict[str, str | None] = field(default_factory=dict)
    signed: set[str] = field(default_factory=set)  # the columns in which a currency's sign was seen
    _rate_units: dict[str, str] = field(default_factory=dict)

    def convert(self, block: pl.DataFrame, column: Column) -> tuple[pl.Series, pl.Series | None]:
        """A column's values, and the cause of each cell's fault if any cell has one."""
        cells = block[column.name]
        if column.type in NUMERIC:
            values, causes = self._numbers(cells, column, block)
        elif column.type == "text" and not column.allowed:
            values, causes = self._texts(cells, column), None
        else:
            values, causes = self._by_distinct_value(cells, column, block)
        if values.has_nulls():
            if column.default is not None:
                values = values.fill_null(column.default)
                self.reading.note_default(column)
            elif column.required:
                blank = pl.select(pl.when(values.is_null()).then(pl.lit(BLANK))).to_series()
                causes = blank if causes is None else causes.fill_null(blank)
        return values.alias(column.name), causes

    def period(self, text: str, column: Column, block: pl.DataFrame) -> Period:
        """One cell's period, day and month being in the order that the file shows elsewhere."""
        options = self.reading.options
        order = options.date_order or self._settled.get(column.name)
        try:
            if order is None and order_shown(text):
                raise AmbiguousOrderError
            period = parse_period(text, order)
        except AmbiguousOrderError as error:
            order = self._settle(column, _order_votes, "date order")
            if order is None:
                row = block.filter(as_text(block[column.name]) == text)[ROW].min()
                advice = options.advice("date_order", "dmy", "mdy")
                raise self.reading.refusal(f"{quoted(text)} {error}", advice, row, column.name) from None  # type: ignore[arg-type]
            period = parse_period(text, order)
        if period.short_year:
            span = f"{1900 + CENTURY_PIVOT} to {1999 + CENTURY_PIVOT}"
            self.reading.warn(f"Years of two digits are read as {span}.", column=column.name)
        return period

    def _settle(self, column: Column, votes: Votes, what: str) -> str | None:
        """The convention that this column shows, or else the one on which the like columns agree."""
        if column.name not in self._settled:
            family = NUMERIC if column.type in NUMERIC else ("date",)
            others = [c.name for c in self.columns if c.type in family and c is not column]
            elsewhere: set[str] = set()
            found, accounted = None, dict(self.reading.set_aside)
            for block in self.raw():
                text = as_text(block[column.name])
                if own := votes(text.head(_VOTING_ROWS)) or votes(text):
                    found = max(sorted(own), key=own.__getitem__)
                    break
                for name in others if not elsewhere else ():
                    elsewhere |= set(votes(as_text(block[name])) if name in block.columns else ())
            else:
                found = elsewhere.pop() if len(elsewhere) == 1 else None
            self.reading.set_aside = accounted  # rows that are read again are not left out again
            self._settled[column.name] = found
            if found and self.reading.inferred.setdefault(what, found) != found:
                self.reading.inferred[f"{what} of {column.name}"] = found
        return self._settled[column.name]

    def _decimal(self, text: pl.Series, column: Column, block: pl.DataFrame) -> str:
        options = self.reading.options
        if mark := options.decimal or self._settled.get(column.name):
            return mark
        if not (text.str.contains("[.,]") & ~text.str.starts_with(EXACT)).any():
            return "."
        said = self.reading.stated.get(column.name, {}).get("rate_unit")
        small = column.type == "rate" and (said.value if said else self.rate_unit) != "basis_points"
        if mark := self._settle(column, partial(numbers.marks_shown, small=small), "decimal mark"):
            return mark
        doubtful = numbers.ambiguous(text)
        if self.separator == ",":  # a file with commas between its cells has points in its numbers
            doubtful &= text.str.contains(",", literal=True)
            self.reading.inferred.setdefault("decimal mark", ".")
        if doubtful.any():
            at = doubtful.arg_true()[0]
            low, high = sorted(numbers.parse_numbers(text.slice(at, 1), mark)[0][0] for mark in ".,")
            raise self.reading.refusal(
                f"{quoted(text[at])} could be {high:g} or {low:g}: the separator is ambiguous.",
                f"State the decimal mark. {options.advice('decimal', '.', ',')}",
                block[ROW][at],
                block["source_column"][at] if "source_column" in block.columns else column.name,
            )
        return "."

    def _numbers(
        self, cells: pl.Series, column: Column, block: pl.DataFrame
    ) -> tuple[pl.Series, pl.Series | None]:
        causes, divisors = None, None
        if cells.dtype in (pl.Float64, pl.Int64, pl.Int32) and cells.is_finite().all():
            values = cells.cast(pl.Float64)
        else:
            text = cells if cells.dtype == pl.String else as_text(cells)
            mark = self._decimal(text, column, block)
            values, divisors = numbers.parse_numbers(text, mark)
            if column.type == "amount" and text.str.contains(numbers.CURRENCY_SIGN).any():
                self.signed.add(column.name)
            if values.null_count() > text.null_count():
                values, causes = self._unreadable(text, values, column, mark)
        if divisors is not None and column.type in ("amount", "integer"):
            causes = _add_cause(
                causes, divisors.is_not_null(), "is a percentage, which this column cannot hold."
            )
        unit = 1.0
        if column.type == "rate":
            bare = values if divisors is None else values.filter(divisors.is_null())
            unit = RATE_DIVISORS[self._rate_unit(column, bare)]
        if divisors is not None:
            if unit == 1 and column.type == "rate" and (values.filter(divisors.is_null()).abs() >= 1).any():
                self.reading.warn(
                    "Only some rates have a percent sign; the rest are decimals.", None, column.name
                )
            values = values / divisors.fill_null(unit)
        elif unit != 1:
            values = pl.Series(values.to_numpy() / unit, nan_to_null=True)  # polars would multiply by 1/unit
        scale = self.reading.scales.get(column.name, self.scale if column.type == "amount" else 1.0)
        if scale != 1:
            values = values * scale
        if column.type == "integer":
            broken = ((values != values.round()) | (values.abs() > 2**53)).fill_null(False)
            if broken.any():
                causes, values = (
                    _add_cause(causes, broken, "is not a whole number."),
                    values.set(broken, None),
                )
            values = values.cast(pl.Int64)
        return values, causes

    def _unreadable(
        self, text: pl.Series, values: pl.Series, column: Column, mark: str
    ) -> tuple[pl.Series, pl.Series | None]:
        word = text.str.replace(numbers.CURRENCY_SIGN, "").str.strip_chars().str.to_lowercase()
        dash = word.is_in(words.DASHES).fill_null(False)
        if column.required and column.type == "amount" and dash.any():  # as accounting formats show zero
            values = values.set(dash, 0.0)
            self.reading.warn("A dash is read as zero.", column=column.name)
        bad = (values.is_null() & ~dash & ~word.is_in(words.MISSING)).fill_null(False)
        if not bad.any():
            return values, None
        other = numbers.parse_numbers(text, "," if mark == "." else ".")[0].is_not_null()
        causes = _add_cause(None, bad & other, f'is not a number where the decimal mark is "{mark}".')
        return values, _add_cause(causes, bad, "is not a number.")

    def _rate_unit(self, column: Column, bare: pl.Series) -> str:
        """The unit that the file states, or else the one declared. "%" over small values may mean either."""
        reading = self.reading
        said = reading.stated.get(column.name, {}).get("rate_unit")
        if said is None or said.value == self.rate_unit or not (bare != 0).any():
            return self.rate_unit
        if column.name not in self._rate_units:
            unit = said.value
            cause = f"{quoted(said.text)} says percent, but rates without a sign are read as decimals."
            if (
                unit != "percent"
                or self.rate_unit != "decimal"
                or (bare.abs() > max(column.maximum or 1, 1)).any()
            ):
                reading.inferred[f"unit of {column.name}"] = unit.replace("_", " ")
            elif may_show_percent(reading):
                unit = self.rate_unit
                reading.warn(f"{cause} A cell that shows 5% holds 0.05.", column=column.name)
            else:
                advice = reading.options.advice("rate_unit", "percent")
                remedy = f"{advice} Or write each with its sign; or, if 0.05 is 5%, correct that text."
                reading.faults.append(reading.fault(cause, remedy, column=column.name))
            self._rate_units[column.name] = unit
        return self._rate_units[column.name]

    def _texts(self, cells: pl.Series, column: Column) -> pl.Series:
        text = cells if cells.dtype == pl.String else as_text(cells)
        if text.str.contains(f"^[{EXACT}=#]|[^ -~]").any():
            if (text == "#ERROR!").any():
                self.reading.warn("Some cells hold a spreadsheet error.", column=column.name)
            text = (
                text.str.strip_prefix(EXACT)
                .str.replace(r'^="([^"]*)"$', "${1}")
                .str.replace_all("[\u00a0\u202f]", " ")
                .str.normalize("NFC")
            )
        return text

    def _by_distinct_value(
        self, cells: pl.Series, column: Column, block: pl.DataFrame
    ) -> tuple[pl.Series, pl.Series | None]:
        """Dates and words repeat, so each distinct one is parsed once."""
        if column.type == "date" and isinstance(cells.dtype, pl.Datetime):
            cells = cells.dt.date()
        if column.type == "date" and (days := _iso_days(cells)) is not None:
            return days, None
        text = cells if cells.dtype == pl.String else as_text(cells)
        if column.type == "date":
            text = text.str.replace(r"[T ][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?Z?$", "")
        parse = self._parser(column, block)
        distinct = text.drop_nulls().unique(maintain_order=True)
        parsed: list[Any] = []
        failed = {}
        for cell in distinct:
            word = cell.removeprefix(EXACT)
            try:
                absent = word not in column.allowed and word.lower() in (*words.MISSING, *words.DASHES)
                parsed.append(None if absent else parse(word))
            except ValueError as error:
                if isinstance(error, InputError):
                    raise
                parsed.append(None)
                failed[cell] = str(error)
        if distinct.is_empty():
            return pl.Series(dtype=column.dtype).clear(len(text)), None
        values = text.replace_strict(distinct, pl.Series(parsed, dtype=column.dtype), default=None)
        return values, text.replace_strict(failed, default=None) if failed else None

    def _parser(self, column: Column, block: pl.DataFrame) -> Callable[[str], Any]:
        if column.type == "date":
            return lambda text: self.period(text, column, block).end
        if column.type == "text":
            return partial(_choice, allowed={words.fold(word): word for word in column.allowed})
        parsers: dict[str, Callable[[str], Any]] = {
            "boolean": words.parse_boolean,
            "rating": words.parse_rating,
            "currency": words.parse_currency,
        }
        return parsers[column.type]


def fits(column: Column, cells: Sequence[str], reading: Reading) -> bool:
    """Whether most of a few cells could be values of a column. No cells fit any."""
    if not cells or column.name in reading.options.values or (column.type == "text" and not column.allowed):
        return True
    block = pl.DataFrame({column.name: cells[:20], ROW: None})
    for decimal, order in ((".", "dmy"), (",", "mdy")):
        quiet = Reading(reading.path, ReadOptions(decimal=decimal, date_order=order))  # type: ignore[arg-type]
        causes = Converter(quiet, [column], lambda: iter([block])).convert(block, column)[1]
        if causes is None or causes.count() * 4 <= block.height:
            return True
    return False


def _iso_days(cells: pl.Series) -> pl.Series | None:
    """The column as dates, if every cell is a plausible one written as 2025-12-31."""
    days = cells
    if cells.dtype == pl.String and (cells.str.len_bytes() == 10).all():
        days = cells.str.to_date("%Y-%m-%d", strict=False)
    if days.dtype != pl.Date or days.null_count() > cells.null_count():
        return None
    ends = [day for day in (days.cast(pl.Int32).min(), days.cast(pl.Int32).max()) if isinstance(day, int)]
    return days if all(-25_567 <= day <= 84_370 for day in ends) else None  # 1900 to 2200


def _choice(text: str, allowed: dict[str, str]) -> str:
    if text in allowed.values():
        return text
    if words.fold(text) not in allowed:
        near = meanings(text, allowed.values())
        advice = (
            f'Did you mean "{near[0]}"?'
            if len(near) == 1
            else f"Use one of: {listed(near or allowed.values(), 40)}."
        )
        raise ValueError(f"{UNKNOWN} {advice}")
    return allowed[words.fold(text)]


def _order_votes(text: pl.Series) -> dict[str, int]:
    return Counter(order for cell in text.drop_nulls().unique() if (order := order_shown(cell[:60])))


def _add_cause(causes: pl.Series | None, where: pl.Series, cause: str) -> pl.Series:
    added = pl.select(pl.when(where).then(pl.lit(cause))).to_series()
    return added if causes is None else causes.fill_null(added)
