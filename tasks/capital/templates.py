"""The supervisory templates of a close, checked against each other before anything is published."""

import numpy as np

from lastro.errors import LastroError
from lastro.provisions.loadings import with_investment_expenses
from lastro.provisions.premium import during_cover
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
    bare = [line for line in valuation.provisions.lines if line not in valuation.reserves]
    fill_claims(
        cells,
        [_line_claims(valuation, line) for line in valuation.reserves],
        [position.results[f"provisions.{line}.claims"] for line in bare],
    )
    checks, results, faults = check(cells.values, cells.supplied, cells.beside), Results(), []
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
    rate, paid = settings.investment_expense_ratio, reserve.triangle
    gross = np.abs(with_investment_expenses(reserve.cash_flows, rate).amounts).sum()
    # Handling expenses, events not in the data, and any scaling to a supplied amount.
    loading = np.abs(line.claims_outgo.amounts).sum() / gross if gross else 1 + settings.claims_expense_ratio
    reserved = reserve.results.tables[f"reserving.{name}.origins"]["reserve"].to_numpy()
    due = np.append(np.zeros(len(reserved) - 1), line.earned_to_come)  # taken as the newest origin's
    on_own_pattern = line.booking.claims is not None and settings.payment_pattern
    if settings.reserving.method == "bayes" or on_own_pattern:
        outgo = line.claims_outgo.total
        if rate or on_own_pattern:
            loading = outgo / reserved.sum() if reserved.sum() > 0 else np.nan if outgo else 0.0
        total = curve.present_value(line.claims)
        return LineClaims(paid, reserved * loading - due, None, total, line.exchange_rate)
    payments = reserve.projection.payments
    times = (np.arange(payments.shape[1]) + 0.5) * paid.development_months / 12
    managing = payments * rate * times
    undiscounted = (reserved + managing.sum(axis=1)) * loading - due
    discounted = ((payments + managing) * curve.discount(times)).sum(axis=1) * loading
    discounted -= due * curve.present_value(during_cover(1.0))
    return LineClaims(paid, undiscounted, discounted, float(discounted.sum()), line.exchange_rate)
