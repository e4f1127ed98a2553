"""Annuities from non-life and health claims: their best estimate and their life-type risks."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.dates import DAYS_PER_YEAR
from lastro.errors import MissingInputError
from lastro.provisions.risk_margin import expense_losses, run_off
from lastro.results import Results, rows
from lastro.standard_formula.annuities import Annuitants, project_annuities, values_after_longevity_shock
from lastro.standard_formula.catastrophe.charge import UNALLOCATED, Charge
from lastro.standard_formula.nodes import LABELS
from tasks.inputs import Inputs
from tasks.inputs.exposures import health_lines, known_lines, refuse, reported, take_supplied
from tasks.inputs.treaties import reinsurance
from tasks.valuation.curves import Curves
from tasks.valuation.revision import approved_revision

Module = Literal["health", "life"]

# Each module's figure, correlation matrix and article, and the article of each risk.
_MODULES: dict[Module, tuple[str, str, str, dict[str, str]]] = {
    "health": (
        "scr.health.slt",
        "health_slt",
        "151",
        {"longevity": "153", "expense": "157", "revision": "158"},
    ),
    "life": ("scr.life", "life", "136", {"longevity": "138", "expense": "140", "revision": "141"}),
}
_FORMULAS = {
    "longevity": "The rise in the best estimate when mortality rates fall for good",
    "expense": "The rise in the best estimate when expenses and their inflation rise",
    "revision": "The rise in the best estimate when revisable benefits rise for good",
}
_LINE_TABLE = {"line": pl.String, "module": pl.String, "annuities": pl.Int64} | dict.fromkeys(
    ("annual_benefits", "mean_age", "best_estimate", *_FORMULAS), pl.Float64
)


@dataclass(frozen=True, slots=True)
class AnnuityLine:
    """One line's annuities in its own currency. They are not ceded: gross equals net."""

    line: str
    module: Module  # line of business 33 or 34
    currency: str
    cash_flows: CashFlows  # benefits and expenses
    best_estimate: float
    losses: Mapping[str, FloatArray]  # by risk, (years,): from a stress at the start of each year


@dataclass(frozen=True, slots=True)
class Annuities:
    """The charges are in the reporting currency."""

    lines: Mapping[str, AnnuityLine]
    health: Charge
    life: Charge
    results: Results
    revision: Mapping[str, float]  # the shocks that were applied, by module


def value_annuities(
    inputs: Inputs, curves: Curves, *, revision: Mapping[str, float] | None = None
) -> Annuities:
    """Value each line's annuities and aggregate their longevity, expense and revision risk.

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
    losses: dict[str, dict[str, float]] = {}
    for line, settings in inputs.settings.lines.items():
        own = held.filter(pl.col("line") == line)
        if own.is_empty():
            if settings.segment == "workers_compensation" and held.is_empty():
                results.warn(f'No annuities are loaded, so "{line}" is taken to pay none.')
            continue
        module: Module = "health" if line in health else "life"
        if reinsurance(inputs).on(line):
            results.warn(f'The annuities of "{line}" are valued with no recovery from its reinsurance.')
        currency = inputs.settings.line_currency(line)
        exchange_rate, curve = inputs.exchange_rate(currency), curves.discount[currency]
        annuitants = _annuitants(inputs, own, names, mortality, exchange_rate)
        flows, by_year = _project(inputs, annuitants, mortality, curve, module, shocks[module])
        value = curve.present_value(flows)
        lines[line] = AnnuityLine(line, module, currency, flows, value, by_year)
        losses[line] = {risk: exchange_rate * float(amounts[0]) for risk, amounts in by_year.items()}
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
        benefits, age = exchange_rate * float(annuitants.benefit.sum()), float(annuitants.age.mean())
        table.append((line, module, own.height, benefits, age, exchange_rate * value, *losses[line].values()))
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
    charges = {
        module: _aggregate(
            inputs,
            results,
            module,
            {k: v for k, v in losses.items() if lines[k].module == module},
            approved[module],
        )
        for module in _MODULES
    }
    return Annuities(
        lines, charges["health"], charges["life"], results, {str(m): x for m, x in shocks.items()}
    )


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


def _aggregate(
    inputs: Inputs,
    results: Results,
    module: Module,
    losses: Mapping[str, Mapping[str, float]],
    specific: str | None,
) -> Charge:
    """`losses` is by line and risk; `specific` names the figure of an approved revision shock."""
    figure, matrix, article, articles = _MODULES[module]
    given = take_supplied(inputs, results, figure) if reported(inputs, figure) else 0.0
    if given is not None:
        return Charge(given, given, {UNALLOCATED: given} if given else {})
    correlation = inputs.rules.correlation(matrix)
    splits: dict[str, Mapping[str, float]] = {}
    for risk in correlation.names:
        if (given := take_supplied(inputs, results, f"{figure}.{risk}")) is not None:
            splits[risk] = {UNALLOCATED: given}
        elif risk in articles:
            splits[risk] = {line: max(loss[risk], 0.0) for line, loss in losses.items()}
            own_shock = [specific] if specific and risk == "revision" else []
            rule_names = [f"{module}_{risk}", *([f"{module}_expense_inflation"] if risk == "expense" else [])]
            results.add(
                f"{figure}.{risk}",
                sum(splits[risk].values()),
                label=LABELS[f"{figure}.{risk}"],
                formula=_FORMULAS[risk],
                article=articles[risk],
                parents=[
                    *([f"annuities.{line}.best_estimate" for line in losses] or ["annuities.best_estimate"]),
                    *own_shock,
                ],
                parameters={} if own_shock else {name: inputs.rules.scalar(name) for name in rule_names},
            )
    charges = {risk: results[f"{figure}.{risk}"] for risk in splits}
    total = results.add(
        figure,
        correlation.aggregate(charges),
        label=LABELS[figure],
        formula="The sub-modules aggregated with their correlations",
        article=article,
        parents=[f"{figure}.{risk}" for risk in charges],
    )
    by_line: dict[str, float] = {}
    for risk, share in correlation.contributions(charges).items():
        for line, loss in splits[risk].items():
            if loss:
                by_line[line] = by_line.get(line, 0.0) + share * loss / charges[risk]
    return Charge(total, total, by_line)
