"""A trial balance as the balance sheet: accounts added up into items, each on its own side."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from lastro.errors import InputError, suggest
from lastro.io import doubts
from lastro.io.columns import Column
from lastro.io.formats import locate
from lastro.io.headers import find_header, places_of
from lastro.io.layouts.request import LayoutRequest
from lastro.io.reading import ROW, Reading
from lastro.io.sums import in_several_currencies
from lastro.io.table import table_rows
from lastro.io.words import fold

IGNORED = "ignored"
_DEBIT_ITEMS = ("_assets", "_receivables", "own_shares", "booked_investments")  # by their endings
_ACCOUNT = (
    *("account number", "account no", "account code", "gl account", "conta", "cuenta", "compte", "conto"),
    *("konto", "kontonummer", "rekening", "code"),
)
_AMOUNTS = {
    "amount": ("closing balance", "ending balance", "balance", "saldo", "solde"),
    "debit": ("debit balance", "dr", "debito", "debe", "dare", "soll", "debet"),
    "credit": ("credit balance", "cr", "credito", "haber", "avere", "haben", "kredit"),
}
_COLUMNS = (
    Column("account", "text", aliases=_ACCOUNT),
    *(Column(name, "amount", required=False, aliases=aliases) for name, aliases in _AMOUNTS.items()),
    Column("side", "text", required=False, aliases=("d/c", "dr/cr", "s/h", "debit/credit")),
)
_SIDES = dict.fromkeys(("d", "dr", "debit", "debito", "s", "soll"), 1.0)
_SIDES |= dict.fromkeys(("c", "cr", "credit", "credito", "h", "haben"), -1.0)
_RANGE = re.compile(r"(\S+?) *(?:\.\.|-|\u2013) *(\S+)")
_ROUNDING = 0.005


def read(request: LayoutRequest) -> pl.DataFrame:
    """A row for each date, item and currency, which points to the first of its accounts."""
    reading = request.reading
    items = (*request.column("item").allowed, IGNORED)
    for name in request.accounts:
        if name not in items:
            raise reading.refusal(f'Under accounts, "{name}" is not an item.', suggest(name, items))
    balances = _balances(request)
    frame = _without_parents(balances, reading)
    if frame.height < balances.height:  # the file's totals were held against the parent accounts too
        told = [(text, doubts.doubt_in(text, reading.file)) for text in reading.warnings]
        reading.warnings = [text for text, doubt in told if not doubt or doubt.check != doubts.TOTALS]
    _doubt_balance(frame, reading)
    found = {account: _items(account, request.accounts) for account in frame["account"].unique()}
    account, section = pl.col("account"), f"[sources.{reading.options.source}.accounts]"

    torn = account.is_in([name for name, own in found.items() if len(own) > 1])
    cause = f"lies in the ranges of two items. Name it under one of them in {section}."
    reading.reject(frame.filter(torn & account.is_first_distinct()), "account", cause, "account")
    first = {name: own[0] if own else None for name, own in found.items()}
    frame = frame.with_columns(item=account.replace_strict(first, default=None, return_dtype=pl.String))
    unmapped, item = pl.col("item").is_null(), pl.col("item")
    cause = f'has a balance and no item. Add it to an item, or to "{IGNORED}", under {section}.'
    owing = frame.filter(unmapped & (pl.col("amount") != 0))
    reading.reject(owing.filter(account.is_first_distinct()), "account", cause, "account")
    reading.raise_faults()

    reading.leave_out("accounts without a balance", frame["item"].null_count(), 0.0)
    ignored = frame.filter(item == IGNORED)
    reading.leave_out("accounts ignored", ignored.height, float(ignored["amount"].sum()))
    used = frame.filter(item != IGNORED)
    side = pl.when(pl.any_horizontal(item.str.ends_with(end) for end in _DEBIT_ITEMS)).then(1).otherwise(-1)
    sums = (
        used.group_by("date", "item", "currency", maintain_order=True)
        .agg(pl.col("amount").cum_sum().last(), pl.min(ROW))
        .with_columns(pl.col("amount") * side)
    )
    reading.leave_out("accounts added to another of their item", used.height - sums.height)
    cause = (
        "has a balance on the wrong side. Debits are read as positive and credits as negative: "
        "set scale = -1 if it is the other way round, or move the account to another item."
    )
    reading.reject(sums.filter(pl.col("amount") < -_ROUNDING), "amount", cause, "item")
    reading.raise_faults()
    return sums.with_columns(pl.col("amount").clip(lower_bound=0.0) + 0.0)


def read_items(request: LayoutRequest) -> pl.DataFrame:
    """A balance sheet with a row for each item. A file of accounts is told to use the other layout."""
    reading = request.reading
    try:
        return table_rows(reading, request.columns, scale=request.scale)
    except InputError:
        if reading.headers or "item" in reading.options.columns or not _has_accounts(reading):
            raise
    cause = 'There is no column "item", and the file looks like a trial balance.'
    fault = reading.fault(cause, reading.options.advice("layout", "trial_balance"))
    raise InputError(reading.mendable(fault, {("layout",): "trial_balance"}))


def _has_accounts(reading: Reading) -> bool:
    quiet = Reading(reading.path, replace(reading.options, columns={}, constants={}, values={}))
    try:
        header = locate(quiet, lambda grid: find_header(grid, _COLUMNS, quiet))[1]
    except InputError:
        return False
    has_amounts = "amount" in header.places or {"debit", "credit"} <= set(header.places)
    return has_amounts and not places_of("item", header.cells)


def _balances(request: LayoutRequest) -> pl.DataFrame:
    """Each account's `amount`, a debit being positive. Beside a balance, debit and credit are movements."""
    reading = request.reading
    columns = [request.column("date"), *_COLUMNS, request.column("currency")]
    frame = table_rows(reading, columns, scale=request.scale)
    if "amount" not in reading.headers and not {"debit", "credit"} <= set(reading.headers):
        cause = 'There is no column "balance", and no pair "debit" and "credit".'
        raise reading.refusal(cause, reading.options.column_advice("amount"))
    frame = frame.with_columns(pl.col(*_AMOUNTS).fill_null(0.0))
    amount, credit = pl.col("amount"), pl.col("credit")
    if "amount" not in reading.headers:  # some ledgers sign the credit column as well
        signed = (credit * request.scale <= 0).all()
        amount = pl.col("debit") - pl.when(signed).then(-credit).otherwise(credit)
    elif "side" in reading.headers:
        signs = {word: _SIDES.get(fold(word)) for word in frame["side"].drop_nulls().unique()}
        sign = pl.col("side").replace_strict(signs, default=None, return_dtype=pl.Float64)
        reading.reject(frame.filter(sign.is_null() & (amount != 0)), "side", "The side must be D or C.")
        signed = (amount * request.scale < 0).any() & (amount * sign * request.scale >= 0).all()
        amount = pl.when(signed).then(amount).otherwise(amount * sign.fill_null(1.0))
    reading.raise_faults()
    frame = frame.with_columns(amount=amount)
    repeated = frame.filter(~pl.struct("date", "account", "currency", "amount").is_first_distinct())
    for row in repeated.filter(pl.col("amount") != 0)[ROW].head(1):
        reading.warn("An earlier row has this account and balance. Both are counted.", row)
    return frame


def _doubt_balance(frame: pl.DataFrame, reading: Reading) -> None:
    """Debits that differ from the credits show an account to be missing or repeated."""
    for (day,), rows in frame.group_by("date", maintain_order=True):
        debits, credits = (float((rows["amount"] * side).clip(lower_bound=0.0).sum()) for side in (1, -1))
        if (gap := abs(debits - credits)) > _ROUNDING * rows.height * abs(reading.scale):
            cause = f"At {day} debits are {debits:,.2f} and credits {credits:,.2f}: {gap:,.2f} apart."
            remedy = (
                f'Is an account missing or repeated? Give every account, and list the rest as "{IGNORED}".'
            )
            stake = 0.0 if in_several_currencies(rows, reading) else gap
            reading.doubt(doubts.TOTALS, reading.fault(cause, remedy), stake, day)


def _without_parents(frame: pl.DataFrame, reading: Reading) -> pl.DataFrame:
    """Account 41 is a subtotal if the accounts that begin with 41, and have none below them, add up to it."""
    names = set(frame["account"].unique())
    links = pl.DataFrame(
        [(name, name[:end]) for name in names for end in range(1, min(len(name), 40)) if name[:end] in names],
        {"account": pl.String, "parent": pl.String},
        orient="row",
    )
    keys = ["date", "currency"]
    sums = (
        frame.filter(~pl.col("account").is_in(links["parent"].to_list()))
        .join(links, on="account")
        .group_by(*keys, account="parent")
        .agg(below=pl.sum("amount"))
    )
    frame = frame.join(sums, on=[*keys, "account"], how="left", nulls_equal=True, maintain_order="left")
    is_total = ((pl.col("amount") - pl.col("below")).abs() <= _ROUNDING).fill_null(False)
    totals = frame.filter(is_total)
    reading.leave_out("totals", totals.height, float(totals["amount"].sum()))
    return frame.filter(~is_total)


def _items(account: str, accounts: Mapping[str, Sequence[str | int]]) -> list[str]:
    """The items that name an account or, if none does, those in whose ranges it lies."""
    named = [item for item, own in accounts.items() if any(_key(str(n)) == _key(account) for n in own)]
    return named or [item for item, own in accounts.items() if any(_covers(str(n), account) for n in own)]


def _key(account: str) -> str:
    return (account.lstrip("0") or "0") if account.isdecimal() else account.casefold()


def _covers(pattern: str, account: str) -> bool:
    """A pattern is a beginning, as in "41*", or a range, as in "4100-4199" and "A.10..A.19"."""
    if pattern.endswith("*"):
        return account.casefold().startswith(pattern[:-1].casefold())
    ends = [end.strip() for end in pattern.split("..")]
    if len(ends) == 1 and (span := _RANGE.fullmatch(pattern)) and len(span[1]) == len(span[2]):
        ends = [span[1], span[2]]
    if len(ends) != 2:
        return False
    if all(text.isdecimal() and len(text) < 40 for text in (*ends, account)):
        return int(ends[0]) <= int(account) <= int(ends[1])
    low, high, own = (text.casefold() for text in (*ends, account))
    return len({re.sub(r"\d", "0", text) for text in (low, high, own)}) == 1 and low <= own <= high
