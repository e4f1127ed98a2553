"""The correlations of the internal model's drivers: estimated, assumed, or set by the user."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import polars as pl

from lastro.errors import InputError, suggest
from lastro.results import Results
from lastro.simulation.history import MarketHistory
from lastro.simulation.market_fit import compare
from lastro.standard_formula.nodes import HEALTH_SEGMENTS
from lastro.stats.dependence import (
    Copula,
    copula,
    is_valid_correlation,
    nearest_correlation,
    tail_dependence,
)
from tasks.inputs import Inputs
from tasks.studies.model.markets import Markets

_INSURANCE = ("reserve", "premium")
_GROUPS = ("equity", "property", "spread", "credit", "interest", "currency", *_INSURANCE)
# A high score is a rise in a price, rate or spread, more defaults, or higher claims.
_ASSUMED = {
    ("equity", "property"): 0.5,
    ("equity", "spread"): -0.5,
    ("equity", "credit"): -0.5,
    ("property", "spread"): -0.25,
    ("property", "credit"): -0.25,
    ("spread", "credit"): 0.5,
    **{(market, line): -0.15 for market in ("equity", "property") for line in _INSURANCE},
    **{(market, line): 0.15 for market in ("spread", "credit") for line in _INSURANCE},
}


def join_drivers(markets: Markets, names: Sequence[str]) -> Copula:
    """The copula. Its correlations, and where each came from, go to the markets' results."""
    settings, results = markets.settings, markets.results
    if settings.copula == "independent":
        if settings.correlations:
            raise InputError(
                'model.correlations has no effect with model.copula = "independent". Remove one.'
            )
        return copula(names, np.eye(len(names)), "independent")
    matrix = np.eye(len(names))
    pairs = {}
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        pairs[i, j] = _pair(markets.inputs, markets.histories, markets.usual, first, second)
        matrix[i, j] = matrix[j, i] = pairs[i, j]["correlation"]
    # Estimates made pair by pair need not agree with each other. Ours are mended; a user's are refused.
    if not is_valid_correlation(matrix):
        matrix = nearest_correlation(matrix)
    for one, other, value in settings.correlations:
        for i in _matching(markets.inputs, names, one, results):
            for j in _matching(markets.inputs, names, other, results):
                if i != j:
                    matrix[i, j] = matrix[j, i] = value
                    pairs[min(i, j), max(i, j)]["source"] = "set in lastro.toml"
    if markets.usual and not is_valid_correlation(matrix):
        matrix = nearest_correlation(matrix)
    try:
        joined = copula(names, matrix, settings.copula, settings.degrees_of_freedom)
    except InputError as error:
        raise InputError(f"model.correlations: {error} Add them to the setting, or change yours.") from None
    for (i, j), pair in pairs.items():
        if abs(matrix[i, j] - pair["correlation"]) > 0.005 and not pair["source"].startswith("set"):
            pair["source"] += ", moved to the nearest valid matrix"
        pair["correlation"] = float(matrix[i, j])
        pair["tail_dependence"] = tail_dependence(matrix[i, j], joined.degrees_of_freedom)
    if pairs:
        results.tables["model.correlations"] = pl.DataFrame(list(pairs.values()), infer_schema_length=None)
    return joined


def _matching(inputs: Inputs, names: Sequence[str], word: str, results: Results) -> list[int]:
    found = [at for at, name in enumerate(names) if f"{name}.".startswith(f"{word}.")]
    if not found:
        group, _, rest = word.partition(".")
        known = (
            not rest
            or group in ("interest", "currency")
            or (group in _INSURANCE and rest in inputs.settings.lines)
        )
        if group not in _GROUPS or not known:
            raise InputError(f'model.correlations names "{word}". {suggest(word, {*names, *_GROUPS})}')
        results.warn(f'model.correlations names "{word}", to which there is no exposure.')
    return found


def _pair(
    inputs: Inputs, histories: Mapping[str, MarketHistory], usual: Markets | None, first: str, second: str
) -> dict[str, Any]:
    pair: dict[str, Any] = {"first": first, "second": second}
    (group, _, rest), (other, _, other_rest) = first.partition("."), second.partition(".")
    if group in _INSURANCE:
        between = _between_lines(inputs, rest, other_rest) * (1 if group == other else 0.5)
        return pair | {"correlation": between, "source": "standard formula"}
    if group == other == "interest" and rest.split(".")[0] == other_rest.split(".")[0]:
        return pair | {"correlation": 0.0, "source": "principal components"}
    if first in histories and second in histories and (found := compare(histories[first], histories[second])):
        significant = found.p_value < 0.05
        return pair | {
            "correlation": found.elliptical if significant else 0.0,
            "source": "Kendall's tau" if significant else "not significant at 5%",
            "observations": found.observations,
            "pearson": found.pearson,
            "spearman": found.spearman,
            "kendall": found.kendall,
            "p_value": found.p_value,
        }
    if usual:
        return _pair(inputs, usual.histories, None, first, second)
    return pair | {"correlation": _ASSUMED.get((group, other), 0.0), "source": "assumed"}


def _between_lines(inputs: Inputs, first: str, second: str) -> float:
    segments = [inputs.settings.lines[line].segment for line in (first, second)]
    health = [segment in HEALTH_SEGMENTS for segment in segments]
    if health[0] != health[1]:
        return 0.0
    table = inputs.rules.correlation("health_segments" if health[0] else "nonlife_segments")
    return float(table.matrix[table.names.index(segments[0]), table.names.index(segments[1])])
