"""The supervisory templates of a close, checked against each other before anything is published."""

import numpy as np

from lastro.errors import LastroError
from lastro.report.qrt.cells import Cells
from lastro.report.qrt.checks import check
from lastro.report.qrt.claims import LineClaims, fill_claims
from lastro.report.qrt.position import fill_position
from lastro.results import Results, show
from tasks.capital.position import Position
from tasks.valuation.valuation import Valuation


def fill_templates(position: Position) -> Results:
    """The tables `templates`, `templates.unfilled` and `templates.checks`.

    A failed check stops the close, unless the cell holds an amount that the user supplied: that only warns.
    """
    valuation, cells = position.valuation, Cells(position.results)
    fill_position(cells)
    fill_claims(cells, [_line_claims(valuation, line) for line in valuation.reserves])
    checks, results, faults = check(cells.values, cells.supplied), Results(), []
    for words, cell, value, expected, _, supplied in checks.filter(passed=False).iter_rows():
        text = f'"{words}" fails: {cell} is {show(value)}, against {show(expected)}.'
        if supplied:
            results.warn(f"As {supplied} is supplied, the templates' check {text}")
        else:
            faults.append(text)
    if faults:
        raise LastroError("\n  ".join(["The templates disagree, so nothing is published.", *faults]))
    results.tables.update(
        {"templates": cells.filled(), "templates.unfilled": cells.unfilled(), "templates.checks": checks}
    )
    return results


def _line_claims(valuation: Valuation, name: str) -> LineClaims:
    """Each origin's payments are discounted afresh, so that their total checks the claims provision."""
    reserve, line = valuation.reserves[name], valuation.provisions.lines[name]
    settings, curve = valuation.inputs.settings.lines[name], valuation.curves.discount[line.currency]
    gross = np.abs(reserve.cash_flows.amounts).sum()
    # Handling expenses, and any scaling to a supplied best estimate.
    loading = np.abs(line.claims.amounts).sum() / gross if gross else 1 + settings.claims_expense_ratio
    undiscounted = reserve.results.tables[f"reserving.{name}.origins"]["reserve"].to_numpy() * loading
    if settings.reserving.method == "bayes":
        discounted, total = None, curve.present_value(line.claims)
    else:
        payments = reserve.projection.payments
        times = (np.arange(payments.shape[1]) + 0.5) * reserve.triangle.development_months / 12
        discounted = (payments * curve.discount(times)).sum(axis=1) * loading
        total = float(discounted.sum())
    return LineClaims(reserve.triangle, undiscounted, discounted, total, line.exchange_rate)
