"""Holding what a file states of its units against the settings. Neither overrules the other silently."""

import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from os import PathLike

from lastro.errors import Fault
from lastro.io.columns import NUMERIC, Column
from lastro.io.grid import CellGrid, HeadRow
from lastro.io.reading import Reading, quoted
from lastro.io.statements import SCALES, Said, Statement, is_unit, statement
from lastro.io.words import CURRENCY_HEADERS, fold

SPREAD = "source_spread"  # stands for all the columns of values in a wide table
BESIDE = "source_beside"  # stands for a title such as "Currency: USD", which may be of the entity alone
CLEAN_KEY = "value without accrued interest"  # in `inferred`, with the text that says so
_DEFAULTS = {"maturity_unit": "years", "compounding": "annual"}
# These may tell how often the rates were observed, or have no setting.
_NOT_ADOPTED = ("monthly", "quarterly", "weeks")
_STYLES_BYTES = 2**24


def units_row(grid: CellGrid, header_row: int) -> HeadRow | None:
    """The row under the header, if it holds only units."""
    row = next((row for row in grid.head if row[0] > header_row), None)
    filled = [cell for cell in row[1] if cell] if row else []
    return row if filled and all(map(is_unit, filled)) else None


def statements(
    grid: CellGrid, row: int, cells: Sequence[str], places: Mapping[str, int], columns: Sequence[Column]
) -> dict[str, Statement]:
    """What is said of each column of numbers: by its header, else by its unit, else by a title."""
    above = [texts for number, texts in grid.head if number < row]
    below = units_row(grid, row)
    unit_rows = [*([below[1]] if below else []), *above[-1:]]

    def own(*at: int) -> Statement:
        units = [texts[n] for texts in unit_rows for n in at if n < len(texts) and is_unit(texts[n])]
        return statement([*(cells[n] for n in at), *units])

    spread = [at for name, at in places.items() if re.fullmatch(r"source_\d+", name)]
    titles = [" ".join(filter(None, texts)) for texts in above]
    titles += [cell for texts in above for cell in texts]
    if spread:  # the corner of a wide table is a title too
        titles += [cell for at, cell in enumerate(cells) if at <= min(spread) - 1]
    general = statement(titles, title=True)
    found: dict[str, Statement] = {SPREAD: {**general, **own(*spread)}} if spread else {}
    for column in columns:
        if column.type in NUMERIC and column.name in places:
            shared = {t: said for t, said in general.items() if t != "scale" or column.type == "amount"}
            found[column.name] = {**shared, **own(places[column.name])}
        elif column.type == "amount" and column.required and spread:
            found[column.name] = found[SPREAD]
    if spread and "maturity_unit" in general:
        found["maturity"] = {"maturity_unit": general["maturity_unit"]}
    for title in titles:
        label, _, rest = title.replace(":", " ").strip().rpartition(" ")
        if (not label or fold(label) in CURRENCY_HEADERS) and is_unit(rest):
            found.setdefault(BESIDE, statement([rest]))
    return found


def scales(
    stated: Mapping[str, Statement], columns: Sequence[Column], reading: Reading, scale: float
) -> tuple[dict[str, float], list[Fault]]:
    """The scale of each column that states one, and a fault if the source's is none of the amounts'."""
    amounts = {c.name: stated[c.name] for c in columns if c.type == "amount" and c.name in stated}
    said = {name: told["scale"] for name, told in amounts.items() if "scale" in told}
    if said:  # beside "Paid (EUR 000)", "Incurred (EUR)" is in euros
        plain = {name: told["currency"] for name, told in amounts.items() if "currency" in told}
        said = {name: Said("units", told.text) for name, told in plain.items()} | said
    found = {
        column.name: SCALES[told["scale"].value][0]
        for column in columns
        if column.type == "number" and "scale" in (told := stated.get(column.name, {}))
        if "maturity_unit" not in told and len(SCALES[told["scale"].value]) == 1
    }
    if not said:
        return found, []
    size, (name, first) = abs(scale), next(iter(said.items()))
    sizes = {name: size if size in SCALES[s.value] else SCALES[s.value][0] for name, s in said.items()}
    cause = f"{quoted(first.text)} says that amounts are in {first.value}"
    if reading.options.source is None and size == 1 and len(set(sizes.values())) == 1:
        reading.inferred["unit"] = first.value  # a calculator's results are in the unit of its file
        if silent := [name for name in amounts if name not in said]:
            reading.warn(f"{cause}. This column is taken to be so too.", column=silent[0])
        return found, []
    if size in sizes.values() or (reading.options.source is None and size == 1):
        return found | {name: math.copysign(own, scale) for name, own in sizes.items()}, []
    if not math.log10(size).is_integer():  # such a scale takes a share or converts, on purpose
        reading.warn(f"{cause}, and they are multiplied by {scale:g}.")
        return found, []
    wanted = f"scale = {math.copysign(sizes[name], scale):.10g}"
    remedy = (
        f"Set {wanted} under [sources.{reading.options.source}]"
        if reading.options.source
        else f"Pass {wanted}"
    )
    fault = reading.fault(f"{cause}, but scale is {scale:.10g}.", f"{remedy}, or correct the file.")
    return found, [reading.mendable(fault, {("scale",): math.copysign(sizes[name], scale)})]


def in_force(reading: Reading, column: str, setting: str, given: str) -> str:
    """The maturity unit or compounding: what the file states, unless the user has set another."""
    said = reading.stated.get(column, {}).get(setting)
    if said is None or said.value == given:
        return given
    if given == _DEFAULTS[setting] and said.value not in _NOT_ADOPTED:
        reading.inferred[setting.replace("_", " ")] = said.value
        return said.value
    cause = f'{quoted(said.text)} says "{said.value}", but {setting.replace("_", " ")} is "{given}".'
    remedy = 'Write each as "2W".' if said.value == "weeks" else reading.options.advice(setting, said.value)
    reading.faults.append(reading.fault(cause, remedy))
    return given


def require_quote(reading: Reading, column: str, quote: str) -> None:
    """Refuse rates that the file calls something other than "spot" or "par", whichever is expected."""
    said = reading.stated.get(column, {}).get("quote")
    if said is None or said.value == quote:
        return
    remedy = "Give spot rates."
    if said.value != "forward":
        remedy = f"Fit them with lastro curve --quotes {said.value}."
        remedy += " Then give its spot rates." if reading.options.source else ""
    cause = f"{quoted(said.text)} says that these are {said.value} rates, but they are read as {quote} rates."
    reading.faults.append(reading.fault(cause, remedy))


def may_show_percent(reading: Reading) -> bool:
    """Whether the file is a workbook with cells formatted as percentages, which hold decimals."""
    if reading.sheet is None or not isinstance(reading.path, str | PathLike):
        return False
    try:
        with zipfile.ZipFile(reading.path) as book, book.open("xl/styles.xml") as part:
            styles = part.read(_STYLES_BYTES)
    except Exception:  # an old or a packed workbook, whose formats are not known
        return True
    return bool(re.search(rb'numFmtId="(?:9|10)"|formatCode="[^"]{0,200}%', styles))
