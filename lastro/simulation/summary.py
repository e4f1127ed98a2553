"""What the scenarios say: capital, diversification, allocation, a cross-check and the 1-in-200 year."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.results import Results, show
from lastro.simulation.engine import MARKET_FREE, Outcome
from lastro.simulation.market import parametric_risk
from lastro.simulation.model import RISKS, Model
from lastro.stats import measures
from lastro.stats.measures import Estimate, add_estimate, level_name

VAR_LEVEL, TCE_LEVEL = 0.995, 0.99
_LOSS = "the one-year loss of own funds, before tax"


def summarise(
    model: Model, outcome: Outcome, *, levels: Sequence[float] = (), origins: Mapping[str, Any] | None = None
) -> Results:
    """Figures and tables of one run. `origins` gives, by risk, the `parents` and `sources` of its figures."""
    results = Results()
    _by_risk(results, outcome, origins or {})
    _total(results, outcome, sorted({*levels, TCE_LEVEL, VAR_LEVEL}))
    _by_line(results, outcome)
    _cross_check(results, model, outcome)
    _describe_the_year(results, model, outcome)
    samples = {"total": outcome.total, **outcome.risks}
    results.tables["distribution"] = pl.concat(
        measures.distribution_table(losses).select(pl.lit(risk).alias("risk"), pl.all())
        for risk, losses in samples.items()
    )
    return results


def _by_risk(results: Results, outcome: Outcome, origins: Mapping[str, Any]) -> None:
    shares = measures.allocate(list(outcome.risks.values()), outcome.total, TCE_LEVEL)
    records = []
    for (risk, losses), share in zip(outcome.risks.items(), shares, strict=True):
        label = RISKS[risk]
        at_risk, beyond = (
            measures.value_at_risk(losses, VAR_LEVEL),
            measures.tail_expectation(losses, TCE_LEVEL),
        )
        for name, estimate, words in (("var_995", at_risk, "99.5% VaR"), ("tce_99", beyond, "99% TCE")):
            formula = f"The {words} of this risk's simulated loss alone."
            add_estimate(
                results,
                f"risk.{risk}.{name}",
                estimate,
                label=f"{label}: {words}",
                formula=formula,
                **origins.get(risk, {}),
            )
        results.add(
            f"allocation.{risk}",
            share.value,
            label=f"{label}: share of the 99% TCE",
            formula="This risk's mean loss over the worst 1% of the total's scenarios.",
            parents=[f"risk.{risk}.tce_99"],
            parameters={"standard_error": share.standard_error},
        )
        records.append(
            (risk, label, losses.mean(), losses.std(ddof=1), *_pair(at_risk), *_pair(beyond), *_pair(share))
        )
    numbers = [
        "mean",
        "sd",
        *(f"{name}{end}" for name in ("var_995", "tce_99", "allocation") for end in ("", "_se")),
    ]
    schema = {"risk": pl.String, "label": pl.String} | dict.fromkeys(numbers, pl.Float64)
    results.tables["risks"] = pl.DataFrame(records, schema=schema, orient="row")


def _pair(estimate: Estimate) -> tuple[float, float]:
    return estimate.value, estimate.standard_error


def _mean(outcome: Outcome) -> Estimate:
    """The copula only orders each line's claims, so their means err independently."""
    apart = [losses for (risk, _), losses in outcome.lines.items() if risk in MARKET_FREE]
    rest = outcome.total - sum(apart, 0.0)
    error = math.hypot(*(measures.mean(part).standard_error for part in (rest, *apart)))
    return Estimate(float(outcome.total.mean()), error)


def _total(results: Results, outcome: Outcome, levels: Sequence[float]) -> None:
    total = outcome.total
    origin: dict[str, Any] = {
        "parents": [f"risk.{risk}.var_995" for risk in outcome.risks],
        "parameters": {"scenarios": len(total)},
    }
    add_estimate(
        results, "mean", _mean(outcome), label="Expected loss", formula=f"The mean of {_LOSS}.", **origin
    )
    deviation = measures.standard_deviation(total)
    add_estimate(results, "sd", deviation, label="Standard deviation", formula=f"Of {_LOSS}.", **origin)
    records = []
    for level in levels:
        name, percent = level_name(level), f"{level * 100:g}%"
        found = {
            f"var_{name}": (f"{percent} VaR", measures.value_at_risk(total, level)),
            f"tce_{name}": (f"{percent} TCE", measures.tail_expectation(total, level)),
            f"unexpected.var_{name}": (
                f"{percent} VaR less the mean",
                measures.value_at_risk_about_mean(total, level),
            ),
            f"unexpected.tce_{name}": (
                f"{percent} TCE less the mean",
                measures.tail_expectation(total, level, about_mean=True),
            ),
        }
        for figure, (label, estimate) in found.items():
            kind = "The loss reached in" if "var_" in figure else "The mean loss over"
            credit = "without credit for" if "." in figure else "after"
            formula = (
                f"{kind} the worst {100 - level * 100:g}% of scenarios of {_LOSS}, {credit} expected profit."
            )
            add_estimate(results, figure, estimate, label=label, formula=formula, **origin)
        records.append((level, *(number for _, estimate in found.values() for number in _pair(estimate))))
    names = [
        f"{name}{end}" for name in ("var", "tce", "unexpected_var", "unexpected_tce") for end in ("", "_se")
    ]
    results.tables["levels"] = pl.DataFrame(records, ["level", *names], orient="row")

    parts = [f"risk.{risk}.tce_99" for risk in outcome.risks]
    benefit = sum(
        (measures.tail_terms(losses, TCE_LEVEL) for losses in outcome.risks.values()),
        -measures.tail_terms(total, TCE_LEVEL),
    )
    add_estimate(
        results,
        "diversification",
        measures.mean(benefit),
        label="Diversification",
        formula="The sum of the risks' own 99% TCEs less that of the total.",
        parents=[*parts, "tce_99"],
    )


def _by_line(results: Results, outcome: Outcome) -> None:
    parts: dict[str, FloatArray] = {}
    for (_, line), losses in outcome.lines.items():
        parts[line] = parts.get(line, 0.0) + losses
    rest = outcome.total - sum(parts.values(), 0.0)
    shares = measures.allocate([*parts.values(), rest], outcome.total, TCE_LEVEL)
    scenarios, weights = measures.tail_weights(outcome.total, TCE_LEVEL)
    records = []
    for (line, losses), share in zip([*parts.items(), ("", rest)], shares, strict=True):
        by_risk = [
            float((outcome.lines[risk, line][scenarios] * weights).sum())
            if line and (risk, line) in outcome.lines
            else None
            for risk in ("reserve", "premium", "catastrophe")
        ]
        alone = measures.tail_expectation(losses, TCE_LEVEL).value
        records.append((line or "Markets and counterparties", alone, *by_risk, *_pair(share)))
        if line:
            add_estimate(
                results,
                f"lines.{line}.allocation",
                share,
                label=f"{line}: share of the 99% TCE",
                formula="The line's mean net underwriting loss over the worst 1% of the total's scenarios.",
                parents=["tce_99"],
            )
    numbers = ("tce_99", "reserve", "premium", "catastrophe", "allocation", "allocation_se")
    results.tables["lines"] = pl.DataFrame(
        records, {"line": pl.String} | dict.fromkeys(numbers, pl.Float64), orient="row"
    )


def _sensitivities(model: Model, outcome: Outcome) -> tuple[dict[str, float], float]:
    """The loss for a score of one in each driver, and the variance of what no driver moves."""
    found, own = {}, 0.0
    if equities := model.equities:
        found["equity"] = -float(equities.values.sum()) * equities.beta * equities.index.volatility
        own += equities.specific_deviation**2
    if model.property_index:
        found["property"] = -sum(model.properties.values()) * model.property_index.volatility
    for currency, index in model.exchange_rates.items():
        found[f"currency.{currency}"] = -model.net_assets[currency] * index.volatility
    for currency, exposure in model.rates.items():
        scores = np.eye(exposure.model.factors)
        up, down = (exposure.losses(sign * scores, exposure.growth(sign * scores)) for sign in (1, -1))
        found |= dict(zip(exposure.drivers(currency), (up - down) / 2, strict=True))
    if model.credit and model.spread_index:
        found["spread"] = model.spread_index.volatility * sum(
            float(held.spreads[held.ratings] @ held.values @ (held.times - 1))
            for held in model.credit.holdings
        )
    if "credit" in outcome.risks:
        found["credit"] = float(outcome.risks["credit"].std())
    found |= {f"{risk}.{line}": float(losses.std()) for (risk, line), losses in outcome.lines.items()}
    return found, own + sum(
        float(outcome.risks[risk].var()) for risk in ("catastrophe", "reinsurer") if risk in outcome.risks
    )


def _cross_check(results: Results, model: Model, outcome: Outcome) -> None:
    found, own = _sensitivities(model, outcome)
    exposures = np.array([*(found.get(name, 0.0) for name in model.copula.names), math.sqrt(own)])
    covariance = np.eye(len(exposures))
    covariance[:-1, :-1] = model.copula.correlation
    for name, level, at, label in (
        ("var_995", VAR_LEVEL, 0, "99.5% VaR"),
        ("tce_99", TCE_LEVEL, 1, "99% TCE"),
    ):
        results.add(
            f"parametric.{name}",
            parametric_risk(exposures, covariance, level, expected_loss=results["mean"])[at],
            label=f"Parametric {label}",
            formula="Normal, with the copula's correlations: linear market exposures, "
            "and each other risk's standard deviation.",
            parents=["mean"],
        )


@dataclass(frozen=True, slots=True)
class _Move:
    subject: str
    size: float
    is_rate: bool = False

    @property
    def words(self) -> str:
        amount = f"{abs(self.size) * 100:.2f} percentage points" if self.is_rate else f"{abs(self.size):.0%}"
        if abs(self.size) < (5e-4 if self.is_rate else 0.01):
            return f"{self.subject}: little changed"
        return f"{self.subject}: {'up' if self.size > 0 else 'down'} {amount}"


def _describe_the_year(results: Results, model: Model, outcome: Outcome) -> None:
    """The mean of the scenarios around the 99.5% point."""
    near = measures.scenarios_near(outcome.total, VAR_LEVEL, width=0.5)
    scores = {name: values[near].astype(float) for name, values in outcome.scores.items()}
    moves: dict[str, list[_Move]] = {risk: [] for risk in outcome.risks}
    indices = {
        "equity": ("The equity index", model.equities.index if model.equities else None),
        "property": ("Property prices", model.property_index),
        "spread": ("Credit spreads", model.spread_index),
        **{
            f"currency.{code}": (f"{code} against {model.currencies[0]}", index)
            for code, index in model.exchange_rates.items()
        },
    }
    for driver, (subject, index) in indices.items():
        if index:
            moves[driver.split(".")[0]].append(_Move(subject, float(index.growth(scores[driver]).mean()) - 1))
    for currency, exposure in model.rates.items():
        shift = exposure.model.shift(
            np.array([10.0]), np.stack([scores[name] for name in exposure.drivers(currency)])
        )
        moves["interest"].append(_Move(f"The {currency} ten-year rate", float(shift.mean()), is_rate=True))
    words = {risk: [move.words for move in found] for risk, found in moves.items()}
    for risk, lead in (
        ("reserve", "Past claims"),
        ("premium", "The year's business"),
        ("catastrophe", "Catastrophes"),
    ):
        by_line = {
            line: float(losses[near].mean()) for (kind, line), losses in outcome.lines.items() if kind == risk
        }
        if by_line:
            worst = max(by_line, key=by_line.__getitem__)
            words[risk] = [
                f"{lead}: worst in {worst}, at {show(by_line[worst])}"
                if by_line[worst] > 0
                else f"{lead}: no loss"
            ]
    for risk, text in (
        ("credit", "Downgrades and defaults, less the spread earned"),
        ("reinsurer", "Recoveries that reinsurers fail to pay"),
    ):
        if risk in words:
            words[risk] = [text]
    losses = {risk: measures.mean(values[near]) for risk, values in outcome.risks.items()}
    results.tables["scenario"] = pl.DataFrame(
        [(RISKS[risk], "; ".join(words[risk]), *_pair(losses[risk])) for risk in outcome.risks],
        {"risk": pl.String, "what_happens": pl.String, "loss": pl.Float64, "loss_se": pl.Float64},
        orient="row",
    ).sort("loss", descending=True, maintain_order=True)
