"""Next year's programme, less the capacity that this treaty year's claims have taken."""

from dataclasses import replace

import numpy as np

from lastro.dates import month_end
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.terms import Terms
from tasks.inputs import Inputs
from tasks.inputs.treaties import reinsurance
from tasks.valuation.provisions import Provisions


def _can_run_out(terms: Terms) -> bool:
    return terms.type in ("excess_of_loss", "catastrophe") and terms.capacity < np.inf


def may_be_spent(inputs: Inputs) -> bool:
    """Whether the inputs could show that a layer has lost capacity."""
    has_events = bool(inputs.table("claims")["catastrophe_event"].count())
    return any(
        _can_run_out(s.cover.terms) and (s.row["type"] != "catastrophe" or has_events or s.row["recoverable"])
        for s in reinsurance(inputs).to_come()
    )


def unspent_programme(inputs: Inputs, provisions: Provisions) -> Programme:
    """A layer keeps what is left of it until its treaty year ends, and is whole again after that."""
    treaties, spent = reinsurance(inputs), dict[tuple[str, Terms], float]()
    for cession in (cession for line in provisions.lines.values() for cession in line.cessions):
        key = cession.signing.cover.treaty, cession.signing.cover.terms
        if _can_run_out(key[1]) and cession.past.spent > spent.get(key, 0.0):
            spent[key] = cession.past.spent
    if not spent:
        return treaties.ahead
    times = np.arange(
        treaties.day.toordinal() + 1.5, month_end(treaties.day, 12).toordinal() + 1, dtype=float
    )
    covers = []
    for signing, ahead in zip(treaties.signings, treaties.ahead.covers, strict=True):
        cover, period = signing.cover, signing.cover.terms.period
        if used := spent.get((cover.treaty, cover.terms)):
            years = period.years(times)
            rest = float((period.covers(times) * (years == years[0])).mean())
            left = replace(cover.terms, aggregate_limit=max(cover.terms.capacity - used, 0.0))
            later = float(signing.onward.covers(times).mean()) - rest
            covers += [replace(cover, terms=left).weighted(rest), cover.weighted(max(round(later, 12), 0.0))]
        else:
            covers.append(ahead)
    return Programme(covers)
