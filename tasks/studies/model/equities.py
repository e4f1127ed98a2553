"""Equities as the internal model sees them: a beta and a specific volatility for each holding."""

from dataclasses import asdict

import numpy as np
import polars as pl

from lastro.errors import listed
from lastro.simulation.market import Equities
from lastro.simulation.market_fit import fit_beta
from lastro.standard_formula.credit import single_names
from tasks.studies.model.markets import Markets, note
from tasks.valuation.valuation import Valuation


def build_equities(valuation: Valuation, markets: Markets, currencies: tuple[str, ...]) -> Equities | None:
    """A holding's own `beta` comes first, then the regression of its series, then a beta of one."""
    is_equity = pl.col("asset_class").str.starts_with("equity_")
    held = valuation.portfolio.positions.filter(is_equity, pl.col("value") > 0)
    if held.is_empty():
        return None
    settings, results = markets.settings.equity, markets.results
    index = markets.index("equity", settings.index, settings, settings.risk_premium)
    fits = _regressions(markets, sorted(held["series"].drop_nulls().unique()))
    held = held.join(fits, on="series", how="left", maintain_order="left", suffix="_fitted")
    if (
        unfitted := held.filter(pl.col("series").is_not_null(), pl.col("observations").is_null())["id"]
    ).len():
        results.warn(f"Too few prices match the index's dates to estimate a beta: {listed(unfitted)}.")
    if fits.height:
        results.tables["model.betas"] = fits
    held = held.with_columns(
        beta=pl.coalesce("beta", "beta_fitted", 1.0),
        specific=pl.col("specific_volatility").fill_null(settings.specific_volatility),
        issuer=single_names(held["issuer"])[0],
        currency=pl.col("currency").replace_strict(currencies, range(len(currencies)), return_dtype=pl.Int64),
    )
    # Holdings that differ only in size are one.
    keys = ("issuer", "currency", "beta", "specific")
    held = held.sort(*keys, "position")
    slot = held.select(pl.struct(keys).rle_id()).to_series().to_numpy()
    merged = held.unique(keys, keep="first", maintain_order=True)
    issuers, places, betas, specific = (merged[key].to_numpy() for key in keys)
    equities = Equities(
        index=index,
        values=np.bincount(slot, held["reporting_value"].to_numpy()).astype(float),
        betas=betas,
        specific_volatilities=specific,
        issuers=issuers,
        currencies=places,
    )
    sources = valuation.portfolio.sources(*sorted(held["asset_class"].unique()))
    share = equities.specific_deviation / equities.values.sum()
    fitted, usual = held["observations"].count(), settings.specific_volatility
    how = f"Regressions for {fitted} holdings, and {usual:.0%} for each other one"
    note(
        results,
        "equity.beta",
        equities.beta,
        "number",
        "Equity: portfolio beta",
        "Weighted by value",
        sources=sources,
    )
    note(
        results,
        "equity.specific",
        share,
        "ratio",
        "Equity: portfolio's specific volatility",
        how,
        sources=sources,
    )
    return equities


def _regressions(markets: Markets, names: list[str]) -> pl.DataFrame:
    index = markets.histories.get("equity")
    records = []
    if index:
        for series, history in markets.prices(names).items():
            if fit := fit_beta(history, index):
                records.append({"series": series, **asdict(fit)})
    numbers = ("beta", "standard_error", "t_statistic", "p_value", "r_squared", "specific_volatility")
    schema = {"series": pl.String, "observations": pl.Int64} | dict.fromkeys(numbers, pl.Float64)
    return pl.DataFrame(records, schema=schema)
