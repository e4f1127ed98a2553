"""The Solvency II balance sheet, the provisions by line, and the items of own funds."""

import math
from collections.abc import Mapping

import polars as pl

from lastro.errors import MissingInputError
from lastro.results import Results, rows
from lastro.standard_formula.capital import net_deferred_tax
from lastro.standard_formula.tree import Tree
from schemas.kinds.assets import ASSET_CLASSES
from tasks.capital.risk_margin import RiskMargin
from tasks.valuation.valuation import OTHER_ASSETS, OTHER_LIABILITIES, Valuation

BEFORE_TAX = "balance_sheet.excess_before_deferred_tax"
NET_TAX = "balance_sheet.net_deferred_tax_liabilities"
_SUBORDINATED = ("subordinated_tier1", "subordinated_tier2", "subordinated_tier3")
_OWN_FUNDS = (
    *("own_shares", "foreseeable_dividends", "share_capital", "share_premium", "ring_fenced_restriction"),
    *(*_SUBORDINATED, "ancillary_tier2", "ancillary_tier3"),
)
_AS_BOOKED = "As on the balance sheet loaded."
_LINE_COLUMNS = (
    *("claims", "premium", "claims_recoverable", "premium_recoverable"),
    *("best_estimate", "recoverables", "net_best_estimate", "risk_margin", "total"),
)


def require_positions(valuation: Valuation) -> None:
    inputs = valuation.inputs
    for kind in ("assets", "balance_sheet"):
        if inputs.table(kind).is_empty():
            raise MissingInputError(
                f'No rows of kind "{kind}" are dated {inputs.valuation_date}, so own funds cannot be '
                "calculated. Load them."
            )


def record_provisions(valuation: Valuation, margin: RiskMargin, results: Results) -> None:
    """Each line's risk margin, the total, and the table `provisions.lines`."""
    table = []
    for name, line in valuation.provisions.lines.items():
        parts = ("claims", "premium", "recoverables.claims", "recoverables.premium")
        entries = [
            (
                f"provisions.{name}",
                line.segment,
                margin.lines[name],
                [results[f"provisions.{name}.{part}"] for part in parts],
            )
        ]
        if annuity := valuation.provisions.annuities.lines.get(name):
            values = [
                results[f"annuities.{name}.best_estimate"],
                0.0,
                results[f"annuities.{name}.recoverables"],
                0.0,
            ]
            entries.append(
                (f"annuities.{name}", f"annuities_{annuity.module}", margin.annuities[name], values)
            )
        for prefix, segment, share, values in entries:
            results.add(
                f"{prefix}.risk_margin",
                share,
                label=f"{name}: risk margin{'' if segment == line.segment else ' of annuities'}",
                formula="The risk margin, shared in proportion to the cost of each line's contribution to "
                "the buyer's SCR in every year.",
                article="37",
                parents=["provisions.risk_margin"],
            )
            gross, ceded = sum(values[:2]), sum(values[2:])
            table.append(
                (name, segment, line.currency, *values, gross, ceded, gross - ceded, share, gross + share)
            )
    schema = dict.fromkeys(("line", "segment", "currency"), pl.String) | dict.fromkeys(
        _LINE_COLUMNS, pl.Float64
    )
    results.tables["provisions.lines"] = pl.DataFrame(table, schema=schema, orient="row")
    _add_sum(
        results,
        "provisions.total",
        "Technical provisions",
        ["provisions.best_estimate", "provisions.risk_margin"],
    )


def record_balance_sheet(valuation: Valuation, booked: Mapping[str, float], tree: Tree) -> None:
    """The table `balance_sheet`, its figures, and the lowest nodes of own funds."""
    results = tree.results

    def items(labels: Mapping[str, str]) -> list[str]:
        given = [item for item in labels if item in booked]
        for item in given:
            source = [rows("balance_sheet", item=item)]
            results.add(
                f"balance_sheet.{item}", booked[item], label=labels[item], formula=_AS_BOOKED, sources=source
            )
        return [f"balance_sheet.{item}" for item in given]

    investments = [name for name in (f"portfolio.{held}" for held in ASSET_CLASSES) if name in results]
    assets = [*investments, "provisions.recoverables", *items(OTHER_ASSETS)]
    subordinated = {item: f"Subordinated liabilities in tier {item[-1]}" for item in _SUBORDINATED}
    liabilities = [
        "provisions.best_estimate",
        "provisions.risk_margin",
        *items(OTHER_LIABILITIES | subordinated),
    ]
    results.add(
        BEFORE_TAX,
        math.fsum(results[name] for name in assets) - math.fsum(results[name] for name in liabilities),
        label="Excess of assets before deferred tax",
        formula="Assets less liabilities, leaving out deferred tax.",
        parents=[*assets, *liabilities],
    )
    _record_deferred_tax(valuation, booked, results)
    sides = {
        "assets": [*assets, "balance_sheet.deferred_tax_assets"],
        "liabilities": [*liabilities, "balance_sheet.deferred_tax_liabilities"],
    }
    for side, names in sides.items():
        _add_sum(results, f"balance_sheet.{side}", f"Total {side}", names)
    results.tables["balance_sheet"] = pl.DataFrame(
        [
            (side, name, results.figures[name].label, results[name])
            for side, names in sides.items()
            for name in names
        ],
        schema={"side": pl.String, "figure": pl.String, "label": pl.String, "amount": pl.Float64},
        orient="row",
    )
    tree.add(
        "own_funds.excess_of_assets",
        results["balance_sheet.assets"] - results["balance_sheet.liabilities"],
        formula="Total assets less total liabilities.",
        article="Directive 88",
        parents=["balance_sheet.assets", "balance_sheet.liabilities"],
    )
    tree.add(
        "own_funds.net_deferred_tax_assets",
        max(-results[NET_TAX], 0.0),
        formula="Deferred tax assets less deferred tax liabilities, at least 0.",
        article="76",
        parents=[NET_TAX],
    )
    for item in _OWN_FUNDS:
        tree.add(
            f"own_funds.{item}",
            booked.get(item, 0.0),
            formula=_AS_BOOKED,
            sources=[rows("balance_sheet", item=item)],
        )


def _record_deferred_tax(valuation: Valuation, booked: Mapping[str, float], results: Results) -> None:
    settings = valuation.inputs.settings.standard_formula
    asset, liability = (booked.get(f"deferred_tax_{side}", 0.0) for side in ("assets", "liabilities"))
    net, parameters, formula = liability - asset, {}, "Deferred tax liabilities less assets, as loaded."
    if (base := booked.get("net_assets_for_tax")) is not None:
        net = net_deferred_tax(
            net, results[BEFORE_TAX] - base, settings.tax_rate, settings.justified_tax_relief
        )
        parameters = {
            "tax_rate": settings.tax_rate,
            "net_assets_for_tax": base,
            "justified": settings.justified_tax_relief,
        }
        formula = (
            "The net liability loaded, plus tax on the excess of assets over that of the tax accounts. "
            "A net asset arises only up to the justified relief."
        )
    elif settings.tax_rate:
        results.warn(
            "Deferred tax is as loaded although a tax_rate is set, so the step to solvency values, and any "
            "change in the provisions or the rules, reaches own funds untaxed unless that amount holds it. "
            'Add the balance sheet item "net_assets_for_tax" to have it calculated.'
        )
    read = ("deferred_tax_assets", "deferred_tax_liabilities", "net_assets_for_tax")
    results.add(
        NET_TAX,
        net,
        label="Net deferred tax liabilities",
        formula=formula,
        article="15",
        parents=[BEFORE_TAX] if parameters else [],
        parameters=parameters,
        sources=[rows("balance_sheet", item=read)],
    )
    offset = min(asset, liability)
    for side, amount in (("assets", max(-net, 0.0)), ("liabilities", max(net, 0.0))):
        results.add(
            f"balance_sheet.deferred_tax_{side}",
            amount + offset,
            label=f"Deferred tax {side}",
            formula="The net position where it falls on this side, plus what was loaded on both sides.",
            parents=[NET_TAX],
        )


def _add_sum(results: Results, name: str, label: str, parts: list[str]) -> None:
    results.add(
        name,
        math.fsum(results[part] for part in parts),
        label=label,
        formula="The sum of the parts.",
        parents=parts,
    )
