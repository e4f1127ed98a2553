"""What next year's treaties cost and are expected to pay, undiscounted and before default."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from typing import Any

import numpy as np

from lastro.errors import listed
from lastro.provisions.catastrophe import expected_layer_year
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.settlement import Claims, Event, Losses, Settlement, settle
from lastro.results import Results
from lastro.simulation.claims import EventTable
from tasks.inputs.treaties import reinsurance
from tasks.valuation.events import event_table
from tasks.valuation.valuation import Valuation


@dataclass(frozen=True, slots=True)
class Flows:
    """None is an amount that is not known, and `notes` say why."""

    premium: float | None
    commission: float
    reinstatement_premiums: float | None
    recoveries: float | None = None
    basis: str | None = None  # of the recoveries
    notes: tuple[str, ...] = ()

    @property
    def cost(self) -> float | None:
        """Reinstatement premiums that are not known are left out."""
        if self.premium is None:
            return None
        return self.premium - self.commission + (self.reinstatement_premiums or 0.0)

    def noting(self, *notes: str | None) -> "Flows":
        return replace(self, notes=(*self.notes, *filter(None, notes)))


class NextYear:
    def __init__(self, valuation: Valuation) -> None:
        self.inputs, self.lines = valuation.inputs, valuation.provisions.lines
        self.programme: Programme = reinsurance(self.inputs).ahead
        self.gross = {name: line.next_premium * line.exchange_rate for name, line in self.lines.items()}

    def flows(self, name: str, simulated: Mapping[str, Any] | None) -> Flows:
        """`simulated` is the treaty's row of `model.treaties`. It serves where no calculation is exact."""
        places = [at for at, treaty in enumerate(self.programme.treaties) if treaty.name == name]
        covers = [cover for at in places for cover in self.programme.treaties[at].covers]
        costs = [self.programme.cost(cover, self.gross[cover.line]) for cover in covers]
        commission = sum(
            x * cover.commission for x, cover in zip(costs, covers, strict=True) if cover.follows_premium
        )
        is_charged = any(cover.reinstatement_cost and cover.terms.is_reinstated for cover in covers)
        stated = Flows(sum(costs), commission, None if is_charged else 0.0)
        if any(cover.premium is None and not cover.follows_premium for cover in covers):
            stated = replace(stated, premium=None).noting("A row has no premium, so the cost is not known.")

        is_shared, found = all(cover.follows_premium for cover in covers), None
        if is_shared:
            found = self._at_loss_ratio(stated, places)
        elif all(cover.terms.type == "catastrophe" for cover in covers):
            found = self._on_events(stated, places)
        if found and all(map(self._is_exact, places)):
            return found
        if simulated and simulated["recoveries"] is not None:
            extra = simulated["extra_premiums"]
            own = {"commission": commission - extra} if is_shared else {"reinstatement_premiums": extra}
            return replace(stated, recoveries=simulated["recoveries"], basis="internal model", **own)
        if found:
            return found.noting("The internal model would allow for limits and slides that this leaves out.")
        need = {"catastrophe": "catastrophe events on its lines", "stop_loss": "the internal model"}.get(
            covers[0].terms.type, "the internal model, with single claims"
        )
        why = f"Expected recoveries need {need}."
        if covers[0].terms.is_proportional:
            why = (
                "Expected recoveries need a loss ratio."
                if is_shared
                else "A named risk has no expected loss."
            )
        return stated.noting(why, "The cost leaves out reinstatement premiums." * is_charged)

    def _is_exact(self, at: int) -> bool:
        """Whether it sees a fixed part of the gross loss and, if proportional, pays a fixed part of that."""
        treaties = self.programme.treaties
        own = treaties[at].terms
        earlier = [treaties[other].terms for other in self.programme.before[at]]
        if own.is_proportional:
            earlier.append(own)
        else:  # no event reaches a layer for single claims
            earlier = [terms for terms in earlier if terms.type != "excess_of_loss"]
        return not own.slide and all(
            terms.is_proportional and not terms.has_yearly_terms and terms.event_limit == inf
            for terms in earlier
        )

    @cached_property
    def _expected_year(self) -> Settlement:
        claims = (Claims(name, self.lines[name].loss_ratio * x, premium=x) for name, x in self.gross.items())
        return settle(self.programme, Losses.of([Event(tuple(claims), ordinary=True)]))

    def _at_loss_ratio(self, stated: Flows, places: list[int]) -> Flows | None:
        year, recoveries, commission = self._expected_year, 0.0, 0.0
        for at in places:
            treaty = self.programme.treaties[at]
            lines = (self.lines[name] for name in treaty.placed if self.gross[name])
            if any(line.calculated_ratio is None and line.booking.loss_ratio is None for line in lines):
                return None
            placed = year.losses.spread(treaty.placed)
            recoveries += float(placed @ year.paid[at])
            fixed = sum(self.programme.cost(c, self.gross[c.line]) * c.commission for c in treaty.covers)
            commission += float(placed @ year.commission[at]) if treaty.terms.slide else fixed
        return replace(stated, commission=commission, recoveries=recoveries, basis="loss ratio")

    @cached_property
    def _events(self) -> EventTable | None:
        return event_table(self.inputs, Results())

    def _on_events(self, stated: Flows, places: list[int]) -> Flows | None:
        covered = {line for at in places for line in self.programme.treaties[at].placed}
        if (events := self._events) is None or covered.isdisjoint(events.lines):
            return None
        recoveries = premiums = 0.0
        for at in places:
            layer = self.programme.treaties[at]
            kept = np.array(
                [[self.programme.reaching(at, line) * (line in layer.placed)] for line in events.lines]
            )
            year = expected_layer_year(
                layer.terms, events.frequencies, kept * events.losses, kept * events.deviations
            )
            recoveries += float(year.recoveries @ [layer.placed.get(line, 0.0) for line in events.lines])
            premiums += layer.reinstatement_cost * year.reinstated
        found = replace(stated, reinstatement_premiums=premiums, recoveries=recoveries, basis="event table")
        unseen = sorted(covered - set(events.lines))
        return found.noting(f"The event table has no losses for {listed(unseen)}." if unseen else None)
