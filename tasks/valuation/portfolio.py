"""The investments after look-through, in the reporting currency, with the cash flows of the bonds."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.alm import BondBook, project_bonds
from lastro.errors import Fault, InputError, listed
from lastro.results import Results, Rows, rows
from lastro.standard_formula.credit import deciding_rating
from schemas.kinds.assets import ASSET_CLASSES
from tasks.inputs import Inputs
from tasks.valuation.bond_terms import AT_CALL, IS_DEBT, require_terms
from tasks.valuation.curves import Curves

CLASS_LABELS = {
    "government_bond": "Exempt government bonds",
    "other_government_bond": "Other government bonds",
    "corporate_bond": "Corporate bonds",
    "covered_bond": "Covered bonds",
    "loan": "Loans",
    "deposit": "Deposits",
    "cash": "Cash",
    "equity_type1": "Type 1 equity",
    "equity_type2": "Type 2 equity",
    "equity_strategic": "Strategic participations",
    "equity_long_term": "Long-term equity",
    "equity_infrastructure": "Infrastructure equity",
    "equity_infrastructure_corporate": "Infrastructure corporate equity",
    "property": "Property",
    "fund": "Investment funds",
}
_DEEPEST_FUND = 10


@dataclass(frozen=True, slots=True)
class Portfolio:
    """`positions` has the columns of `assets`, and these:

    `held_as` (the class on the balance sheet), `fund` (the fund it is held through), `exchange_rate`,
    `reporting_value`, `duration` (for spread risk) and `position` (the row's index).
    """

    positions: pl.DataFrame
    books: Mapping[str, tuple[pl.DataFrame, BondBook]]  # by currency; calibrated on the basic curve
    results: Results

    def sources(self, *classes: str) -> list[Rows]:
        """The input rows behind the positions of some classes, funds and their holdings included."""
        held = self.positions.filter(pl.col("asset_class").is_in(classes))
        found = [rows("assets", asset_class=classes)]
        if funds := sorted(held["fund"].drop_nulls().unique()):
            found += [rows("assets", id=funds), rows("fund_holdings", asset_class=classes)]
        return found


def value_portfolio(inputs: Inputs, curves: Curves) -> Portfolio:
    warnings: list[str] = []
    portfolio = price_positions(inputs, curves, _look_through(inputs, warnings))
    portfolio.results.warn(*warnings)
    return portfolio


def price_positions(inputs: Inputs, curves: Curves, positions: pl.DataFrame) -> Portfolio:
    """Convert and project positions that are already looked through, at the `value` they hold."""
    positions = _converted(inputs, positions).with_columns(position=pl.int_range(pl.len(), dtype=pl.Int64))
    debt = positions.filter(IS_DEBT)
    require_terms(inputs, debt)
    results, books = Results(), {}
    faults: list[Fault] = []
    durations = np.where(positions.select(AT_CALL).to_series().to_numpy(), 0.0, np.nan)
    for currency in sorted(debt["currency"].unique()):
        held = debt.filter(currency=currency)
        try:
            book = project_bonds(
                held, inputs.valuation_date, curves.basic[currency], fault=inputs.snapshot.fault
            )
        except InputError as error:
            faults += error.faults
            continue
        books[currency] = held, book
        durations[held["position"].to_numpy()] = book.spread_duration
        results.warn(*(f"{currency} bonds: {text}" for text in book.warnings))
    if faults:
        raise InputError(faults)
    if (undated := positions.filter(AT_CALL)["id"]).len():
        results.warn(f"Deposits without a maturity are taken to be at call: {listed(undated)}.")
    positions = positions.with_columns(duration=pl.Series(durations, nan_to_null=True))
    _record(positions, inputs.currency, results)
    return Portfolio(positions, books, results)


def total(positions: pl.DataFrame, column: str = "reporting_value") -> float:
    """A column's sum, added in a fixed order."""
    return float(positions[column].to_numpy().sum())


def _converted(inputs: Inputs, positions: pl.DataFrame) -> pl.DataFrame:
    rates = {currency: inputs.exchange_rate(currency) for currency in sorted(positions["currency"].unique())}
    rate = pl.col("currency").replace_strict(rates, default=None, return_dtype=pl.Float64)
    return positions.with_columns(exchange_rate=rate, reporting_value=pl.col("value") * rate)


def _look_through(inputs: Inputs, warnings: list[str]) -> pl.DataFrame:
    """Replace each fund by its holdings, scaled to the fund's value, down through funds of funds."""
    is_fund = pl.col("asset_class") == "fund"
    held = _converted(inputs, inputs.table("assets").sort("id"))
    held = held.with_columns(held_as="asset_class", fund=pl.when(is_fund).then("id"), own_id="id")
    holdings = _converted(inputs, inputs.table("fund_holdings").sort("fund", "id"))
    funds, group = np.unique(holdings["fund"].to_numpy(), return_inverse=True)
    sizes = pl.DataFrame(
        {"own_id": funds.tolist(), "size": np.bincount(group, holdings["reporting_value"].to_numpy())},
        schema={"own_id": pl.String, "size": pl.Float64},
    )
    known = pl.col("own_id").is_in(funds.tolist())
    finished, reached = [], set()
    for _ in range(_DEEPEST_FUND):
        finished.append(held.filter(~(is_fund & known)))
        parents = held.filter(is_fund & known).join(sizes, on="own_id", maintain_order="left")
        if parents.is_empty():
            break
        reached |= set(parents["own_id"])
        _refuse_funds(
            inputs, parents.filter(pl.col("size") <= 0), "has holdings that are worth nothing in all."
        )
        links = parents.select(
            "held_as", path="id", top="fund", fund="own_id", scale=pl.col("reporting_value") / pl.col("size")
        )
        held = (
            links.join(holdings, on="fund", maintain_order="left_right")
            .with_columns(
                pl.col("value", "reporting_value", "nominal", "recovery") * pl.col("scale"),
                id=pl.col("path") + "/" + pl.col("id"),
                own_id="id",
                fund="top",
            )
            .select(held.columns)
        )
    else:
        _refuse_funds(inputs, held.head(1), "is reached through a fund that holds itself.")
    positions = pl.concat(finished).drop("own_id")
    if unused := sorted(set(funds) - reached):
        warnings.append(f"Holdings are loaded for funds that are not among the assets: {listed(unused)}.")
    unstated = inputs.snapshot.table("fund_holdings").filter(pl.col("currency").is_null())["fund"].to_list()
    foreign = inputs.table("assets").filter(is_fund, pl.col("currency") != inputs.currency)["id"].sort()
    if (doubtful := foreign.filter(foreign.is_in(unstated))).len():
        warnings.append(
            f"Holdings without a currency count as {inputs.currency} and carry no currency risk, although "
            f"their fund is in another currency: {listed(doubtful)}."
        )
    if (opaque := positions.filter(is_fund)["id"]).len():
        warnings.append(
            f"Funds without holdings are charged as type 2 equity (Article 168): {listed(opaque)}."
        )
    return positions.with_columns(
        pl.col("asset_class").replace("fund", "equity_type2"),
        rating=deciding_rating(("rating", "second_rating", "third_rating")),
    )


def _refuse_funds(inputs: Inputs, funds: pl.DataFrame, cause: str) -> None:
    if funds.height:
        raise InputError(
            inputs.snapshot.fault(row, "id", f'"{row["own_id"]}" {cause}', "Correct the fund's holdings.")
            for row in funds.iter_rows(named=True)
        )


def _record(positions: pl.DataFrame, home: str, results: Results) -> None:
    values, summary = positions["reporting_value"].to_numpy(), []
    for name in ASSET_CLASSES:
        held, through = ((positions[column] == name).to_numpy() for column in ("held_as", "asset_class"))
        if held.any():
            foreign = sorted(set(positions["currency"].filter(held).unique()) - {home})
            results.add(
                f"portfolio.{name}",
                values[held].sum(),
                label=CLASS_LABELS[name],
                formula="The sum of the market values, in the reporting currency.",
                sources=[
                    rows("assets", asset_class=name),
                    *([rows("exchange_rates", currency=[*foreign, home])] if foreign else []),
                ],
            )
        if held.any() or through.any():
            summary.append(
                (name, CLASS_LABELS[name], float(values[held].sum()), float(values[through].sum()))
            )
    parts = list(results.figures)
    results.add(
        "portfolio.total",
        values.sum(),
        label="Investments and cash",
        formula="The sum of the classes.",
        parents=parts,
    )
    schema = {"asset_class": pl.String, "label": pl.String, "held": pl.Float64, "looked_through": pl.Float64}
    results.tables["portfolio.classes"] = pl.DataFrame(summary, schema=schema, orient="row")
