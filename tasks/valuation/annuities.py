"""Annuities from non-life and health claims: their best estimate, what is ceded, and each stress's loss."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.dates import DAYS_PER_YEAR
from lastro.errors import MissingInputError
from lastro.provisions.recoverables import recoverable
from lastro.provisions.risk_margin import expense_losses, run_off
from lastro.reinsurance.programme import Key
from lastro.results import Results, rows
from lastro.standard_formula.annuities import Annuitants, project_annuities, values_after_longevity_shock
from tasks.inputs import Inputs
from tasks.inputs.exposures import health_lines, known_lines, refuse
from tasks.inputs.treaties import Signing
from tasks.valuation.annuity_shares import ceded_shares
from tasks.valuation.curves import Curves
from tasks.valuation.revision import approved_revision

Module = Literal["health", "life"]

_MODULES: tuple[Module, ...] = get_args(Module)
_LINE_TABLE = {"line": pl.String, "module": pl.String, "annuities": pl.Int64} | dict.fromkeys(
    ("annual_benefits", "mean_age", "best_estimate", "longevity", "expense", "revision"), pl.Float64
)
_CEDED_TABLE = dict.fromkeys(("line", "treaty", "reinsurer"), pl.String) | dict.fromkeys(
    ("annual_benefits", "expected_default", "recoverables"), pl.Float64
)


@dataclass(frozen=True, slots=True)
class AnnuityCession:
    """What one row of the programme pays of a line's annuities, in the line's currency."""

    signing: Signing
    benefits: float  # a year's, at today's level
    cash_flows: CashFlows  # after expected default
    value: float
    expected_default: float
    losses: Mapping[str, FloatArray]  # its part of the line's, before default

    @property
    def key(self) -> Key:
        return self.signing.cover.key


@dataclass(frozen=True, slots=True)
class AnnuityLine:
    """One line's annuities in its own currency, gross but for `cessions`."""

    line: str
    module: Module  # line of business 33 or 34
    currency: str
    exchange_rate: float
    cash_flows: CashFlows  # benefits and expenses
    best_estimate: float
    losses: Mapping[str, FloatArray]  # by risk, (years,): from a stress at the start of each year
    cessions: tuple[AnnuityCession, ...] = ()

    @property
    def recoverables(self) -> float:
        return sum((cession.value for cession in self.cessions), 0.0)

    @property
    def net_cash_flows(self) -> CashFlows:
        ceded = [cession.cash_flows.scaled(-1) for cession in self.cessions]
        return CashFlows.combine([self.cash_flows, *ceded]) if ceded else self.cash_flows

    def net_losses(self, credit: Mapping[Key, float]) -> dict[str, FloatArray]:
        """`credit` holds the part that counts, for arrangements that do not count in full."""
        net = {risk: amounts.copy() for risk, amounts in self.losses.items()}
        for cession in self.cessions:
            for risk, borne in cession.losses.items():
                net[risk][: len(borne)] -= credit.get(cession.key, 1.0) * borne
        return net


@dataclass(frozen=True, slots=True)
class Annuities:
    lines: Mapping[str, AnnuityLine]
    results: Results
    revision: Mapping[str, float]  # the shocks that were applied, by module
    specific: Mapping[Module, str | None]  # the figures of those that are approved


def value_annuities(
    inputs: Inputs, curves: Curves, *, revision: Mapping[str, float] | None = None
) -> Annuities:
    """Value each line's annuities and their recoverables, and stress longevity, expenses and benefits.

    `revision` gives shocks by module in place of any approved ones; a module left out takes the standard one.
    """
    results, held, health = Results(), _current(inputs), health_lines(inputs)
    approved = {m: approved_revision(inputs, m, results) if revision is None else None for m in _MODULES}
    shocks = {module: inputs.rules.scalar(f"{module}_revision") for module in _MODULES}
    shocks = {
        m: results[name] if (name := approved[m]) else (revision or {}).get(m, shocks[m]) for m in _MODULES
    }
    names, mortality = _life_tables(inputs) if held.height else ([], np.empty((0, 0)))
    lines, table = {}, []
    for line, settings in inputs.settings.lines.items():
        own = held.filter(pl.col("line") == line)
        if own.is_empty():
            if settings.segment == "workers_compensation" and held.is_empty():
                results.warn(f'No annuities are loaded, so "{line}" is taken to pay none.')
            continue
        module: Module = "health" if line in health else "life"
        currency = inputs.settings.line_currency(line)
        exchange_rate, curve = inputs.exchange_rate(currency), curves.discount[currency]
        annuitants = _annuitants(inputs, own, names, mortality, exchange_rate)
        flows, by_year = _project(inputs, annuitants, mortality, curve, module, shocks[module])
        value = curve.present_value(flows)
        cessions = tuple(
            _cede(inputs, signing, annuitants.part(shares), mortality, curve, module, shocks[module])
            for signing, shares in ceded_shares(inputs, line, own, results).items()
        )
        lines[line] = AnnuityLine(line, module, currency, exchange_rate, flows, value, by_year, cessions)
        losses = [exchange_rate * float(amounts[0]) for amounts in by_year.values()]
        results.add(
            f"annuities.{line}.best_estimate",
            exchange_rate * value,
            label=f"Best estimate of annuities, {line}",
            formula="Benefits and expenses, weighted by survival and discounted",
            article="Directive 77",
            parents=[f"curve.{currency}.discount_10y"],
            parameters=inputs.settings.annuities.model_dump() | {"exchange rate": exchange_rate},
            sources=[
                rows("annuities", line=line, date=inputs.valuation_date.isoformat()),
                rows("life_tables"),
            ],
        )
        _record_recoverables(inputs, lines[line], results)
        benefits, age = exchange_rate * float(annuitants.benefit.sum()), float(annuitants.age.mean())
        table.append((line, module, own.height, benefits, age, exchange_rate * value, *losses))
    parts = [f"annuities.{line}.best_estimate" for line in lines]
    results.add(
        "annuities.best_estimate",
        sum(results[name] for name in parts),
        label="Best estimate of annuities",
        formula="The sum over lines",
        parents=parts,
        sources=[] if parts else [rows("annuities", date=inputs.valuation_date.isoformat())],
    )
    results.tables["annuities.lines"] = pl.DataFrame(table, _LINE_TABLE, orient="row")
    if (ceded := _by_arrangement(lines)).height:
        results.tables["annuities.recoveries"] = ceded
    return Annuities(lines, results, {str(m): x for m, x in shocks.items()}, approved)


def _record_recoverables(inputs: Inputs, own: AnnuityLine, results: Results) -> None:
    listed = rows("annuities", line=own.line, date=inputs.valuation_date.isoformat())
    results.add(
        f"annuities.{own.line}.recoverables",
        own.exchange_rate * own.recoverables,
        label=f"Recoverable on annuities, {own.line}",
        formula="The reinsurers' share of the benefits, less their expected default, discounted",
        article="41, 42, 61",
        parents=[f"annuities.{own.line}.best_estimate"],
        parameters={"expected_default": own.exchange_rate * sum(c.expected_default for c in own.cessions)},
        sources=[listed, rows("reinsurance", line=own.line)] if own.cessions else [],
    )


def _by_arrangement(lines: Mapping[str, AnnuityLine]) -> pl.DataFrame:
    table = [
        (name, *c.key, *(line.exchange_rate * amount for amount in (c.benefits, c.expected_default, c.value)))
        for name, line in lines.items()
        for c in line.cessions
    ]
    frame = pl.DataFrame(table, _CEDED_TABLE, orient="row")
    return frame.group_by("line", "treaty", "reinsurer", maintain_order=True).sum()


def _current(inputs: Inputs) -> pl.DataFrame:
    day, history = inputs.valuation_date, inputs.table("annuities")
    held = history.filter(pl.col("date") == day)
    if history.height and held.is_empty():
        raise MissingInputError(
            f"Annuities are listed up to {history['date'].max()!s} but not at {day}. Load the list of that "
            "date; if none is left, give one row with an amount of 0."
        )
    return known_lines(inputs, held).filter(pl.col("amount") > 0).sort("line", "id")


def _life_tables(inputs: Inputs) -> tuple[list[str], FloatArray]:
    """The tables' names and their rates from age 0, which are NaN below a table's first age."""
    frame = inputs.table("life_tables").with_columns(pl.col("table").fill_null("")).sort("table", "age")
    if frame.is_empty():
        raise MissingInputError(
            f'Annuities need rows of kind "life_tables" dated {inputs.valuation_date} or earlier. Load them.'
        )
    age = pl.col("age")
    gaps = frame.filter(age.diff().over("table") > 1)
    refuse(inputs, gaps, "age", "The life table has no rate for the age before {}.", "Give every age.")
    open_ended = frame.filter(age == age.max().over("table"), pl.col("mortality") < 1)
    refuse(
        inputs,
        open_ended,
        "age",
        "The life table ends at {} with people alive.",
        "Add a last age with a rate of 1.",
    )
    names = frame["table"].unique(maintain_order=True).to_list()
    mortality = np.ones((len(names), int(frame["age"].to_numpy().max()) + 1))
    for rates, name in zip(mortality, names, strict=True):
        own = frame.filter(pl.col("table") == name)
        rates[: own["age"][0]] = np.nan
        rates[own["age"].to_numpy()] = own["mortality"].to_numpy()
    return names, mortality


def _annuitants(
    inputs: Inputs, own: pl.DataFrame, names: list[str], mortality: FloatArray, exchange_rate: float
) -> Annuitants:
    settings, day = inputs.settings.annuities, inputs.valuation_date
    own = own.with_columns(pl.col("table").fill_null(names[0] if len(names) == 1 else ""))
    remedy = f"Use one of: {', '.join(name or '(blank)' for name in names)}."
    refuse(inputs, own.filter(~pl.col("table").is_in(names)), "table", 'There is no life table "{}".', remedy)
    table = np.array([names.index(name) for name in own["table"]], np.int64)
    age = (day - own["birth_date"]).dt.total_days().to_numpy() / DAYS_PER_YEAR
    first, last = np.isnan(mortality).sum(axis=1), (mortality >= 1).argmax(axis=1)
    outside = own.filter((age < first[table]) | (age >= last[table] + 1))
    refuse(
        inputs, outside, "birth_date", "The life table has no rate for someone born on {}.", "Check the date."
    )
    implausible = own.filter(pl.col("indexation").abs() >= 0.2)
    refuse(inputs, implausible, "indexation", "A yearly rise of {} is not plausible.", "Write 2% as 0.02.")
    benefit = own["amount"].to_numpy()
    return Annuitants(
        table,
        age,
        (own["end_date"] - day).dt.total_days().cast(pl.Float64).fill_null(np.inf).to_numpy() / DAYS_PER_YEAR,
        benefit,
        own["indexation"].fill_null(settings.indexation).to_numpy(),
        settings.expense_ratio * benefit + settings.expense_per_annuity / exchange_rate,
        own["revisable"].cast(pl.Float64).to_numpy(),
    )


def _project(
    inputs: Inputs,
    annuitants: Annuitants,
    mortality: FloatArray,
    curve: Curve,
    module: Module,
    revision: float,
) -> tuple[CashFlows, dict[str, FloatArray]]:
    """The expected payments, and the loss from each stress if it comes at the start of each future year."""
    settings, rules = inputs.settings.annuities, inputs.rules
    basis: dict[str, Any] = {
        "payments_per_year": settings.payments_per_year,
        "improvement": settings.mortality_improvement,
        "table_age": (inputs.valuation_date - inputs.table("life_tables")["date"][0]).days / DAYS_PER_YEAR,
    }
    expected, inflation = project_annuities(annuitants, mortality, **basis), settings.expense_inflation
    longer_lives = values_after_longevity_shock(
        annuitants,
        mortality,
        curve.discount,
        shock=rules.scalar(f"{module}_longevity"),
        inflation=inflation,
        **basis,
    )
    flows, years = expected.total(inflation=inflation), len(longer_lives)
    return flows, {
        "longevity": longer_lives - run_off(flows, curve, years),
        "expense": expense_losses(
            expected,
            curve,
            years,
            inflation=inflation,
            rise=rules.scalar(f"{module}_expense"),
            more_inflation=rules.scalar(f"{module}_expense_inflation"),
        ),
        "revision": revision * run_off(CashFlows(expected.times, expected.revisable), curve, years),
    }


def _cede(
    inputs: Inputs,
    signing: Signing,
    ceded: Annuitants,
    mortality: FloatArray,
    curve: Curve,
    module: Module,
    revision: float,
) -> AnnuityCession:
    flows, losses = _project(inputs, ceded, mortality, curve, module, revision)
    owed = recoverable(flows, curve, inputs.rules, default_probability=signing.default_probability)
    return AnnuityCession(
        signing=signing,
        benefits=float(ceded.benefit.sum()),
        cash_flows=owed.cash_flows,
        value=curve.present_value(owed.cash_flows),
        expected_default=owed.expected_default,
        losses=losses,
    )
