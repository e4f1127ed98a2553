"""What each treaty pays on a sequence of losses."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.reinsurance.programme import Programme, Treaty


@dataclass(frozen=True, slots=True)
class Claims:
    """A line's gross loss in an event. `count` equal claims make it up; None means many small ones."""

    line: str
    amount: float
    count: float | None = None
    risk: str = ""
    sum_insured: float | None = None
    premium: float = 0.0  # earned beside ordinary claims, for a commission that slides


@dataclass(frozen=True, slots=True)
class Event:
    """Claims with one cause. Only an accumulation of several risks reaches a catastrophe treaty.

    `ordinary` marks the unrelated small claims of a stretch of time, to which no event limit applies.
    """

    claims: tuple[Claims, ...]
    accumulation: bool = False
    ordinary: bool = False


@dataclass(frozen=True, eq=False)
class Losses:
    """Claims in order of their events, and events in order of time.

    `amounts` is (..., claims): the leading axes hold other states of the same claims, such as what has been
    paid by each date. With `times`, a treaty covers only its period and its limits run by treaty year.
    Without them it covers every loss, and its limits start afresh in each of `years`.
    """

    claims: Sequence[Claims]
    events: Sequence[Event]
    amounts: FloatArray
    years: IntArray  # (events,)
    times: FloatArray | None = None  # (events,) day numbers

    @classmethod
    def of(cls, *years: Sequence[Event], times: FloatArray | None = None) -> "Losses":
        """Some years' events. One without claims is passed over."""
        events = [event for year in years for event in year if event.claims]
        claims = [each for event in events for each in event.claims]
        numbers = np.array([at for at, year in enumerate(years) for event in year if event.claims], np.int64)
        return cls(claims, events, np.array([each.amount for each in claims], float), numbers, times)

    @cached_property
    def event(self) -> IntArray:
        """(claims,) the place of each one's event."""
        return np.repeat(np.arange(len(self.events)), [len(event.claims) for event in self.events])

    @cached_property
    def lines(self) -> tuple[list[str], IntArray]:
        """The lines, and each claim's place among them."""
        names = list(dict.fromkeys(each.line for each in self.claims))
        return names, np.array([names.index(each.line) for each in self.claims], np.int64)

    @cached_property
    def counts(self) -> FloatArray:
        return np.array([each.count or 0.0 for each in self.claims], float)

    @cached_property
    def is_accumulation(self) -> BoolArray:
        return np.array([event.accumulation for event in self.events], bool)

    @cached_property
    def _starts(self) -> IntArray:
        return np.flatnonzero(np.diff(self.event, prepend=-1))

    def spread(self, by_line: Mapping[str, float]) -> FloatArray:
        """(claims,) the value of each one's line, or 0."""
        names, places = self.lines
        return np.array([by_line.get(name, 0.0) for name in names])[places]

    def by_event(self, amounts: FloatArray) -> FloatArray:
        return np.add.reduceat(amounts, self._starts, axis=-1)

    def shared(self, by_event: FloatArray, weights: FloatArray) -> FloatArray:
        """Each event's amount, divided among its claims in proportion to the weights."""
        totals = self.by_event(weights)
        return weights * (by_event / np.where(totals == 0, 1, totals))[..., self.event]


@dataclass(frozen=True, eq=False)
class Settlement:
    """By a treaty's place in the programme, arrays like the losses' amounts, for 100% of the treaty."""

    programme: Programme
    losses: Losses
    paid: dict[int, FloatArray] = field(default_factory=dict)
    reinstated: dict[int, FloatArray] = field(default_factory=dict)  # times the width
    commission: dict[int, FloatArray] = field(default_factory=dict)  # earned on a sliding scale
    sliding_premium: dict[int, FloatArray] = field(default_factory=dict)  # (claims,) on which it is earned

    @property
    def ceded(self) -> FloatArray:
        return self._placed(self.paid)

    @property
    def net(self) -> FloatArray:
        return self.losses.amounts - self.ceded

    @property
    def premiums(self) -> FloatArray:
        """What the losses cost beside themselves: reinstatement premiums less sliding commission."""
        treaties = self.programme.treaties
        costs = (treaties[at].reinstatement_cost * times for at, times in self.reinstated.items())
        return sum(costs, -self._placed(self.commission))

    def subject(self, at: int, more: Mapping[int, FloatArray] | None = None) -> FloatArray:
        """The losses on a treaty's lines, net of the treaties before it and of what `more` those pay."""
        treaties, losses = self.programme.treaties, self.losses
        left = losses.amounts
        for other in self.programme.before[at]:
            if other in self.paid:
                taken = self.paid[other] + (more or {}).get(other, 0.0)
                left = left - losses.spread(treaties[other].placed) * taken
        return left * losses.spread(dict.fromkeys(treaties[at].placed, 1.0))

    def _placed(self, amounts: Mapping[int, FloatArray]) -> FloatArray:
        parts = (self.losses.spread(self.programme.treaties[at].counted) * own for at, own in amounts.items())
        return sum(parts, np.zeros_like(self.losses.amounts))


def settle(
    programme: Programme,
    losses: Losses,
    allowed: Mapping[int, float] | None = None,
    *,
    more: Mapping[int, FloatArray] | None = None,
) -> Settlement:
    """Apply each treaty in turn. `allowed` is what is left of some treaties' capacity, by their place.

    `more` is what some are known to pay beyond the calculation. Later treaties are net of that too.

    >>> from lastro.reinsurance.terms import Cover, Terms
    >>> layer = Cover("Cat", "fire", "Re", 1.0, Terms("catastrophe", 2, 38, reinstatements=0))
    >>> storms = [Event((Claims("fire", loss),), accumulation=True) for loss in (30, 20)]
    >>> settle(Programme([layer]), Losses.of(storms)).net
    array([ 2., 10.])
    """
    done = Settlement(programme, losses)
    for at, treaty in enumerate(programme.treaties):
        if treaty.placed.keys().isdisjoint(losses.lines[0]):
            continue
        terms, years = treaty.terms, losses.years
        in_period = np.ones(len(years))
        if losses.times is not None:
            in_period, years = terms.period.covers(losses.times), terms.period.years(losses.times)
        claimed = _claimed(treaty, losses, done.subject(at, more)) * in_period[losses.event]
        most = (allowed or {}).get(at, math.inf)
        done.paid[at] = claimed
        if terms.has_yearly_terms or most < math.inf:
            paid = _in_turn(losses.by_event(claimed), years, terms.paid)
            if most < math.inf:
                paid = _within(paid, losses, years, most)
            done.paid[at] = losses.shared(paid, claimed)
        if treaty.reinstatement_cost and terms.is_reinstated:
            times = _in_turn(losses.by_event(done.paid[at]), years, terms.reinstated)
            done.reinstated[at] = losses.shared(times, done.paid[at])
        if terms.slide:
            premium = done.sliding_premium[at] = _premium_ceded(programme, losses, at)
            earned = _to_date(losses.by_event(premium), years)
            ratio = _to_date(losses.by_event(done.paid[at]), years) / np.where(earned > 0, earned, 1)
            commission = _steps(terms.slide.rate(ratio) * earned, years)
            done.commission[at] = losses.shared(commission, premium + np.abs(done.paid[at]))
    return done


def _premium_ceded(programme: Programme, losses: Losses, place: int) -> FloatArray:
    """(claims,) the premium of 100% of a proportional treaty, after those before it."""
    gross, ceded = np.array([each.premium for each in losses.claims]), dict[int, FloatArray]()
    for at in (*programme.before[place], place):
        treaty = programme.treaties[at]
        earlier = (other for other in programme.before[at] if other in ceded)
        left = gross - sum(
            losses.spread(programme.treaties[other].placed) * ceded[other] for other in earlier
        )
        if treaty.follows_premium:
            covered = 1.0 if losses.times is None else treaty.terms.period.covers(losses.times)[losses.event]
            ceded[at] = left * losses.spread(treaty.cessions) * covered
    return ceded.get(place, 0 * gross)


def _claimed(treaty: Treaty, losses: Losses, subject: FloatArray) -> FloatArray:
    """What each claim asks of a treaty, before its yearly terms."""
    terms = treaty.terms
    if terms.is_proportional:
        claimed = subject * _cessions(treaty, losses, subject)
    elif terms.type == "excess_of_loss":
        claimed = losses.counts * terms.part_of(subject / np.where(losses.counts > 0, losses.counts, 1))
    elif terms.type == "catastrophe":
        claimed = losses.shared(terms.part_of(losses.by_event(subject)) * losses.is_accumulation, subject)
    else:
        claimed = subject
    if terms.event_limit == math.inf:
        return claimed
    limits = np.array([math.inf if event.ordinary else terms.event_limit for event in losses.events])
    return losses.shared(np.minimum(losses.by_event(claimed), limits), claimed)


def _cessions(treaty: Treaty, losses: Losses, subject: FloatArray) -> FloatArray:
    """The part of each claim that is ceded: that of its sum insured where this is known."""
    terms, parts = treaty.terms, losses.spread(treaty.cessions)
    if terms.is_by_sum_insured:
        insured = np.array([each.sum_insured or 0.0 for each in losses.claims])
        left = insured * subject / np.where(losses.amounts == 0, 1, losses.amounts)
        parts = np.where(insured > 0, terms.part_of(left) / np.where(left > 0, left, 1), parts)
    return parts * np.array([each.risk == terms.risk for each in losses.claims]) if terms.risk else parts


def _within(paid: FloatArray, losses: Losses, years: IntArray, most: float) -> FloatArray:
    """At most so much for a year's events, beside what its ordinary claims take."""
    is_event = np.array([not event.ordinary for event in losses.events])
    return np.where(is_event, _in_turn(paid * is_event, years, lambda used: used.clip(max=most)), paid)


def _in_turn(amounts: FloatArray, years: IntArray, rule: Callable[[FloatArray], FloatArray]) -> FloatArray:
    """What each event adds to a function of its year's total so far."""
    return _steps(rule(_to_date(amounts, years)), years)


def _to_date(amounts: FloatArray, years: IntArray) -> FloatArray:
    running = amounts.cumsum(axis=-1)
    return running - (running - amounts)[..., np.searchsorted(years, years)]


def _steps(to_date: FloatArray, years: IntArray) -> FloatArray:
    return np.where(np.diff(years, prepend=years[0] - 1) > 0, to_date, np.diff(to_date, axis=-1, prepend=0))
