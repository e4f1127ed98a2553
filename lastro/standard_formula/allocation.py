"""The SCR shared out over modules and sub-modules by Euler's rule, so that the parts add up to it."""

import math
from collections.abc import Mapping
from typing import TypeVar

import polars as pl

from lastro.results import Results
from lastro.standard_formula.nodes import LABELS, MODULES
from lastro.standard_formula.rules import Rules

K = TypeVar("K")

_ADDED: tuple[str, ...] = ("scr.intangible", "scr.operational", "scr.lac_tp", "scr.lac_dt", "scr.add_on")
_SPLIT = ("scr.market", "scr.default", "scr.nonlife", "scr.health", "scr.health.nslt")


def proportions(amounts: Mapping[K, float]) -> dict[K, float]:
    """Shares that add up to 1, a negative amount counting as nil. If all are nil the shares are equal."""
    total = math.fsum(max(amount, 0.0) for amount in amounts.values())
    return {key: max(amount, 0.0) / total if total else 1 / len(amounts) for key, amount in amounts.items()}


def contributions(results: Results, rules: Rules) -> dict[str, float]:
    """What each calculated node contributes to the SCR. A supplied node is not split further."""
    if results.figures["scr.total"].supplied:
        return {"scr.total": results["scr.total"]}
    shares: dict[str, float] = {}
    if results.figures["scr.bscr"].supplied or "scr.market" not in results:
        shares["scr.bscr"], added = results["scr.bscr"], _ADDED[1:]
    else:
        modules = rules.correlation("bscr").contributions({key: results[f"scr.{key}"] for key in MODULES})
        if "scr.diversification" in results.figures["scr.bscr"].parents:  # supplied, so not the matrix's
            diversified = results["scr.bscr"] - results.get("scr.intangible", 0.0)
            modules = {key: share * diversified for key, share in proportions(modules).items()}
        for key, share in modules.items():
            _descend(f"scr.{key}", share, results, rules, shares)
        added = _ADDED
    return shares | {name: results[name] for name in added if name in results}


def _descend(name: str, share: float, results: Results, rules: Rules, shares: dict[str, float]) -> None:
    shares[name], figure = share, results.figures[name]
    if name not in _SPLIT or not figure.parents or not figure.value:
        return
    parts = {part.rpartition(".")[2]: results[part] for part in figure.parents if ".interest_" not in part}
    if "matrix" in figure.parameters:
        weights = rules.correlation(str(figure.parameters["matrix"])).contributions(parts)
    else:
        rho, total = float(figure.parameters.get("default_type_correlation", 0.0)), sum(parts.values())
        weights = {
            key: value * (value + rho * (total - value)) / figure.value for key, value in parts.items()
        }
    for key, weight in weights.items():
        _descend(f"{name}.{key}", share * weight / figure.value, results, rules, shares)


def allocate_to_modules(results: Results, rules: Rules) -> dict[str, float]:
    """Record `allocation.module.*` and the table `allocation.modules`; return every node's contribution."""
    shares = contributions(results, rules)
    for name, share in shares.items():
        if name.count(".") == 1:
            results.add(
                f"allocation.module.{name.removeprefix('scr.')}",
                share,
                label=f"{LABELS[name]}: contribution to the SCR",
                formula="The charge times the rate at which the SCR rises with it.",
                parents=dict.fromkeys((name, "scr.total")),
            )
    total = math.fsum(share for name, share in shares.items() if name.count(".") == 1)
    results.tables["allocation.modules"] = pl.DataFrame(
        [
            (name, LABELS[name], name.count("."), results[name], share, share / total if total else None)
            for name, share in shares.items()
        ],
        schema={"figure": pl.String, "label": pl.String, "level": pl.Int64}
        | dict.fromkeys(("charge", "contribution", "share"), pl.Float64),
        orient="row",
    )
    return shares
