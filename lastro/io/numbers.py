"""Numbers as displayed: either decimal mark, grouped digits, brackets, percent and currency signs."""

import polars as pl

from lastro.io.grid import EXACT
from lastro.io.words import CURRENCY_CODES

CURRENCY_SIGN = rf"R\$|US\$|[€$£¥]|{CURRENCY_CODES}|kr\.?|zł|Kč"
_EXPONENT = r"(?:[eE][-+]?[0-9]{1,3})?"


def _digits(decimal: str) -> str:
    """Digits under one decimal mark. Groups must be regular: "1,23" is not a number beside "4.5"."""
    point, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+" for mark in (group, " ", "'"))
    if decimal == ".":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakhs and crores
    return rf"^(?:(?:[0-9]+|{grouped})(?:{point}[0-9]*)?|{point}[0-9]+){_EXPONENT}$"


def _take_apart(text: pl.Series) -> pl.DataFrame:
    """Each cell as `digits`, `negative` and `divisor`."""
    cell = pl.col("cell")
    tidy = (
        cell.str.replace_many(
            ["\u00a0", "\u202f", "\u2009", "\u2212", "\u2013", "\u2019"], [" ", " ", " ", "-", "-", "'"]
        )
        .str.replace(r"^'", "")
        .str.replace(r'^="(.*)"$', "${1}")
        .str.replace(rf"^([-+( ]*)(?:{CURRENCY_SIGN}) *|^(.*?) *(?:{CURRENCY_SIGN})([-) ]*)$", "${1}${2}${3}")
    )
    unit = r"(?i) *(?:%|bps?)(\)?)$"
    return (
        text.to_frame("cell")
        .select(tidy)
        .select(
            cell.str.replace(unit, "${1}"),
            divisor=pl.when(cell.str.contains(r"%\)?$")).then(100.0).when(cell.str.contains(unit)).then(1e4),
        )
        .select(
            "divisor",
            negative=cell.str.contains(r"^-|-$|^\("),
            digits=cell.str.replace(r"^\( *(.*?) *\)$|^[-+] *(.*)$|^(.*?) *-$", "${1}${2}${3}"),
        )
    )


def marks_shown(text: pl.Series, *, small: bool = False) -> dict[str, int]:
    """How many cells can be read under only one decimal mark. `small` values have no thousands."""
    marked = text.filter(text.str.contains("[.,]") & ~text.str.starts_with(EXACT))
    digits = _take_apart(marked)["digits"]
    point, comma = digits.str.contains(_digits(".")), digits.str.contains(_digits(","))
    counts = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
    if small and not any(counts.values()):
        counts = {mark: (point & comma & digits.str.contains(mark, literal=True)).sum() for mark in ".,"}
    return {mark: int(count) for mark, count in counts.items() if count}


def ambiguous(text: pl.Series) -> pl.Series:
    """The cells, such as "1.234", whose value depends on the decimal mark."""
    digits = _take_apart(text)["digits"]
    return digits.str.contains(r"^[1-9][0-9]{0,2}[.,][0-9]{3}" + _EXPONENT + "$").fill_null(False)


def parse_numbers(text: pl.Series, decimal: str) -> tuple[pl.Series, pl.Series | None]:
    """The values (null where a cell is no finite number) and the divisors that "%" or "bp" ask for."""
    simple = text
    if decimal == ",":  # a point must fail here, so that the full rules judge it
        simple = text.str.replace_many([".", ","], ["_", "."])
    values = simple.cast(pl.Float64, strict=False)
    divisors = None
    if values.null_count() > text.null_count():
        places = (values.is_null() & text.is_not_null()).arg_true()
        rest = text.gather(places)
        digits = pl.col("digits")
        bare = digits.str.replace_all("[ ',]" if decimal == "." else "[ '.]", "").str.replace(",", ".")
        parts = _take_apart(rest).select(
            "divisor",
            value=pl.when(rest.str.starts_with(EXACT))
            .then(rest.str.strip_prefix(EXACT).cast(pl.Float64, strict=False))
            .when(digits.str.contains(_digits(decimal)))
            .then(bare.cast(pl.Float64, strict=False) * (1 - 2 * pl.col("negative").cast(pl.Float64))),
        )
        values = values.scatter(places, parts["value"])
        if parts["divisor"].null_count() < parts.height:
            divisors = values.clear(len(values)).scatter(places, parts["divisor"])
    finite = values.is_finite()
    return (values if finite.all() else values.set(~finite.fill_null(True), None)), divisors
