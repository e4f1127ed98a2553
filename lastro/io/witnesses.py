"""Columns that are not loaded, yet bear on the result: a constant's namesake, a currency, ratings."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import polars as pl

from lastro.errors import InputError, listed
from lastro.io import doubts, numbers, words
from lastro.io.cells import Converter
from lastro.io.columns import Column
from lastro.io.grid import EXACT, as_text
from lastro.io.periods import order_shown, parse_period
from lastro.io.reading import ROW, Reading, quoted
from lastro.io.stated import BESIDE

WITNESS = "source_witness_"  # opens the name under which such a column's cells travel
CURRENCY_KEY = "currency stated for "  # in `inferred`, before a line, a currency or UNNAMED
UNNAMED = "the rows"
CURRENCY_COLUMN_KEY = "currency column not read"
RATINGS = "ratings in "  # opens the name of a witness that may hold them
LINES_KEY = "lines named in the file"
_STATED = re.compile(r"(\S+) \((\w+), row (\d+)\)")
_AGENCY_GRADE = r"^(?:AA|BB|CCC|Aa|Ba|Caa|[AB][-+]$)"  # "A", "B2" and "3" could be any code
_MOST_WORDS = 200  # distinct cells compared with a constant, in each block


def stated_currencies(inferred: Mapping[str, str]) -> Iterator[tuple[str, str, str, int]]:
    """From a load's `inferred`: a line or the rows' currency, the currency stated, its column and row."""
    for key, text in inferred.items():
        if key.startswith(CURRENCY_KEY):
            for currency, column, row in _STATED.findall(text):
                yield key.removeprefix(CURRENCY_KEY), currency, column, int(row)


@dataclass(slots=True)
class Witnesses:
    """Hears each block of rows. A reader knows no line's currency, so it stores what a close must judge."""

    reading: Reading
    columns: Sequence[Column]
    converter: Converter
    constants: Mapping[str, Any]
    _currencies: dict[tuple[str, ...], dict[str, dict[str, int]]] = field(default_factory=dict)
    _words: dict[str, dict[str, int]] = field(default_factory=dict)
    _ratings: dict[str, list[pl.DataFrame]] = field(default_factory=dict)

    def hear(self, block: pl.DataFrame, typed: pl.DataFrame, kept: pl.Series) -> None:
        """`block` holds the raw cells of the `typed` rows, of which those `kept` are data."""
        for name in self.constants:
            if WITNESS + name in block.columns:
                cells = block.select(ROW, word=as_text(block[WITNESS + name])).filter(kept).drop_nulls()
                found = cells.group_by("word").agg(pl.min(ROW)).sort(ROW).head(_MOST_WORDS)
                self._words[name] = dict(found.iter_rows()) | self._words.get(name, {})
        for name in [name for name in block.columns if name.startswith(WITNESS + RATINGS)]:
            amounts = [typed[c.name] for c in self.columns if c.type == "amount" and c.name in typed.columns]
            amount = amounts[0] if amounts else pl.lit(0.0)
            cells = block.select(word=as_text(block[name]), amount=amount).filter(kept).drop_nulls("word")
            self._ratings.setdefault(name.removeprefix(WITNESS), []).append(cells)
        for column in self.columns:
            if column.name in block.columns and (column.type, column.name) == ("rate", "rate"):
                self._hear_currency(column, block, typed, kept)
            elif column.name in block.columns and column.type == "amount":
                self._hear_currency(column, block, typed, kept & (typed[column.name] != 0))

    def conclude(self) -> None:
        reading = self.reading
        unheard = reading.in_reporting_currency and "currency" not in self.constants
        if unheard and self._has_currency and "currency" in reading.witnesses:
            header = reading.witnesses["currency"][1]
            cause = "This column is not read, so its currency risk would be lost."
            advice = reading.options.column_advice("currency", header)
            reading.faults.append(reading.fault(cause, advice, column=header))
        if self._has_currency and "currency" in reading.witnesses and "currency" not in self.constants:
            reading.inferred[CURRENCY_COLUMN_KEY] = reading.witnesses["currency"][1]
        for name, parts in self._ratings.items():
            self._doubt_ratings(reading.witnesses[name][1], pl.concat(parts))
        for column in self.columns:
            if column.name in self._words:
                self._compare(column, dict(sorted(self._words[column.name].items(), key=lambda w: w[1])))
        for group, columns in sorted(self._currencies.items()):
            found = sorted((row, name, code) for name, rows in columns.items() for code, row in rows.items())
            text = "; ".join(f"{code} ({name}, row {row})" for row, name, code in found)
            self.reading.inferred[CURRENCY_KEY + ", ".join(group)] = text
            if self.reading.options.source is None and not self._has_currency:
                self._require_one(found)

    def _doubt_ratings(self, header: str, cells: pl.DataFrame) -> None:
        """Without its ratings every row would count as unrated."""
        grades, others = [], []
        for word in cells["word"].unique(maintain_order=True).head(_MOST_WORDS):
            try:
                grades += [word] if words.parse_rating(word.removeprefix(EXACT)) else []
            except ValueError:
                others.append(word)
        rated = cells.filter(pl.col("word").is_in(grades))
        is_named = re.search(words.RATING_HEADER, header)
        if rated.height > 3 * len(others) and (is_named or rated["word"].str.contains(_AGENCY_GRADE).any()):
            cause = "This column holds ratings and is not read, so every row would count as unrated."
            fault = self.reading.fault(
                cause, self.reading.options.column_advice("rating", header), column=header
            )
            self.reading.doubt(doubts.COLUMNS, fault, max(float(rated["amount"].abs().sum()), 1.0))

    @property
    def _has_currency(self) -> bool:
        return any(column.name == "currency" for column in self.columns)

    def _hear_currency(
        self, column: Column, block: pl.DataFrame, typed: pl.DataFrame, kept: pl.Series
    ) -> None:
        """A cell's own sign comes first, typed or in its format, then its header, then a currency column."""
        stated, cells = self.reading.stated, block[column.name]
        voices: list[pl.Expr] = []
        if column.name in self.converter.signed and cells.dtype == pl.String:
            voices.append(pl.lit(cells.str.extract(f"({numbers.CURRENCY_SIGN})")))
        if (signs := self.reading.signs.get(column.name)) is not None:
            voices.append(pl.lit(block[ROW].replace_strict(signs[ROW], signs["sign"], default=None)))
        if said := stated.get(column.name, {}).get("currency"):
            voices.append(pl.lit(said.value))
        elif self.reading.in_reporting_currency:
            pass  # a currency column then tells only where the risk lies
        elif WITNESS + "currency" in block.columns and "currency" not in self.constants:
            voices.append(pl.lit(as_text(block[WITNESS + "currency"])))
        elif (said := stated.get(BESIDE, {}).get("currency")) and "currency" not in typed.columns:
            voices.append(pl.lit(said.value))
        if not voices:
            return
        keys = {f"key {at}": key for at, key in enumerate(self._keys(typed))}
        rows = typed.select(ROW, **keys, stated=pl.coalesce(voices)).filter(kept).drop_nulls("stated")
        for *group, word, row in rows.group_by(*keys, "stated").agg(pl.min(ROW)).sort(ROW).head(2000).rows():
            if code := words.currency_meant(word):
                heard = self._currencies.setdefault(tuple(key or UNNAMED for key in group), {})
                heard.setdefault(column.name, {}).setdefault(code, row)
            elif word.lower() not in (*words.MISSING, *words.DASHES):
                self.reading.warn("The currency column has cells that are no currency. They are not checked.")

    def _keys(self, typed: pl.DataFrame) -> list[pl.Expr]:
        """What sets a row's currency: its currency column, else its line or its triangle."""
        names = [column.name for column in self.columns]
        if self._has_currency:
            names = ["currency"]
        elif self.reading.options.source is not None:
            names = [name for name in names if name == "line"]
        else:
            names = names[: names.index("origin")] if "origin" in names else []
        defaults = {column.name: column.default for column in self.columns} | dict(self.constants)
        keys = [pl.col(name) if name in typed.columns else pl.lit(defaults[name]) for name in names]
        return [key.cast(pl.String) for key in keys or [pl.lit(None)]]

    def _require_one(self, found: Sequence[tuple[int, str, str]]) -> None:
        first = found[0][2]
        for row, name, code in found:
            if not words.may_be(code, first) and not words.may_be(first, code):
                cause = f"The amounts are in several currencies ({', '.join(sorted((first, code)))})."
                self.reading.faults.append(self.reading.fault(cause, "Convert them to one.", row, name))
                return

    def _compare(self, column: Column, rows: Mapping[str, int]) -> None:
        """A value of the column's type that is not the constant is a fault. Free text may be a synonym."""
        reading, name, fixed = self.reading, column.name, self.constants[column.name]
        header, source = reading.witnesses[name][1], reading.options.source
        rows = {
            word: row for word, row in rows.items() if word.lower() not in (*words.MISSING, *words.DASHES)
        }
        verdicts = {word: self._agrees(column, word, fixed) for word in rows}
        setting = (
            "the file's name (date_from_name)"
            if name == "date" and reading.dated_by_name
            else f"constants.{name}"
        )
        if wrong := [word for word, agrees in verdicts.items() if agrees is False]:
            word = quoted(wrong[0].removeprefix(EXACT))
            remedy = (
                f"Correct the file, or remove that setting. If both are right, "
                f'set values.{name} = {{ {word} = "{fixed}" }} under [sources.{source}].'
            )
            cause = f"{word} contradicts {setting}, which gives {fixed}."
            reading.faults.append(reading.fault(cause, remedy if source else "", rows[wrong[0]], header))
        elif others := [word.removeprefix(EXACT) for word, agrees in verdicts.items() if agrees is None]:
            if name == "line":
                reading.inferred[LINES_KEY] = "; ".join(others)
            shown = listed([quoted(word) for word in others], 4)
            reading.warn(f'This column has {shown}, but {setting} makes every row "{fixed}".', column=header)

    def _agrees(self, column: Column, word: str, fixed: Any) -> bool | None:
        """None if the cell cannot be compared."""
        if column.type == "date":
            return _same_day(word.removeprefix(EXACT), fixed, self.reading)
        if column.type == "text" and not column.allowed:
            return words.fold(word) == words.fold(fixed or "") or None
        block = pl.DataFrame({column.name: [word], ROW: [None]})
        quiet = Reading(self.reading.path, self.reading.options)
        units = self.converter.scale, self.converter.rate_unit
        try:
            value = Converter(quiet, [column], lambda: iter([block]), None, *units).convert(block, column)[0][
                0
            ]
        except InputError:
            return None
        if isinstance(value, float) and fixed is not None:
            return bool(abs(value - fixed) <= 1e-9 * abs(fixed))
        return None if value is None else bool(value == fixed)


def _same_day(word: str, fixed: date, reading: Reading) -> bool | None:
    """A period agrees with any of its days, and a Friday with the weekend after it."""
    word = re.sub(r"[T ][0-9]{1,2}:[0-9:.]+Z?$", "", word)
    order = reading.options.date_order or order_shown(word[:60])
    try:
        periods = [parse_period(word, each) for each in ([order] if order else ["dmy", "mdy"])]
    except ValueError:
        return None
    weekend = timedelta(max(fixed.weekday() - 4, 0))
    return any(period.start <= fixed <= period.end + weekend for period in periods)
