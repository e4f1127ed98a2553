"""The internal model's market factors, estimated from the snapshot's histories or taken from the settings."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from lastro.curves import Curve
from lastro.dates import DAYS_PER_YEAR
from lastro.errors import Fault, InputError
from lastro.results import Results, Rows, Unit, rows
from lastro.simulation.history import MarketHistory, ljung_box, persistence, volatility
from lastro.simulation.market import Index
from lastro.simulation.market_fit import fit_cir_to_curve, key_rates, rate_deviation
from lastro.simulation.rates import (
    Cir,
    FactorRates,
    RateModel,
    estimate_cir,
    fit_factor_rates,
)
from schemas.settings.model import IndexSettings, ModelSettings
from tasks.inputs import Inputs
from tasks.inputs.exposures import refuse
from tasks.valuation.curves import curve_history

FEWEST_OBSERVATIONS = 9
_SHORT_HISTORY_YEARS = 5
_SET = "Set in lastro.toml"


def note(results: Results, name: str, value: float, unit: Unit, label: str, how: str, **origin: Any) -> float:
    """Record one parameter of the model, with how it was found."""
    return results.add(f"model.calibration.{name}", value, unit, label=label, formula=how, **origin)


@dataclass(slots=True)
class Markets:
    """Finds each factor that an exposure asks for, and collects what could not be found.

    With `usual`, it recalibrates on the crisis window: a factor without history there stays as it was.
    """

    inputs: Inputs
    settings: ModelSettings
    usual: "Markets | None" = None
    results: Results = field(default_factory=Results)
    faults: list[Fault] = field(default_factory=list)
    histories: dict[str, MarketHistory] = field(default_factory=dict)  # by driver, for the correlations
    indices: dict[str, Index] = field(default_factory=dict)  # by driver
    rates: dict[str, RateModel] = field(default_factory=dict)  # by currency
    tests: list[dict[str, Any]] = field(default_factory=list)

    @property
    def window(self) -> tuple[date, date]:
        day = self.inputs.valuation_date
        if self.usual and self.settings.crisis:
            return self.settings.crisis.start, min(self.settings.crisis.end, day)
        return day - timedelta(self.settings.history_years * DAYS_PER_YEAR), day

    def prices(self, names: Iterable[str]) -> dict[str, MarketHistory]:
        """The logarithms of those market series that the window holds enough of."""
        found = self.inputs.table("market").filter(
            pl.col("series").is_in(list(names)), pl.col("date").is_between(*self.window)
        )
        bad = found.filter(pl.col("value") <= 0)
        refuse(
            self.inputs, bad, "value", "A price, index or spread of {} has no logarithm.", "Correct the row."
        )
        return {
            str(name): MarketHistory(part["date"].to_numpy(), np.log(part["value"].to_numpy()))
            for (name,), part in found.sort("series", "date").partition_by("series", as_dict=True).items()
            if part.height >= FEWEST_OBSERVATIONS
        }

    def index(self, driver: str, series: str, settings: IndexSettings, risk_premium: float = 0.0) -> Index:
        lack = (
            f'The internal model has {driver} risk, but the market series "{series}" has fewer than '
            f"{FEWEST_OBSERVATIONS} values. Load it, name another as model.{driver}.index, or set "
            f"model.{driver}.volatility."
        )
        history = self.prices([series]).get(series)
        return self._index(driver, history, settings, risk_premium, rows("market", series=series), lack)

    def exchange_rate(self, currency: str) -> Index:
        quotes = self.inputs.exchange_history(currency).filter(pl.col("date").is_between(*self.window))
        history = MarketHistory(quotes["date"].to_numpy(), np.log(quotes["rate"].to_numpy()))
        lack = (
            f"The internal model has exposure to {currency}, but fewer than {FEWEST_OBSERVATIONS} of its "
            f"exchange rates. Load their history, or set model.currency.volatility.{currency}."
        )
        return self._index(
            f"currency.{currency}",
            history if len(history) >= FEWEST_OBSERVATIONS else None,
            IndexSettings(volatility=self.settings.currency.volatility.get(currency)),
            0.0,
            rows("exchange_rates", currency=[currency, self.inputs.currency]),
            lack,
        )

    def _index(
        self,
        driver: str,
        history: MarketHistory | None,
        given: IndexSettings,
        premium: float,
        source: Rows,
        lack: str,
    ) -> Index:
        subject = driver.capitalize() if "." not in driver else f"Currency {driver.split('.')[1]}"
        name, label = f"{driver}.volatility", f"{subject}: volatility"
        if history:
            self.histories[driver] = history
            self._examine(subject, history)
        if self.usual:
            size = volatility(history) if history else self.usual.indices[driver].volatility
            note(self.results, name, size, "ratio", label, "Crisis window" if history else "Unchanged")
        elif given.volatility is not None:
            size = note(self.results, name, given.volatility, "ratio", label, _SET, supplied=_SET)
        elif history:
            try:
                size = volatility(history, given.method, decay=given.decay)
            except InputError as error:
                raise InputError(f"model.{driver}.method: {error}") from None
            if not 0 < size <= 2:
                cause = f"{subject}: the history gives the internal model a volatility of {size:.0%} a year."
                self.faults.append(Fault(cause, "Check it for a change of unit, or set the volatility."))
            how = (
                "Historical estimate" if given.method == "historical" else f"{given.method.upper()} estimate"
            )
            note(self.results, name, size, "ratio", label, f"{how} from {_span(history)}", sources=[source])
        else:
            self.faults.append(Fault(lack))
            size = 0.0
        self.indices[driver] = Index(size, premium)
        return self.indices[driver]

    def _examine(self, subject: str, history: MarketHistory) -> None:
        surprises = history.surprises()
        self.tests.append(
            {
                "factor": subject,
                "first": history.dates[0].item(),
                "last": history.dates[-1].item(),
                "returns": len(surprises),
                "drift": float(history.drift),
                "volatility": math.sqrt(history.covariance()[0, 0]),
                "trend_multiplier": persistence(history),
                "autocorrelation_p": ljung_box(surprises),
                "constant_variance_p": ljung_box(surprises**2),
            }
        )
        if history.years < _SHORT_HISTORY_YEARS:
            self.results.warn(f"{subject}: {history.years:.1f} years of history say little about a bad year.")
        if (self.inputs.valuation_date - history.dates[-1].item()).days > 366:
            self.results.warn(f"{subject}: the history ends on {history.dates[-1]}.")

    def rate_model(self, currency: str, curve: Curve) -> RateModel:
        settings = self.settings.interest
        spots = curve_history(self.inputs, currency, settings.curve).filter(
            pl.col("date").is_between(*self.window), pl.col("maturity") > 0
        )
        source = rows("curves", curve=spots["curve"].head(1).to_list(), variant="basic")
        model: RateModel | None
        if settings.model == "cir":
            model, setting = self._cir(currency, spots, curve, source), f"cir.{currency}"
        else:
            model, setting = self._factors(currency, spots, source), f"volatility.{currency}"
        if model is None and self.usual:
            model = self.usual.rates[currency]
        if model is None:
            cause = f"The internal model needs {FEWEST_OBSERVATIONS} past {currency} curves that differ."
            remedy = f"Load them, name their curve as model.interest.curve, or set model.interest.{setting}."
            self.faults.append(Fault(cause, remedy))
            model = FactorRates(np.ones(1), np.zeros((1, 1)))
        self.rates[currency] = model
        for years in (1, 10):
            note(
                self.results,
                f"interest.{currency}.volatility_{years}y",
                rate_deviation(model, float(years)),
                "rate",
                f"{currency} {years}-year rate: standard deviation of a year's move",
                "From the rate model",
                sources=[source] if spots.height else [],
            )
        return model

    def _factors(self, currency: str, spots: pl.DataFrame, source: Rows) -> FactorRates | None:
        settings = self.settings.interest
        rates = key_rates(spots["date"].to_numpy(), spots["maturity"].to_numpy(), spots["rate"].to_numpy())
        maturities = rates.maturities
        history = rates.history
        enough = len(history) >= FEWEST_OBSERVATIONS and bool(np.ptp(history.levels, axis=0).any())
        name, label = f"interest.{currency}.explained", f"{currency} curve: share of variance in the factors"
        if currency in settings.volatility and not (self.usual and enough):
            model = FactorRates(np.ones(1), np.full((1, 1), settings.volatility[currency]))
            if enough:
                self.histories[f"interest.{currency}.1"] = MarketHistory(
                    history.dates, history.levels.mean(axis=1)
                )
            return model
        if not enough:
            return None
        model = fit_factor_rates(
            maturities, history, 1 if currency in settings.volatility else settings.factors
        )
        if self.usual:
            # The same number of drivers keeps the two runs on the same random numbers.
            count = self.usual.rates[currency].factors
            model = FactorRates(
                maturities, np.pad(model.loadings, ((0, 0), (0, count)))[:, :count], model.explained
            )
        for factor, loadings in enumerate(model.loadings.T, 1):
            self.histories[f"interest.{currency}.{factor}"] = MarketHistory(
                history.dates, history.levels @ loadings
            )
        self._examine(f"{currency} curve level", MarketHistory(history.dates, history.levels.mean(axis=1)))
        how = f"{model.factors} principal components from {_span(history)}"
        note(self.results, name, model.explained, "ratio", label, how, sources=[source])
        self.results.tables[f"model.rate_factors.{currency}"] = pl.DataFrame(
            {"maturity": maturities}
            | {f"factor_{at}": column for at, column in enumerate(model.loadings.T, 1)}
        )
        return model

    def _cir(self, currency: str, spots: pl.DataFrame, curve: Curve, source: Rows) -> Cir | None:
        shortest = spots.unique("date", keep="first", maintain_order=True)
        history = MarketHistory(shortest["date"].to_numpy(), np.log1p(shortest["rate"].to_numpy()))
        given, rate = self.settings.interest.cir.get(currency), float(curve.zero(np.array([0.25]))[0])
        if rate <= 0:
            raise InputError(
                f"The CIR model needs a positive short rate, and that of {currency} is {rate:.2%}. "
                'Set model.interest.model to "factors".'
            )
        if len(history) >= FEWEST_OBSERVATIONS:
            self.histories[f"interest.{currency}.1"] = history
        if given and not self.usual:
            estimates, how = (given.speed, given.mean, given.volatility), _SET
        elif len(history) < FEWEST_OBSERVATIONS:
            return None
        else:
            try:
                estimates = estimate_cir(history.levels, history.years / (len(history) - 1))
            except InputError as error:
                if self.usual:
                    return None
                remedy = f'Set model.interest.cir.{currency}, or model.interest.model = "factors".'
                raise InputError(f"{currency}: {error} {remedy}") from None
            how = f"Martingale estimating functions on {_span(history)}"
        fit = fit_cir_to_curve(curve, rate, *estimates)
        model = fit.model
        parameters: list[tuple[str, float, Unit, str]] = [
            ("speed", model.speed, "number", how),
            ("mean", model.mean, "rate", how),
            ("volatility", model.volatility, "number", how),
            ("pricing_speed", model.pricing_speed, "number", "Least squares on today's prices to ten years"),
            ("largest_misfit", fit.largest_misfit, "rate", "Against today's rates"),
        ]
        for name, value, unit, way in parameters:
            label = f"{currency} CIR model: {name.replace('_', ' ')}"
            note(self.results, f"interest.{currency}.{name}", value, unit, label, way, sources=[source])
        if not model.stays_positive:
            self.results.warn(f"The {currency} CIR rate can reach zero: Feller's condition fails.")
        return model


def _span(history: MarketHistory) -> str:
    return f"{len(history):,} observations, {history.dates[0]} to {history.dates[-1]}"
