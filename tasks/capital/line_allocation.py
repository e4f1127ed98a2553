"""The SCR shared out over the lines, so that the parts add up to it."""

import math
from collections.abc import Mapping

import polars as pl

from lastro.results import Results
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.premium_reserve import module_of
from tasks.capital.underwriting_risk import Underwriting
from tasks.valuation.valuation import Valuation

_COLUMNS = {
    "nonlife": "underwriting",
    "health": "underwriting",
    "life": "underwriting",
    "market": "market",
    "default": "default",
    "operational": "operational",
}


def _split_by_line(
    valuation: Valuation, underwriting: Underwriting, contributions: Mapping[str, float]
) -> dict[str, dict[str, float]]:
    """Each lowest node's contribution by line.

    Underwriting follows Euler shares, operational risk follows premium, and the rest net provisions.
    """
    lines, annuities = valuation.provisions.lines, valuation.provisions.annuities.lines
    premiums = {name: line.volumes.earned * line.exchange_rate for name, line in lines.items()}
    provisions = {name: line.value(line.net_cash_flows, valuation.curves) for name, line in lines.items()}
    for name, annuity in annuities.items():
        provisions[name] += (annuity.best_estimate - annuity.recoverables) * annuity.exchange_rate
    split = {}
    for node, amount in contributions.items():
        if any(other.startswith(f"{node}.") for other in contributions):
            continue
        module = node.split(".")[1]
        usual = provisions
        if module in ("nonlife", "health", "operational"):
            own = {
                name: value for name, value in premiums.items() if module_of(lines[name].segment) == module
            }
            usual = own or premiums
        euler = underwriting.by_line.get(node, {})
        whole = math.fsum(euler.values())
        known = {name: value / whole for name, value in euler.items() if whole and name in lines}
        rest, shares = 1 - math.fsum(known.values()), proportions(usual)
        split[node] = {name: amount * (known.get(name, 0.0) + rest * shares.get(name, 0.0)) for name in lines}
    return split


def allocate_to_lines(
    valuation: Valuation, underwriting: Underwriting, contributions: Mapping[str, float], results: Results
) -> None:
    """Record `allocation.line.*` and the table `allocation.lines`. Adjustments follow the sum of the rest."""
    split = _split_by_line(valuation, underwriting, contributions)
    columns = list(dict.fromkeys(_COLUMNS.values()))
    parts = {line: dict.fromkeys(columns, 0.0) for line in valuation.provisions.lines}
    for node, amounts in split.items():
        if column := _COLUMNS.get(node.split(".")[1]):
            for line, amount in amounts.items():
                parts[line][column] += amount
    before = {line: math.fsum(amounts.values()) for line, amounts in parts.items()}
    remainder, table = results["scr.total"] - math.fsum(before.values()), []
    for line, share in proportions(before).items():
        amounts = parts[line] | {"adjustments": remainder * share}
        total = results.add(
            f"allocation.line.{line}",
            math.fsum(amounts.values()),
            label=f"{line}: contribution to the SCR",
            formula="Underwriting risk by Euler's rule, market and default risk by net provisions, "
            "operational "
            "risk by premium, and the adjustments in proportion to those.",
            parents=["scr.total", f"provisions.{line}.net"],
            parameters=amounts,
        )
        table.append((line, *amounts.values(), total))
    schema = {"line": pl.String} | dict.fromkeys((*columns, "adjustments", "total"), pl.Float64)
    results.tables["allocation.lines"] = pl.DataFrame(table, schema=schema, orient="row")
