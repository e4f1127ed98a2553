"""Bonds, loans, deposits and reinsurers as the internal model sees them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.alm import project_bonds
from lastro.arrays import FloatArray
from lastro.errors import Fault, InputError, listed
from lastro.simulation.calls import callable_losses
from lastro.simulation.credit import Credit, Holdings, Obligors
from lastro.simulation.credit_fit import obligor_recoveries, pool_holdings, sector_loadings, stand_alone
from lastro.simulation.mapping import bucket_means, map_cash_flows
from lastro.simulation.market import Index
from lastro.simulation.market_fit import compare
from lastro.simulation.migration import DEFAULT, RATINGS, thresholds
from lastro.simulation.model import OPTION_SCORES
from lastro.simulation.rates import RateModel
from lastro.standard_formula.credit import single_names
from schemas.kinds.assets import DEBT_CLASSES
from tasks.studies.model.markets import Markets, note
from tasks.valuation.valuation import Valuation

_SOVEREIGN = pl.col("asset_class").is_in(["government_bond", "other_government_bond"])
_SPREAD_MULTIPLES = np.array([0.5, 0.7, 1, 1.6, 3, 5, 10])  # of the spread of A-rated bonds
_USUAL_SPREAD = 0.01


@dataclass(frozen=True, slots=True)
class Debt:
    """`positions` has `grade` (a place in RATINGS), `optional` (floating or callable) and `face`."""

    positions: pl.DataFrame
    values: FloatArray  # (positions, vertices) grown by a year's spread, in the reporting currency

    def where(self, condition: pl.Expr) -> "Debt":
        kept = self.positions.select(condition).to_series().to_numpy()
        return Debt(self.positions.filter(kept), self.values[kept])

    @property
    def lasts_beyond_the_year(self) -> bool:
        return bool(self.values[:, 1:].any())

    @property
    def spread_earned(self) -> float:
        return float(self.values.sum() - self.positions["reporting_value"].to_numpy().sum())


def map_debt(valuation: Valuation, markets: Markets) -> Debt:
    """Cash and deposits at call stand at the first vertex: they can default, but no rate moves them."""
    settings = markets.settings
    held = valuation.portfolio.positions.filter(
        pl.col("asset_class").is_in([*DEBT_CLASSES, "cash"]), pl.col("value") > 0
    )
    if (
        unrated := held.filter(pl.col("rating").is_null(), pl.col("treatment").ne_missing("defaulted"))["id"]
    ).len():
        markets.results.warn(f"Unrated positions are taken as {settings.credit.unrated}: {listed(unrated)}.")
    rating = pl.when(pl.col("treatment") == "defaulted").then(pl.lit("D")).otherwise("rating")
    held = held.with_columns(
        grade=rating.fill_null(settings.credit.unrated).replace_strict(
            RATINGS, range(8), return_dtype=pl.Int64
        ),
        optional=(pl.col("floating") | (pl.col("call_date") > valuation.inputs.valuation_date)).fill_null(
            False
        )
        & pl.col("maturity").is_not_null()
        & (pl.col("asset_class") != "cash"),
        sector=pl.coalesce(
            "sector", pl.when(_SOVEREIGN).then(pl.lit("government")).otherwise(pl.lit("other"))
        ),
        face=pl.coalesce("nominal", "value") * pl.col("exchange_rate"),
    )
    row_of = np.full(valuation.portfolio.positions.height, -1)
    row_of[held["position"].to_numpy()] = np.arange(held.height)
    flows = [(np.empty(0, np.int64), *np.empty((3, 0)))]
    for currency, (bonds, book) in valuation.portfolio.books.items():
        spreads = book.spreads[book.owner]
        present = (
            book.amounts
            * valuation.curves.basic[currency].discount(book.times)
            * np.exp(-spreads * book.times)
        )
        present *= valuation.inputs.exchange_rate(currency)
        owners = row_of[bonds["position"].to_numpy()][book.owner]
        flows.append(tuple(column[owners >= 0] for column in (owners, book.times, present, spreads)))
    owners, times, present, spreads = map(np.concatenate, zip(*flows, strict=True))
    earning = held["grade"].to_numpy()[owners] < DEFAULT
    grown = present * np.exp(earning * spreads * np.minimum(times, 1))
    dated = np.bincount(owners, minlength=held.height) > 0
    if settings.interest.mapping != "cash_flow" and dated.any():
        held, times = _bucketed(held, dated, owners, times, present, settings.interest.mapping)
        markets.results.warn("Each sector's bonds are mapped to one, which hides concentration and options.")
    values = map_cash_flows(owners, times, grown, held.height)
    values[~dated, 0] = held["reporting_value"].to_numpy()[~dated]
    return Debt(held, values)


def _bucketed(
    held: pl.DataFrame,
    dated: np.ndarray,
    owners: np.ndarray,
    times: FloatArray,
    present: FloatArray,
    mapping: str,
) -> tuple[pl.DataFrame, FloatArray]:
    """One issuer, one rating and one date for each sector and currency."""
    names = held["sector"] + " bonds in " + held["currency"]
    buckets = single_names(names)[0]
    if mapping == "principal":
        last = np.zeros(held.height)
        np.maximum.at(last, owners, times)
        times = last[owners]
    grades = bucket_means(buckets, held["reporting_value"].to_numpy() * dated, held["grade"].to_numpy())
    held = held.with_columns(
        issuer=names.zip_with(pl.Series(dated), held["issuer"]),
        grade=np.where(dated, np.floor(grades[buckets] + 0.5).astype(np.int64), held["grade"].to_numpy()),
        optional=False,
    )
    return held, bucket_means(buckets[owners], present, times)[buckets[owners]]


def option_losses(valuation: Valuation, debt: Debt, currency: str, model: RateModel) -> FloatArray | None:
    """Floating coupons are reset, and calls valued again, on the curve of each score of each factor."""
    bonds, day = debt.positions.filter("optional", currency=currency), valuation.inputs.valuation_date
    if bonds.is_empty():
        return None
    curve = valuation.curves.basic[currency]
    scores = np.kron(np.eye(model.factors), OPTION_SCORES).astype(float)
    losses = np.zeros(scores.shape[1])
    black = (~pl.col("floating").fill_null(False) & (pl.col("call_date") < pl.col("maturity"))).fill_null(
        False
    )
    if (fixed := bonds.filter(black)).height:
        losses += callable_losses(project_bonds(fixed, day, curve), curve, model, scores)
    if (others := bonds.filter(~black)).height:
        book = project_bonds(others, day, curve)
        discounts = curve.discount(book.grid) * np.exp(model.log_growth(book.grid, scores)).T
        losses += book.market_values.sum() - book.revalue(discounts).sum(axis=1)
    return losses.reshape(model.factors, -1) * valuation.inputs.exchange_rate(currency)


def spread_index(markets: Markets, debt: Debt) -> Index | None:
    """Needed for any bond that outlasts the year; exempt government bonds use it only if it is there."""
    settings, alive = markets.settings.spread, debt.where(pl.col("grade") < DEFAULT)
    usual = markets.usual or markets
    available = settings.volatility is not None or bool(usual.prices([settings.index]))
    needed = alive if available else alive.where(pl.col("asset_class") != "government_bond")
    return markets.index("spread", settings.index, settings) if needed.lasts_beyond_the_year else None


def build_credit(
    valuation: Valuation, markets: Markets, debt: Debt, reinsurers: Mapping[str, float]
) -> Credit | None:
    """`reinsurers` gives each one's chance of default, as the provisions took it."""
    debt = debt.where(pl.col("grade") < DEFAULT)
    held, settings = debt.positions, markets.settings.credit
    if held.is_empty() and not reinsurers:
        return None
    names = pl.concat([held["issuer"], pl.Series(list(reinsurers), dtype=pl.String)])
    obligors, first = single_names(names)
    sectors = pl.concat(
        [held["sector"], pl.Series(["reinsurance"] * len(reinsurers), dtype=pl.String)]
    ).gather(first)
    sector_of, sector_rows = single_names(sectors)

    laws = [settings.recovery_by_class.get(name, settings.recovery) for name in held["asset_class"]]
    laws += [settings.recovery] * len(reinsurers)
    weights = np.append(held["reporting_value"].to_numpy(), np.full(len(reinsurers), 1e-6))
    recoveries = obligor_recoveries(
        obligors,
        weights,
        means=np.array([law.mean for law in laws]),
        deviations=np.array([law.deviation for law in laws]),
    )

    matrix = _transitions(markets, held["grade"].to_numpy())
    spreads = _spreads(markets)
    held = held.with_columns(
        obligor=obligors[: held.height], sovereign=_SOVEREIGN, row=pl.int_range(pl.len())
    )
    holdings, issuers = [], []
    for part in held.sort("currency", "sovereign", "row").partition_by("currency", "sovereign"):
        currency = part["currency"][0]
        scale = markets.settings.spread.sovereign_share if part["sovereign"][0] else 1
        curve = valuation.curves.basic.get(currency, valuation.curves.basic[valuation.inputs.currency])
        pooled = pool_holdings(
            currency,
            obligors=part["obligor"].to_numpy(),
            ratings=part["grade"].to_numpy(),
            values=debt.values[part["row"].to_numpy()],
            face=part["face"].to_numpy(),
            discount=float(curve.discount(np.ones(1))[0]),
            transitions=matrix,
            spreads=scale * spreads,
        )
        holdings.append(pooled)
        owners = pooled.obligors
        issuers.append(_issuer_table(pooled, matrix, names.gather(first[owners]), recoveries.means[owners]))
    if issuers:
        table = pl.concat(issuers).sort("standard_deviation", descending=True, maintain_order=True)
        markets.results.tables["model.issuers"] = table.head(25)
    loadings = _loadings(markets, sectors.gather(sector_rows).to_list())
    chances = np.array(list(reinsurers.values()), dtype=float)
    limits = thresholds(np.column_stack([1 - chances, chances]))[:, 0]
    return Credit(
        Obligors(sector_of, loadings, recoveries.parameters), holdings, obligors[held.height :], limits
    )


def _issuer_table(
    holdings: Holdings, matrix: FloatArray, names: pl.Series, recovery: FloatArray
) -> pl.DataFrame:
    """Each issuer's loss from migration and default in closed form, at its mean recovery."""
    loss = stand_alone(holdings, matrix, recovery)
    return pl.DataFrame(
        {
            "issuer": names,
            "rating": [RATINGS[grade] for grade in holdings.ratings],
            "currency": holdings.currency,
            "value": loss.value,
            "default_probability": loss.default_probability,
            "loss_on_default": loss.loss_on_default,
            "expected_loss": loss.expected_loss,
            "standard_deviation": loss.standard_deviation,
        }
    )


def _transitions(markets: Markets, grades: np.ndarray) -> FloatArray:
    matrix = np.zeros((DEFAULT, len(RATINGS)))
    for start, end, chance in (
        markets.inputs.table("transitions").select("from_rating", "to_rating", "probability").rows()
    ):
        if start in RATINGS[:DEFAULT] and end in RATINGS:
            matrix[RATINGS.index(start), RATINGS.index(end)] = chance
    for start, chances in markets.settings.credit.transitions.items():
        matrix[RATINGS.index(start)] = chances
    totals = matrix.sum(axis=1)
    if wrong := [grade for grade in np.unique(grades) if abs(totals[grade] - 1) > 0.005]:
        found = ", ".join(f"{RATINGS[grade]} add up to {totals[grade]:.1%}" for grade in wrong)
        cause = (
            f"The internal model needs transition probabilities that add up to 100%, but those from {found}."
        )
        if not totals.any():
            cause = "The internal model needs rating transition probabilities, and none are given."
        remedy = 'Load a source of kind "transitions", or set model.credit.transitions.'
        markets.faults.append(Fault(cause, remedy))
        matrix[wrong] = 1.0
    return matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1e-9)


def _spreads(markets: Markets) -> FloatArray:
    settings = markets.settings.spread
    spreads, how = _SPREAD_MULTIPLES * _USUAL_SPREAD, "Assumed"
    if settings.by_rating:
        spreads, how = np.array(settings.by_rating), "Set in lastro.toml"
    elif history := markets.histories.get("spread"):
        if (level := math.exp(history.levels[-1])) > 0.1:
            raise InputError(
                f'The market series "{settings.index}" ends at {level:g}, which is no spread as a decimal. '
                "Write 1.2% as 0.012, or set model.spread.by_rating."
            )
        spreads, how = _SPREAD_MULTIPLES * level, "Today's index times an assumed multiple"
    for rating, spread in zip(RATINGS, spreads, strict=False):
        note(markets.results, f"credit.spread_{rating}", spread, "rate", f"Spread of {rating} bonds", how)
    return spreads


def _loadings(markets: Markets, sectors: Sequence[str]) -> FloatArray:
    """Each sector's factor is part the credit cycle and part its own."""
    settings = markets.settings.credit
    ties = np.full(len(sectors), math.sqrt(settings.between_sectors / (settings.within_sector or 1)))
    index = markets.settings.equity.index
    prices = markets.prices([index, *settings.sector_series.values()]) if settings.sector_series else {}
    for sector, series in settings.sector_series.items():
        found = compare(prices[series], prices[index]) if {series, index} <= set(prices) else None
        if found is None:
            raise InputError(
                f'model.credit.sector_series: "{series}" and the equity index "{index}" share too few dates. '
                "Load both histories, or remove the entry."
            )
        if sector not in sectors:
            markets.results.warn(f'model.credit.sector_series names "{sector}", in which no debt is held.')
            continue
        place = sectors.index(sector)
        tie = found.pearson if found.p_value < 0.05 else 0.0
        ties[place] = tie
        how = f"Correlation of {series} with {index}, if significant (t = {found.t_statistic:.2f})"
        note(
            markets.results,
            f"credit.tie_{place + 1}",
            tie,
            "number",
            f"{sector}: tie to the credit cycle",
            how,
        )
    for name in ("within_sector", "between_sectors"):
        how = "Set in lastro.toml" if name in settings.model_fields_set else "Assumed"
        label = f"Asset correlation {name.replace('_', ' ')}"
        note(markets.results, f"credit.{name}", getattr(settings, name), "number", label, how)
    for name in ("mean", "deviation"):
        how = "Set in lastro.toml" if name in settings.recovery.model_fields_set else "Assumed"
        note(
            markets.results,
            f"credit.recovery_{name}",
            getattr(settings.recovery, name),
            "ratio",
            f"Recovery rate: {name}",
            how,
        )
    return sector_loadings(ties, settings.within_sector)
