"""What is recoverable from a reinsurer, less its expected default (Articles 41, 42, 61)."""

from dataclasses import dataclass

import numpy as np

from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.display import brief
from lastro.provisions.cover import ANNUAL
from lastro.provisions.premium import during_cover
from lastro.standard_formula.rules import Rules


@brief
@dataclass(frozen=True, slots=True)
class Recoverable:
    """A reinsurer's payments less what it is paid, after its expected default."""

    cash_flows: CashFlows
    expected_default: float  # discounted


def past_recoveries(gross: CashFlows, *, share: float, stated: float | None = None) -> CashFlows:
    """A share of the payments on past claims, or a stated amount that falls due as those payments do."""
    if stated is None:
        return gross.scaled(share)
    outgo = CashFlows(gross.times, np.maximum(gross.amounts, 0.0))
    return outgo.scaled(stated / outgo.total) if outgo.total else during_cover(stated)


def premiums_payable(premiums_due: float, *, share: float, commission: float) -> float:
    """A quota share's part of the premiums not yet due, less its commission."""
    return share * premiums_due * (1 - commission)


def recoverable(
    recoveries: CashFlows,
    curve: Curve,
    rules: Rules,
    *,
    default_probability: float,
    payable: float = 0.0,
    cover: CashFlows | None = None,
) -> Recoverable:
    """The simplification of Article 61: max(0.5 PD / (1 - PD) x modified duration x best estimate, 0).

    The loss is at most the value of the recoveries, and is taken from each of them in proportion. What is
    `payable` to the reinsurer is spread over the `cover`, by default that of annual policies.
    """
    flows = CashFlows.combine([recoveries, during_cover(-payable, cover or ANNUAL)])
    times = flows.times
    duration_times_value = float(
        (flows.amounts * curve.discount(times) * times / (1 + curve.spot(times))).sum()
    )
    loss_rate = rules.scalar("recoverable_loss_rate") * default_probability / (1 - default_probability)
    recovered = curve.present_value(recoveries)
    loss = min(max(loss_rate * duration_times_value, 0.0), max(recovered, 0.0))
    defaulted = recoveries.scaled(-loss / recovered if loss else 0.0)
    return Recoverable(CashFlows.combine([flows, defaulted]), loss)
