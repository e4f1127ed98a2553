"""The internal model's claims for next year: counts, sizes and the spread of the loss ratio, line by line."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import DAYS_PER_YEAR, month_end
from lastro.errors import InputError
from lastro.reinsurance.programme import Programme
from lastro.reserving.transactions import Transactions
from lastro.results import Results, Rows, Unit, rows
from lastro.simulation.claims import OrdinaryClaims, smallest_ceded_claim
from lastro.simulation.collective import compound
from lastro.simulation.counts import Counts, fit_policy_counts, fit_yearly_counts, years_on_record
from lastro.simulation.goodness import Test
from lastro.simulation.loss_ratios import collective_variance, common_shock, loss_ratio_variance
from lastro.simulation.severity import Severity
from lastro.simulation.severity_fit import (
    FEWEST_CLAIMS,
    choose_severity,
    fit_severities,
    fits_table,
    limited,
    severity_by_moments,
)
from schemas.settings.model import LineModelSettings
from tasks.inputs import Inputs
from tasks.inputs.exposures import known_lines
from tasks.studies.model.markets import note
from tasks.valuation.line_reserve import LineReserve

_FEWEST_YEARS = 3
_MOST_SINGLE_CLAIMS = 5e10  # over all scenarios


@dataclass(slots=True)
class ClaimsFit:
    """One line's calibration. Data and settings are in its currency, the model in the reporting one."""

    inputs: Inputs
    line: str
    reserve: LineReserve | None
    results: Results
    count_tests: list[dict[str, Any]] = field(default_factory=list)

    @property
    def settings(self) -> LineModelSettings:
        return self.inputs.settings.lines[self.line].model

    @property
    def rate(self) -> float:
        return self.inputs.line_rate(self.line)

    def _note(self, name: str, value: float, unit: Unit, label: str, how: str, *sources: Rows) -> float:
        supplied = "" if sources else how
        name, label = f"premium.{self.line}.{name}", f"{self.line}: {label}"
        return note(self.results, name, value, unit, label, how, sources=sources, supplied=supplied)

    def model(self, expected: float, premium: float, programme: Programme, scenarios: int) -> OrdinaryClaims:
        """`expected` claims, without catastrophes, are those of the premium provision's loss ratio."""
        settings = self.settings
        claims, source = self._claims()
        severity = self._severity(claims, source) if expected > 0 else None
        if severity is None:
            if expected > 0 and programme.of_type("excess_of_loss", self.line):
                self.results.warn(
                    f"{self.line}: without single claims, the excess of loss recovers nothing. "
                    f"Load claims with their ids, or set lines.{self.line}.model.mean_claim."
                )
            return OrdinaryClaims(self.line, None, expected, self._shock(0.0) if expected > 0 else 0.0)

        mean_claim = severity.moment(1)
        numbers, volumes, earned = self._yearly(claims)
        count, how = expected / mean_claim, "Expected claims / mean claim"
        if settings.truncation:
            if not len(numbers):
                raise InputError(
                    f"lines.{self.line}.model.truncation needs a whole year of claims and premium."
                )
            count = min(count, premium / self.rate * numbers.sum() / earned.sum())
            how = "Past claims above the truncation, in proportion to premium"
        self._note("mean_claim", mean_claim, "amount", "mean claim", "From the severity law", source)
        self._note("count", count, "number", "expected number of claims", how, source)
        counts = Counts(count, self._contagion(count, numbers, volumes, source))
        # Only the claims seen so far can have moved past loss ratios, however heavy the fitted tail is.
        seen = claims["amount"].to_numpy() * self.rate
        square = severity.moment(2) if settings.mean_claim else float((seen**2).mean())
        explained = collective_variance(
            counts, mean_claim=mean_claim, second_moment=square, expected=expected
        )
        shock = self._shock(explained)
        # The same claims are settled again without each treaty, and then smaller ones may reach a layer.
        settled = (programme, *programme.without_each.values())
        above = min(smallest_ceded_claim(each, self.line, shock) for each in settled)
        above = 0.0 if settings.claim_by_claim else above
        collective = compound(counts, severity, single_above=above)
        if count * collective.large_share * scenarios > _MOST_SINGLE_CLAIMS:
            raise InputError(
                f"{self.line}: each scenario would draw {count * collective.large_share:,.0f} claims singly. "
                "Check claim_by_claim and the unit of the retentions, or use fewer scenarios."
            )
        return OrdinaryClaims(self.line, collective, max(expected - count * mean_claim, 0.0), shock)

    def _claims(self) -> tuple[pl.DataFrame, Rows]:
        """`accident`, `reported` and `amount`, at next year's cost, of the claims to be fitted."""
        settings, day = self.settings, self.inputs.valuation_date
        start = month_end(day, -12 * settings.severity_years)
        kind = "losses"
        listed = known_lines(self.inputs, self.inputs.table(kind)).filter(line=self.line)
        claims = listed.select(accident="date", reported="date", amount="amount")
        if claims.is_empty():
            kind = "claims"
            recent = self.inputs.table(kind).filter(pl.col("accident_date") > start, line=self.line)
            recent = recent.select("claim_id", "accident_date", "date", "paid", "case_change")
            if (transactions := Transactions(recent)).has_ids:
                claims = transactions.claims()
        age = (day - pl.col("accident")).dt.total_days() / DAYS_PER_YEAR + 0.5
        claims = claims.filter(pl.col("accident") > start).with_columns(
            pl.col("amount") * (1 + settings.claims_inflation) ** age
        )
        # Inflation lifts old years' truncation too, so only claims above the highest are complete.
        lowest = self._truncation()
        return claims.filter(pl.col("amount") > 0, pl.col("amount") >= lowest).sort("amount"), rows(
            kind, line=self.line
        )

    def _truncation(self) -> float:
        settings = self.settings
        ages = settings.severity_years + 0.51 if settings.claims_inflation > 0 else 0.5
        return settings.truncation * (1 + settings.claims_inflation) ** ages

    def _severity(self, claims: pl.DataFrame, source: Rows) -> Severity | None:
        settings, rate, line = self.settings, self.rate, self.line
        limit = settings.claim_limit and settings.claim_limit * rate
        amounts = claims["amount"].to_numpy() * rate
        varied = len(amounts) >= FEWEST_CLAIMS and amounts[0] < amounts[-1]
        try:
            if settings.mean_claim and settings.claim_deviation:
                law = severity_by_moments(
                    settings.severity, settings.mean_claim * rate, settings.claim_deviation * rate
                )
                return limited(law, limit)
            if settings.severity == "none":
                return None
            if settings.severity == "auto" and not varied:
                if self.inputs.table(source.kind).filter(line=line).height:
                    self.results.warn(
                        f"{line}: the last {settings.severity_years} years hold fewer than {FEWEST_CLAIMS} "
                        "claims with an id and differing amounts, so only the loss ratio is modelled."
                    )
                return None
            threshold = settings.tail_threshold and settings.tail_threshold * rate
            fits = fit_severities(amounts, truncation=self._truncation() * rate, threshold=threshold)
            chosen, reason = choose_severity(fits, settings.severity, limit)
        except InputError as error:
            raise InputError(f"lines.{line}.model.severity: {error}") from None
        self.results.tables[f"model.severity.{line}"] = fits_table(fits, chosen, reason)
        self._note(
            "sample_mean",
            amounts.mean(),
            "amount",
            "mean of the claims fitted",
            f"{len(amounts):,} claims",
            source,
        )
        law = limited(chosen.law, limit)
        if law.tail_index <= 2:
            self.results.warn(
                f"{line}: claim sizes have no finite variance, so the errors of the mean and the TCE "
                f"are too small. Set lines.{line}.model.claim_limit to the largest sum insured."
            )
        if not chosen.accepted and abs(law.moment(1) / amounts.mean() - 1) > 0.1:
            self.results.warn(
                f"{line}: the {chosen.name} law fails its tests and misses the mean claim by over 10%."
            )
        return law

    def _yearly(self, claims: pl.DataFrame) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Claims, exposure and earned premium of whole years, counted back from the valuation date.

        Only claims reported within their year count, so that recent years are comparable with older ones.
        """
        day, years = self.inputs.valuation_date, self.settings.severity_years
        ends = np.array([month_end(day, -12 * back) for back in range(years, -1, -1)], "datetime64[D]")
        accident, reported = (
            np.searchsorted(ends, claims[name].to_numpy()) for name in ("accident", "reported")
        )
        counted = (accident == reported) | bool(self.settings.truncation)
        numbers = np.bincount(accident[counted], minlength=years + 2)[1:-1].astype(float)
        premiums = self.inputs.table("premiums").filter(line=self.line).sort("date", "region")
        period, months = np.searchsorted(ends, premiums["date"].to_numpy()), premiums["months"].to_numpy()

        def yearly(values: Any) -> FloatArray:
            return np.bincount(period, values, years + 2)[1:-1].astype(float)

        earned = yearly(premiums["earned"].to_numpy())
        whole = yearly(months * premiums["date"].is_first_distinct().to_numpy()) == 12
        exposure = yearly(premiums["exposure"].fill_null(np.nan).to_numpy() * months)
        kept = whole & years_on_record(numbers) & (earned > 0)
        return numbers[kept], (exposure if (exposure[kept] > 0).all() else earned)[kept], earned[kept]

    def _contagion(self, count: float, numbers: FloatArray, volumes: FloatArray, source: Rows) -> float:
        settings = self.settings
        label = "volatility of the claim frequency"
        if settings.frequency_volatility is not None:
            return (
                self._note(
                    "frequency_volatility",
                    settings.frequency_volatility,
                    "ratio",
                    label,
                    "Set in lastro.toml",
                )
                ** 2
            )
        # Policies that differ from each other and years that differ each add to the variance.
        found = []
        grouped = known_lines(self.inputs, self.inputs.table("claim_counts")).filter(line=self.line)
        if grouped.height:
            policies = np.bincount(grouped["claims"].to_numpy(), grouped["policies"].to_numpy()).astype(float)
            try:
                poisson, mixed = (
                    fit_policy_counts(policies, law) for law in ("poisson", "negative_binomial")
                )
            except InputError as error:
                raise InputError(
                    self.inputs.snapshot.fault(grouped.row(0, named=True), "claims", str(error))
                ) from None
            self._record_test("policies", "negative binomial", mixed.test)
            found.append(
                ("policies", mixed.counts.portfolio(count / mixed.counts.mean).contagion, poisson.test)
            )
        if len(numbers) >= _FEWEST_YEARS:
            found.append(("years", *fit_yearly_counts(numbers, volumes)))
        elif not found and settings.counts == "negative_binomial":
            raise InputError(
                f"lines.{self.line}.model.counts: a negative binomial needs {_FEWEST_YEARS} whole years "
                "of claims and premiums. Load them or claim_counts, or set frequency_volatility."
            )
        contagion = 0.0
        for data, estimate, test in found:
            self._record_test(data, "Poisson", test)
            if settings.counts == "negative_binomial" or (settings.counts == "auto" and test.rejected):
                contagion = max(contagion, estimate)
        how = "Negative binomial" if contagion else "Poisson"
        self._note("frequency_volatility", math.sqrt(contagion), "ratio", label, how, source)
        return contagion

    def _record_test(self, data: str, law: str, test: Test) -> None:
        self.count_tests.append(
            {
                "line": self.line,
                "counts_by": data,
                "law": law,
                "chi_square": test.statistic,
                "degrees_of_freedom": test.degrees_of_freedom,
                "p_value": test.p_value,
            }
        )

    def _shock(self, explained: float) -> float:
        """The shock's coefficient of variation, given the squared one that counts and sizes produce."""
        settings, name, label = self.settings, "loss_ratio_volatility", "volatility of the loss ratio"
        source = rows("premiums", line=self.line)
        years = None
        if (given := settings.loss_ratio_volatility) is not None:
            variance = self._note(name, given, "ratio", label, "Set in lastro.toml") ** 2
        else:
            earned, ultimate = self._loss_history()
            variance = loss_ratio_variance(earned, ultimate)
            how = f"Ultimate loss ratios of {len(earned)} years, weighted by premium"
            self._note(name, math.sqrt(variance), "ratio", label, how, source)
            if settings.parameter_uncertainty:
                years = min(len(earned), self.inputs.settings.lines[self.line].reserving.recent_years)
        shock = common_shock(variance, explained, years=years)
        how = "What counts and sizes leave of the loss ratio's variance, plus the error of its mean"
        return self._note("shock", shock, "ratio", "volatility of the common shock", how, source)

    def _loss_history(self) -> tuple[FloatArray, FloatArray]:
        """Earned premium and ultimate claims of whole years, counted back from the last complete origin."""
        if self.reserve is None:
            raise InputError(
                f"{self.line}: without a triangle, the internal model needs "
                f"lines.{self.line}.model.loss_ratio_volatility."
            )
        per_year = 12 // self.reserve.triangle.origin_months
        origins = self.reserve.origins.filter("complete")
        earned, ultimate = (
            origins[name]
            .fill_null(np.nan)
            .to_numpy()[origins.height % per_year :]
            .reshape(-1, per_year)
            .sum(axis=1)
            for name in ("earned", "ultimate")
        )
        kept = earned > 0
        if kept.sum() < _FEWEST_YEARS or ultimate[kept].sum() <= 0:
            raise InputError(
                f"{self.line}: the internal model needs {_FEWEST_YEARS} whole years of claims and earned "
                f"premiums. Load them, or set lines.{self.line}.model.loss_ratio_volatility."
            )
        return earned[kept], ultimate[kept]
