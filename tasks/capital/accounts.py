"""From the equity of the accounts to own funds, step by step."""

import math
from collections.abc import Mapping

import polars as pl

from lastro.results import Results, rows
from tasks.capital.balance_sheet import NET_TAX
from tasks.valuation.portfolio import CLASS_LABELS
from tasks.valuation.valuation import Valuation, booked_totals

_UNEXPLAINED = 0.01  # of the equity, above which it is worth a warning
# Each step: its label, the item of the accounts that it replaces, and 1 for an asset or -1 for a liability.
_STEPS = {
    "investments": ("Investments to market value", "booked_investments", 1),
    "goodwill": ("Goodwill and intangibles written off", "booked_goodwill", 1),
    "acquisition_costs": ("Deferred acquisition costs written off", "booked_acquisition_costs", 1),
    "premiums_due": ("Premiums not yet due moved to the provisions", "booked_premiums_due", 1),
    "recoverables": ("Reinsurers' share to best estimate", "booked_recoverables", 1),
    "claims": ("Claims provision to best estimate", "booked_claims_provision", -1),
    "premium": ("Unearned premium to best estimate", "booked_premium_provision", -1),
}


def tie_to_accounts(valuation: Valuation, position: Results) -> Results:
    """The figures `accounts.*` and, if the accounts' equity is given, the table `accounts`."""
    booked, results = booked_totals(valuation.inputs), Results()
    if "booked_claims_provision" in booked:
        _compare_claims(valuation, booked["booked_claims_provision"], position, results)
    if "booked_equity" in booked:
        _bridge(booked, position, results)
    return results


def _compare_claims(valuation: Valuation, booked: float, position: Results, results: Results) -> None:
    """Accounts may discount their provision or not, so only an amount far from both values is remarked on."""
    lines, annuities = valuation.provisions.lines, position["annuities.best_estimate"]
    outgo = [(line, line.claims_outgo) for line in lines.values()]
    discounted = annuities + math.fsum(line.value(flows, valuation.curves) for line, flows in outgo)
    undiscounted = annuities + math.fsum(flows.total * line.exchange_rate for line, flows in outgo)
    low, high = sorted((discounted, undiscounted))
    gap = results.add(
        "accounts.claims_gap",
        min(max(booked, low), high) - booked,
        label="Claims provision less that of the accounts",
        formula="From the booked amount to the nearer of the discounted and undiscounted claims and "
        "expenses, each with annuities; 0 if it lies between them.",
        parents=["provisions.claims"],
        parameters={"booked": booked, "discounted": discounted, "undiscounted": undiscounted},
        sources=[rows("balance_sheet", item="booked_claims_provision")],
    )
    if abs(gap) > valuation.inputs.settings.standard_formula.booked_claims_tolerance * booked:
        results.warn(
            f"The claims provision is far {'above' if gap > 0 else 'below'} that of the accounts: "
            f"{discounted:,.0f} ({undiscounted:,.0f} undiscounted) against {booked:,.0f} booked."
        )


def _bridge(booked: Mapping[str, float], position: Results, results: Results) -> None:
    equity = results.add(
        "accounts.equity",
        booked["booked_equity"],
        label="Equity in the accounts",
        formula="As on the balance sheet loaded.",
        sources=[rows("balance_sheet", item="booked_equity")],
    )
    steps, missing = _revaluations(booked, position, results)
    excess = position["own_funds.excess_of_assets"]
    explained = ["accounts.equity", *steps]
    unexplained = results.add(
        "accounts.unexplained",
        excess - math.fsum(results[name] for name in explained),
        label="Unexplained difference",
        formula="The excess of assets over liabilities, less the accounts' equity and every step from it.",
        parents=["own_funds.excess_of_assets", *explained],
        parameters={"not_given": ", ".join(missing)} if missing else {},
    )
    if abs(unexplained) > _UNEXPLAINED * equity:
        remedy = f"Give {', '.join(missing)}." if missing else "Check the balance sheet's items."
        results.warn(
            f"Own funds do not tie to the accounts: {unexplained:,.0f} of the step from their equity is "
            f"unexplained. {remedy}"
        )
    table = [
        (
            results.figures[name].label,
            name,
            *steps.get(name, (None, None)),
            results[name],
            name not in (*steps, "accounts.unexplained"),
        )
        for name in (*explained, "accounts.unexplained")
    ]
    table += [
        (label, name, None, None, amount, total) for label, name, amount, total in _to_own_funds(position)
    ]
    amounts = dict.fromkeys(("accounts", "solvency", "amount"), pl.Float64)
    schema = {"step": pl.String, "figure": pl.String, **amounts, "is_total": pl.Boolean}
    results.tables["accounts"] = pl.DataFrame(table, schema=schema, orient="row")


def _revaluations(
    booked: Mapping[str, float], position: Results, results: Results
) -> tuple[dict[str, tuple[float, float]], list[str]]:
    """Each step's values in the accounts and for solvency, and the items whose absence leaves one out."""
    values = {
        "investments": [f"portfolio.{name}" for name in CLASS_LABELS],
        "recoverables": ["provisions.recoverables"],
        "claims": ["provisions.claims", "annuities.best_estimate"],
        "premium": ["provisions.premium"],
    }
    steps, missing = {}, []

    def add(name: str, label: str, sign: int, before: float, figures: list[str], items: list[str]) -> None:
        after = math.fsum(position[figure] for figure in figures)
        results.add(
            f"accounts.{name}",
            sign * (after - before),
            label=label,
            formula="What the solvency value adds to equity, in place of that in the accounts.",
            parents=figures,
            parameters={"accounts": before, "solvency": after},
            sources=[rows("balance_sheet", item=items)] if items else [],
        )
        steps[f"accounts.{name}"] = (before, after)

    for name, (label, item, sign) in _STEPS.items():
        figures = [figure for figure in values.get(name, ()) if position.get(figure, 0.0)]
        if item in booked:
            add(name, label, sign, booked[item], figures, [item])
        elif figures:
            missing.append(item)
    add("risk_margin", "Risk margin", -1, 0.0, ["provisions.risk_margin"], [])
    taxes = ["deferred_tax_liabilities", "deferred_tax_assets"]
    loaded = booked.get(taxes[0], 0.0) - booked.get(taxes[1], 0.0)
    add("deferred_tax", "Change in deferred tax", -1, loaded, [NET_TAX], taxes)
    if "own_shares" in booked:  # the accounts take them off equity
        add("own_shares", "Own shares shown as an asset", 1, 0.0, ["balance_sheet.own_shares"], [])
    return steps, missing


def _to_own_funds(position: Results) -> list[tuple[str, str | None, float, bool]]:
    """Label, figure, amount and whether it is a total, from the excess of assets to eligible own funds."""
    funds = position.under("own_funds")
    deducted = dict.fromkeys(("own_shares", "foreseeable_dividends", "ring_fenced_restriction"), -1)
    subordinated = {f"subordinated_tier{tier}": 1 for tier in (1, 2, 3)}
    stages = (
        ("basic", deducted | subordinated, "Effect of supplied amounts"),
        ("eligible_scr", {"ancillary_tier2": 1, "ancillary_tier3": 1}, "Not eligible under the tier limits"),
    )

    def row(name: str, sign: int = 1, is_total: bool = False) -> tuple[str, str | None, float, bool]:
        return funds.figures[name].label, f"own_funds.{name}", sign * funds[name], is_total

    table, level = [row("excess_of_assets", is_total=True)], funds["excess_of_assets"]
    for total, items, remainder in stages:
        steps = [row(name, sign) for name, sign in items.items() if funds.get(name, 0.0)]
        rest = funds[total] - level - math.fsum(amount for _, _, amount, _ in steps)
        if abs(rest) > 1e-9 * abs(level):
            steps.append((stages[0][2] if funds.figures[total].supplied else remainder, None, rest, False))
        table += [*steps, row(total, is_total=True)]
        level = funds[total]
    return table
