"""What treaties will still pay on past claims: each accident under the treaties of its own time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lastro.arrays import FloatArray
from lastro.errors import InputError
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.settlement import Claims, Event, Losses, Settlement, settle
from lastro.reinsurance.terms import Cover

_EPOCH = np.datetime64("0000-12-31")  # day number 0
_LONGEST_EVENT = 92  # days


@dataclass(frozen=True, slots=True)
class KnownClaim:
    time: float  # of its accident, as a day number
    paid: float
    incurred: float
    event: str = ""  # the catastrophe that it belongs to
    is_single: bool = True  # False for several small claims of a catastrophe


@dataclass(frozen=True, slots=True, eq=False)
class PastClaims:
    """One line's gross claims. Accidents fall evenly over the days of an origin, but for those `known`."""

    line: str
    edges: FloatArray  # (origins + 1,) day numbers
    premium: FloatArray  # (origins,) earned
    paid: FloatArray  # (origins,)
    times: FloatArray  # (payments,) years from the valuation date
    payments: FloatArray  # (origins, payments)
    known: Sequence[KnownClaim] = ()

    @property
    def known_origins(self) -> np.ndarray:
        return np.searchsorted(self.edges, [claim.time for claim in self.known], "right").astype(int) - 1

    @property
    def case_reserves(self) -> FloatArray:
        """(origins,) of the known claims."""
        open_amounts = [max(claim.incurred - claim.paid, 0.0) for claim in self.known]
        return np.bincount(self.known_origins, open_amounts, len(self.paid)).astype(float)

    @property
    def provided_for(self) -> FloatArray:
        """(origins,) the part of those that the origin's reserve can pay."""
        case = self.case_reserves
        return np.where(case > 0, self.payments.sum(axis=1) / np.where(case > 0, case, 1), 1).clip(0, 1)

    def paths(self, times: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Paid to date now and at each time, of each known claim and of the rest of each origin.

        A known claim's case reserve is paid as the rest of its origin's pattern runs.
        """
        reached = np.searchsorted(self.times, np.append(-1, times) + 1e-9)
        total, outgo = (
            np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))[:, reached].T
            for amounts in (self.payments, self.payments.clip(0))
        )
        progress = outgo / np.where(outgo[-1] > 0, outgo[-1], 1) * self.provided_for
        origins = self.known_origins
        paid, incurred = (
            np.array([getattr(each, name) for each in self.known]) for name in ("paid", "incurred")
        )
        known = paid + (incurred - paid) * progress[:, origins]
        return known, self.paid + total - known @ (origins[:, None] == np.arange(len(self.paid)))


@dataclass(frozen=True, slots=True, eq=False)
class CededClaims:
    """One cover's part of a line's past claims."""

    times: FloatArray  # (payments,)
    recoveries: FloatArray  # (origins, payments)
    recovered: FloatArray  # (origins,) on what has been paid
    reinstatement_premiums: FloatArray  # (payments,) still to be paid
    commission: float  # what a sliding scale gives at the ultimate loss ratio, less what has been credited
    spent: float  # what 100% of the treaty pays in all, on all its lines, in the treaty year now running


def cede_past_claims(
    programme: Programme, lines: Sequence[PastClaims], stated: Mapping[int, float] | None = None
) -> dict[int, CededClaims]:
    """By the place of each cover on these lines. The claims are settled as they stand at each payment date,
    so a layer pays once a claim's payments have passed its retention.

    Later treaties are net of the recoveries `stated` for some covers, in place of those calculated.
    """
    times = np.unique(np.concatenate([line.times for line in lines]).round(9))
    losses, origins = _losses(programme, lines, times)
    assert losses.times is not None
    done = _net_of_stated(programme, losses, stated or {})
    now = np.array([max(line.edges[-1] for line in lines) + 0.5])
    found = {}
    for line in lines:
        own = losses.spread({line.line: 1.0})
        by_origin = (origins[:, None] == np.arange(len(line.paid))) * own[:, None]
        for place, cover in enumerate(programme.covers):
            if cover.line != line.line or (at := programme.place_of(cover)) is None or at not in done.paid:
                continue
            paid = cover.share * done.paid[at] @ by_origin
            restored = done.reinstated[at].sum(axis=1) if at in done.reinstated else np.zeros(len(paid))
            commission, period = 0.0, cover.terms.period
            is_running = (period.years(losses.times) == period.years(now))[losses.event]
            if at in done.commission:
                credited = cover.commission * done.sliding_premium[at]
                commission = cover.share * float((done.commission[at][-1] - credited) @ own)
            found[place] = CededClaims(
                times,
                np.diff(paid, axis=0).T,
                paid[0],
                cover.reinstatement_cost * np.diff(restored),
                commission,
                float(done.paid[at][-1] @ is_running),
            )
    return found


def _net_of_stated(programme: Programme, losses: Losses, stated: Mapping[int, float]) -> Settlement:
    done, more = settle(programme, losses), dict[int, FloatArray]()
    covers = [(programme.covers[place], amount) for place, amount in stated.items()]
    for at in sorted({other for before in programme.before for other in before} & set(done.paid)):
        own = [
            _beyond(done, at, cover, amount) for cover, amount in covers if programme.place_of(cover) == at
        ]
        if own:
            more[at] = np.sum(own, axis=0)
            done = settle(programme, losses, more=more)
    return done


def _beyond(done: Settlement, at: int, cover: Cover, stated: float) -> FloatArray:
    """A stated amount less the calculated one, for 100% of the treaty. It falls on the ordinary claims of the
    cover's period or, if nothing is reserved there, of every period, as they are paid."""
    losses, paid = done.losses, done.paid[at]
    assert losses.times is not None
    own = losses.spread({cover.line: 1.0})
    to_come = (losses.amounts - losses.amounts[0]).clip(0) * own * (losses.counts == 0)
    covered = to_come * cover.terms.period.covers(losses.times)[losses.event]
    weights = covered if covered[-1].any() else to_come
    excess = stated - cover.share * float((paid[-1] - paid[0]) @ own)
    return weights * excess / (weights[-1].sum() or 1.0) / done.programme.treaties[at].placed[cover.line]


def _losses(
    programme: Programme, lines: Sequence[PastClaims], times: FloatArray
) -> tuple[Losses, np.ndarray]:
    """The claims in order of accident, and each one's origin. Ordinary claims come month by month."""
    cuts = _cuts(programme, lines)
    entries: dict[tuple[str, str | float], list[tuple[float, Claims, int, FloatArray]]] = {}
    for line in lines:
        known, rest = line.paths(times)
        for start, end in pairwise(cuts[(cuts >= line.edges[0]) & (cuts <= line.edges[-1])].tolist()):
            origin = int(np.searchsorted(line.edges, start, "right")) - 1
            part, middle = (end - start) / (line.edges[origin + 1] - line.edges[origin]), (start + end) / 2
            claims = Claims(line.line, 0.0, premium=part * line.premium[origin])
            entries.setdefault(("ordinary", middle), []).append(
                (middle, claims, origin, part * rest[:, origin])
            )
        for at, (claim, origin) in enumerate(zip(line.known, line.known_origins.tolist(), strict=True)):
            key = ("event", claim.event) if claim.event else (f"claim of {line.line}", at)
            claims = Claims(line.line, 0.0, 1 if claim.is_single else None)
            entries.setdefault(key, []).append((claim.time, claims, origin, known[:, at]))
    ordered = sorted(entries.items(), key=lambda pair: min(entry[0] for entry in pair[1]))
    for (kind, name), own in ordered:
        if kind == "event" and (days := np.ptp([entry[0] for entry in own])) > _LONGEST_EVENT:
            raise InputError(
                f'The claims of the catastrophe_event "{name}" are {days:.0f} days apart, so they are not '
                "one event. Give each event a name of its own."
            )
    events = [
        Event(tuple(entry[1] for entry in own), kind == "event", kind == "ordinary")
        for (kind, _), own in ordered
    ]
    every = [entry for _, own in ordered for entry in own]
    losses = Losses.of(events, times=np.array([min(entry[0] for entry in own) for _, own in ordered]))
    amounts = np.stack([entry[3] for entry in every], axis=1)
    return replace(losses, amounts=amounts), np.array([entry[2] for entry in every])


def _cuts(programme: Programme, lines: Sequence[PastClaims]) -> FloatArray:
    """The first day of each month, origin and treaty period."""
    edges = np.concatenate([line.edges for line in lines])
    first, last = ((_EPOCH + int(day)).astype("datetime64[M]") for day in (edges.min(), edges.max()))
    months = (np.arange(first, last + 1).astype("datetime64[D]") - _EPOCH).astype(float)
    periods = [treaty.terms.period for treaty in programme.treaties]
    ends = [day for period in periods for day in (period.start.toordinal(), period.end.toordinal() + 1)]
    return np.unique(np.concatenate([edges, months, ends]))
