"""Which loaded curve a close uses in each currency."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from dateutil.easter import easter

from lastro.errors import Fault, InputError, MissingInputError
from lastro.results import Rows, rows
from schemas.kinds.assets import DEBT_CLASSES
from schemas.settings.curves import CurrencyCurve, CurveParameters
from tasks.inputs.inputs import Inputs


@dataclass(frozen=True, slots=True)
class LoadedCurve:
    """The rows and the settings of one currency's current curve."""

    currency: str
    name: str
    method: str
    given: CurveParameters
    section: str  # of the settings, for messages
    basic: pl.DataFrame
    with_va: pl.DataFrame
    sources: Mapping[str, Rows]  # by variant

    @property
    def day(self) -> date:
        return self.basic["date"][0]

    def parameter(self, name: str) -> float | None:
        """From the settings or else from the file."""
        value = getattr(self.given, name)
        return self.filed(name) if value is None else value

    def filed(self, name: str) -> float | None:
        return next(iter(self.basic[name].drop_nulls()), None) if name in self.basic.columns else None

    def required(self, name: str, why: str) -> float:
        if (value := self.parameter(name)) is None:
            raise InputError(f"{why}. Set {name} for {self.currency} under {self.section}.")
        return value


def curve_choice(inputs: Inputs, currency: str) -> tuple[str, str, CurveParameters]:
    """The name, the method and the parameters that the settings give a currency."""
    settings = inputs.settings.curve
    if currency == inputs.currency:
        if currency in settings.currencies:
            raise InputError(
                f"{currency} is the reporting currency: move [curve.currencies.{currency}] to [curve]."
            )
        return settings.name, settings.method, settings
    own = settings.currencies.get(currency, CurrencyCurve())
    return own.name or settings.name, own.method or settings.method, own


def _needed(inputs: Inputs) -> dict[str, str]:
    """The currencies that need a curve, each with the reason."""
    needed = {inputs.currency: "the reporting currency"}
    for line in inputs.settings.lines:
        needed.setdefault(inputs.settings.line_currency(line), f'the currency of the line "{line}"')
    for kind in ("assets", "fund_holdings"):
        held = inputs.table(kind).filter(pl.col("asset_class").is_in(DEBT_CLASSES))
        for currency, position in (
            held.group_by("currency").agg(pl.col("id").min()).sort("currency").iter_rows()
        ):
            needed.setdefault(currency, f'the currency of the position "{position}"')
    return needed


def load_curves(inputs: Inputs) -> dict[str, LoadedCurve]:
    """The current curve of each currency that needs one. A missing or stale one is a MissingInputError."""
    table, day = inputs.snapshot.table("curves"), inputs.valuation_date
    oldest = last_business_day(day) - timedelta(inputs.settings.curve.max_age_days)
    loaded, faults = {}, []
    for currency, reason in _needed(inputs).items():
        name, method, given = curve_choice(inputs, currency)
        own = table.filter(pl.col("currency").fill_null(inputs.currency) == currency)
        named = own.filter(curve=name)
        latest = named.filter(variant="basic").select(pl.col("date").max()).item()
        if latest is None or latest < oldest:
            remedy = 'Add it to a source of kind "curves"'
            if latest is not None:
                remedy = f"The latest is of {latest}. {remedy}, or raise max_age_days under [curve]"
            elif others := sorted(set(own["curve"]) - {name}):
                remedy += f", or set name under [curve] to one that is loaded: {', '.join(others)}"
            faults.append(
                Fault(f'There is no basic curve "{name}" in {currency}, {reason}, for {day}.', f"{remedy}.")
            )
            continue
        current = named.filter(date=latest).sort("maturity")
        where = {"date": str(latest), "curve": name} | (
            {} if current["currency"].has_nulls() else {"currency": currency}
        )
        loaded[currency] = LoadedCurve(
            currency,
            name,
            method,
            given,
            "[curve]" if currency == inputs.currency else f"[curve.currencies.{currency}]",
            current.filter(variant="basic"),
            current.filter(variant="with_va"),
            {variant: rows("curves", variant=variant, **where) for variant in ("basic", "with_va")},
        )
    if faults:
        raise MissingInputError(faults)
    return loaded


def last_business_day(day: date) -> date:
    """Markets close at weekends and over Easter, the one holiday that can end a quarter."""
    sunday = easter(day.year)
    while day.weekday() > 4 or (day - sunday).days in (-2, 1):
        day -= timedelta(1)
    return day
