"""What the files state of their currency, lines, totals and date, against what the close takes them to be."""

from collections.abc import Iterator

import polars as pl

from lastro.errors import Fault, listed
from lastro.io import doubts
from lastro.io.stated import CLEAN_KEY
from lastro.io.witnesses import CURRENCY_COLUMN_KEY, LINES_KEY, UNNAMED, stated_currencies
from lastro.io.words import PENCE, fold, may_be
from schemas.kinds import KINDS
from schemas.kinds.assets import DEBT_CLASSES
from schemas.reported import ALL, REPORTED_KEY, reported_columns
from schemas.snapshot import Load
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure

_Finding = tuple[Fault, pl.DataFrame]  # with the rows in doubt


def measure_statements(inputs: Inputs) -> Iterator[Measure]:
    """A measure for each load that states something. Its subject is the source."""
    for load in inputs.snapshot.loads:
        yield from _doubts(inputs, load)
        names = [column.name for column in KINDS[load.kind].columns]
        findings = {"stated_currency": _own_currency if "currency" in names else _line_currency}
        findings |= {"stated_lines": _lines} if LINES_KEY in load.inferred else {}
        findings |= {"clean_values": _clean} if CLEAN_KEY in load.inferred else {}
        for check, find in findings.items():
            found = list(find(inputs, load))
            for fault, rows in found:
                yield Measure(check, load.kind, load.source, 1, fault, _at_stake(load, rows))
            if not found and (check != "stated_currency" or any(stated_currencies(load.inferred))):
                yield Measure(check, load.kind, load.source, 0, Fault(""))


def _doubts(inputs: Inputs, load: Load) -> Iterator[Measure]:
    """What the reader doubted of the rows that apply. A waiver names the file, or the source and column."""
    found = [doubt for text in load.warnings if (doubt := doubts.doubt_in(text, load.file))]
    if not found or (days := _rows(inputs, load)["date"]).is_empty():
        return
    for doubt in found:
        if doubt.day and KINDS[load.kind].timing != "history" and doubt.day != days[0]:
            continue
        if doubt.check == doubts.ROWS and fold(doubt.fault.sheet or "") in _sheets_read(inputs, load.file):
            continue
        subject, part = load.file, ""
        if doubt.check == doubts.COLUMNS:
            subject, part = load.source, doubt.fault.column or ""
        yield Measure(doubt.check, load.kind, subject, 1, doubt.fault, doubt.amount, part, not doubt.amount)


def _sheets_read(inputs: Inputs, file: str) -> set[str]:
    snapshot, sources = inputs.snapshot, inputs.settings.sources
    named = [sources[a.source].sheet for a in snapshot.accounts if a.file == file and a.source in sources]
    found = [load.inferred.get("sheet") for load in snapshot.loads if load.file == file]
    return {fold(sheet) for sheet in (*named, *found) if sheet}


def _rows(inputs: Inputs, load: Load) -> pl.DataFrame:
    return inputs.snapshot.table(load.kind).filter(load_id=load.load_id)


def _at_stake(load: Load, rows: pl.DataFrame) -> float:
    amounts = [column.name for column in KINDS[load.kind].columns if column.type == "amount"]
    return float(rows[amounts[0]].abs().sum()) if amounts else 0.0


def _line_currency(inputs: Inputs, load: Load) -> Iterator[_Finding]:
    """Claims, premiums and exposures are in their line's currency."""
    settings, home = inputs.settings, inputs.currency
    if not any(column.name == "line" for column in KINDS[load.kind].columns):
        return
    stated = list(stated_currencies(load.inferred))
    if REPORTED_KEY in load.inferred:
        for line in sorted(set(_rows(inputs, load)["line"].unique()) & set(settings.lines)):
            if (own := settings.line_currency(line)) != home:
                cause = f'in_reporting_currency says {home}, but the line "{line}" is in {own}.'
                remedy = f"Give its amounts in {own}, or remove currency under [lines.{line}]."
                yield Fault(cause, remedy, load.file), _rows(inputs, load).filter(line=line)
    told, held = set(), _rows(inputs, load)
    if load.kind == "triangles" and held.is_empty():  # its amounts were paired with another file's cells
        held = inputs.snapshot.table(load.kind)
    for line, currency, column, row in stated:
        if line not in settings.lines or may_be(currency, own := settings.line_currency(line)):
            continue
        if (line, currency) not in told and (rows := held.filter(line=line)).height:
            told.add((line, currency))
            cause = f'The file gives this amount in {_named(currency)}, but the line "{line}" is in {own}.'
            remedy = (
                f'Convert such amounts, or give them a line with currency = "{currency}". If they are in '
                f"{home} already, set in_reporting_currency = true under [sources.{load.source}]."
            )
            yield Fault(cause, remedy, load.file, None, row, column), rows


def _own_currency(inputs: Inputs, load: Load) -> Iterator[_Finding]:
    """A position's amounts are in its own currency, but for those declared to be in the reporting one."""
    if load.kind == "exchange_rates":
        return
    home, section = inputs.currency, f"[sources.{load.source}]"
    rows, reported = _rows(inputs, load), reported_columns(load)
    names = {column.name for column in KINDS[load.kind].columns}
    for group, currency, header, row in stated_currencies(load.inferred):
        column = header if header in names else "amount"  # a trial balance's debit or credit
        own = home if group == UNNAMED else group
        held = rows.filter(pl.col("currency").fill_null(home) == own)
        if held.is_empty() or may_be(currency, expected := home if column in reported else own):
            continue
        cause = f"The file gives this in {_named(currency)}, but it is read as {expected}."
        if column in reported:
            remedy = f"List only the columns that are in {home} as in_reporting_currency under {section}."
        elif may_be(currency, home):
            remedy = f'Set in_reporting_currency = ["{column}"] under {section}.'
        elif unread := load.inferred.get(CURRENCY_COLUMN_KEY):
            remedy = f'Set columns.currency = "{unread}" under {section}.'
        elif group == UNNAMED:
            remedy = f'Add a currency column, or set constants.currency = "{currency}" under {section}.'
        else:
            remedy = f"Give it in {own} or in {home}, or correct the row's currency."
        yield Fault(cause, remedy, load.file, None, row, header), held

    foreign = rows.filter(pl.col("currency") != home)
    if load.inferred.get(REPORTED_KEY) == ALL and "nominal" in names and foreign["nominal"].count():
        bonds = foreign.drop_nulls("nominal")
        cause = f"The value is in {home}, but a nominal is usually left in the bond's own currency."
        remedy = f'Say which: set in_reporting_currency = ["value"] or ["value", "nominal"] under {section}.'
        yield inputs.snapshot.fault(bonds.row(0, named=True), "nominal", cause, remedy), bonds

    pence = rows.filter(currency=PENCE)
    if pence.height and inputs.exchange_history(PENCE).is_empty():
        cause = "The currency is pence (GBp or GBX), and the amounts could be in pence or in pounds."
        remedy = (
            f'If they are in pounds, set values.currency = {{ GBp = "GBP", GBX = "GBP" }} under {section}. '
            "If they are in pence, give those rows a source of their own, with where and scale = 0.01."
        )
        yield inputs.snapshot.fault(pence.row(0, named=True), "currency", cause, remedy), pence


def _named(currency: str) -> str:
    return "pence" if currency == PENCE else currency


def _lines(inputs: Inputs, load: Load) -> Iterator[_Finding]:
    """A file may have its own word for the line that a constant gives, but not another line's name."""
    words, rows = set(map(fold, load.inferred[LINES_KEY].split("; "))), _rows(inputs, load)
    if rows.height and (others := [line for line in inputs.settings.lines if fold(line) in words]):
        cause = f'The file has rows of {listed(others)}, but constants.line makes them "{rows["line"][0]}".'
        remedy = f"Remove that setting under [sources.{load.source}], or choose the rows with where."
        yield Fault(cause, remedy, load.file), rows


def _clean(inputs: Inputs, load: Load) -> Iterator[_Finding]:
    bonds = _rows(inputs, load).filter(pl.col("asset_class").is_in(DEBT_CLASSES), pl.col("coupon") != 0)
    if bonds.height:
        cause = f'"{load.inferred[CLEAN_KEY]}" says clean, but values must include accrued interest.'
        remedy = f"Add it, or name the column of full values as columns.value under [sources.{load.source}]."
        yield Fault(cause, remedy, load.file), bonds.select(value=pl.col("value") * pl.col("coupon"))
