"""The figures of `lastro ruin-classical`."""

import math
from typing import Literal, get_args

import numpy as np
import polars as pl

from lastro.errors import InputError, require_known
from lastro.results import Results
from lastro.ruin.classical import (
    MOST_MEAN_CLAIMS,
    Normal,
    Period,
    adjustment_coefficient,
    claim_by_claim,
    exponential_ruin,
    ultimate_capital,
    ultimate_ruin,
)
from lastro.simulation.severity import Gamma, Lognormal, Pareto, Severity
from lastro.stats import measures

Law = Literal["exponential", "gamma", "lognormal", "normal", "pareto"]
_MOST_DRAWS = 2e9


def claim_law(law: Law, mean: float, deviation: float) -> Severity:
    """The law with these two moments."""
    require_known(law, get_args(Law), "a claim law")
    if law == "lognormal":
        square = math.log1p((deviation / mean) ** 2)
        return Lognormal(math.log(mean) - square / 2, math.sqrt(square))
    if law == "normal":
        return Normal(mean, deviation)
    return (Pareto if law == "pareto" else Gamma).from_moments(mean, deviation**2)


def classical_results(
    law: Law,
    *,
    claims: float,
    mean: float,
    deviation: float | None,
    capital: float,
    loading: float,
    target: float,
    paths: int,
    periods: int,
    seed: int,
) -> Results:
    """Poisson claims, `claims` of them a period. `paths` run for the claims expected in `periods`."""
    if (law == "exponential") != (deviation is None):
        raise InputError("Every law but the exponential needs --deviation; the exponential's is its mean.")
    deviation = mean if deviation is None else deviation
    if not all(0 < value < 1e100 for value in (claims, mean, deviation)):
        raise InputError("The number of claims, their mean and their deviation must be positive numbers.")
    if not (0 <= capital < math.inf and -1 <= loading < 1e6 and 1e-8 <= target <= 0.5):
        raise InputError(
            "Give a capital from 0, a loading from -1, and a target of 1e-8 to 0.5, such as 0.005."
        )
    results, severity = Results(), claim_law(law, mean, deviation)
    period = Period.of(claims, claims, mean, deviation**2)
    needed, label = period.capital(loading, target), "One period, normal approximation"
    results.add("period.probability", period.probability(capital, loading), "rate", label=f"{label}: ruin")
    results.add("period.capital", max(needed, 0.0), label=f"{label}: capital")
    results.add("period.capital.unfloored", needed, label=f"{label}: capital before the floor at nil")
    results.add("period.loading", period.loading(capital, target), "rate", label=f"{label}: least loading")
    expected, variance = period.surplus(capital, loading, periods)
    results.add("surplus.mean", expected, label=f"Expected surplus after period {periods}")
    results.add("surplus.deviation", math.sqrt(variance), label="Its standard deviation")

    enough = ultimate_capital(severity, loading, target) if loading > 0 else None
    capitals = np.union1d(np.linspace(0, enough or 20 * mean, 21), [capital])
    if law == "exponential" or loading <= 0:
        chances = exponential_ruin(mean, loading, capitals)
    else:
        chances = ultimate_ruin(severity, loading, capitals)
    results.add(
        "probability", chances[capitals == capital][0], "rate", label="Probability of ruin at any time"
    )
    curve = {"capital": capitals, "probability": chances}
    if enough is not None:
        results.add(
            "capital", enough, label=f"Capital for a ruin probability of {100 * target:g}% at any time"
        )
    elif loading > 0:
        results.warn(f"No capital up to {MOST_MEAN_CLAIMS:,} mean claims reaches the target.")
    if (rate := adjustment_coefficient(severity, loading)) is not None:
        results.add("adjustment_coefficient", rate, "number", label="Adjustment coefficient")
        results.add("lundberg_bound", math.exp(-rate * capital), "rate", label="Lundberg's upper bound")
        curve["lundberg_bound"] = np.exp(-rate * capitals)
    if loading <= 0:
        results.warn("Without a positive loading ruin is certain in the end, whatever the capital.")
    else:
        label = "Normal approximation to the adjustment coefficient (gives no bound)"
        results.add("adjustment_coefficient.approximate", period.adjustment(loading), "number", label=label)
        if rate is None:
            results.warn("The tail is heavy, so there is no adjustment coefficient or Lundberg bound.")
    if paths:
        count = math.ceil(claims * periods)
        if count * paths > _MOST_DRAWS or count > _MOST_DRAWS / 200:
            raise InputError(f"{paths:,} paths of {count:,} claims are too many. Use fewer paths or periods.")
        worst = claim_by_claim(severity, loading, claims=count, paths=paths, seed=seed)
        label = f"Simulated ruin within {count:,} claims"
        measures.add_estimate(
            results, "simulated", measures.mean((worst >= capital).astype(float)), "rate", label=label
        )
        curve["simulated"] = np.array([(worst >= each).mean() for each in capitals])
    results.tables["curve"] = pl.DataFrame(curve)
    return results
