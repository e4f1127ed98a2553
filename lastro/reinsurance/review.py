"""What keeps a programme from being settled, and the gaps in its cover."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import combinations

import numpy as np

from lastro.errors import listed
from lastro.reinsurance.programme import Programme, Treaty
from lastro.reinsurance.terms import FORMS, Cover

_ROUNDING = 1e-9


@dataclass(frozen=True, slots=True)
class Flaw:
    covers: tuple[Cover, ...]
    column: str
    cause: str
    remedy: str


def flaws(programme: Programme) -> Iterator[Flaw]:
    """Treaties side by side that cede more than the whole of some loss, or that see different losses."""
    for line, form in _line_forms(programme):
        treaties = programme.of_type(form, line)
        seen = set()
        for at in treaties:
            beside = [treaty for other, treaty in treaties.items() if _side_by_side(programme, at, other)]
            flaw = _overplaced(treaties[at], beside, line)
            if flaw and flaw.covers not in seen:
                seen.add(flaw.covers)
                yield flaw
        for one, other in combinations(treaties, 2):
            pair = treaties[one], treaties[other]
            if not (
                _side_by_side(programme, one, other) and pair[0].terms.period.meets(pair[1].terms.period)
            ):
                continue
            earlier = (programme.treaties[at] for at in {*programme.before[one]} ^ {*programme.before[other]})
            for odd in (treaty for treaty in earlier if line in treaty.placed):
                if all(odd.terms.period.meets(treaty.terms.period) for treaty in pair):
                    cause = (
                        f'Only one of {_names(pair)} is net of "{odd.name}", so both may pay the same loss.'
                    )
                    yield Flaw(_on(line, *pair), "net_of", cause, "Say which is net of the other.")


def gaps(programme: Programme) -> Iterator[str]:
    """Amounts between layers that no treaty covers. Periods are not looked at."""
    for line, form in _line_forms(programme):
        layers = [treaty.terms for treaty in programme.of_type(form, line).values()]
        if layers[0].is_proportional or any(terms.net_of for terms in layers):
            continue
        top = min(terms.retention for terms in layers)
        for terms in sorted(layers, key=lambda terms: terms.retention):
            if terms.retention > top * (1 + _ROUNDING):
                yield f'No {form} treaty of "{line}" covers from {top:,.0f} to {terms.retention:,.0f}.'
            top = max(top, terms.retention + terms.limit)


def lapses(programme: Programme) -> Iterator[str]:
    """Accidents between two periods of a line's cover of one form."""
    for line, form in _line_forms(programme):
        treaties = [treaty for treaty in programme.of_type(form, line).values() if not treaty.terms.risk]
        periods = sorted(treaty.terms.period for treaty in treaties)
        for at, period in enumerate(periods[1:], 1):
            last = max(periods[:at], key=lambda earlier: earlier.end)
            if (period.start - last.end).days > 1:
                first, final = last.end + timedelta(1), period.start - timedelta(1)
                yield f'No {form} treaty of "{line}" is in force from {first} to {final}.'
            elif period.policy_days and not last.policy_days and last.end < period.start:
                yield (
                    f'The {form} cover of "{line}" changes to risks attaching on {period.start}, which '
                    "leaves the policies then in force without it."
                )


def _line_forms(programme: Programme) -> list[tuple[str, str]]:
    found = {(line, treaty.terms.type) for treaty in programme.treaties for line in treaty.placed}
    return sorted(found, key=lambda pair: (pair[0], FORMS.index(pair[1])))


def _side_by_side(programme: Programme, one: int, other: int) -> bool:
    return one not in programme.before[other] and other not in programme.before[one]


def _overplaced(treaty: Treaty, beside: list[Treaty], line: str) -> Flaw | None:
    """Looks at a loss just above the treaty's retention, whenever some cover begins or is fullest."""
    terms = treaty.terms
    beside = [other for other in beside if other.terms.risk in ("", terms.risk)]
    edges = [(period.start, period.end) for period in (other.terms.period for other in beside)]
    days = np.array([[start.toordinal(), end.toordinal()] for start, end in edges]).ravel() + 0.5
    times = np.concatenate([days, days + terms.period.policy_days])
    times = times[terms.period.covers(times) > 0]
    level = terms.retention * (1 + _ROUNDING)

    def at_level(other: Treaty) -> float:
        own = other.terms
        if own.is_proportional and not own.is_by_sum_insured:
            return other.cessions[line]
        return float(own.retention <= level < own.retention + own.limit and not _backs_up(treaty, other))

    tests = [at_level, *([lambda other: other.cessions[line]] if terms.is_proportional else [])]
    for part in tests if not (terms.risk and terms.is_by_sum_insured) else tests[:1]:
        shares = np.array(
            [part(other) * other.placed[line] * other.terms.period.covers(times) for other in beside]
        )
        if times.size and (total := shares.sum(axis=0)).max() > 1 + _ROUNDING:
            met = [other for other, share in zip(beside, shares[:, total.argmax()], strict=True) if share]
            cause = f'{_names(met)} cede {total.max():.0%} of a loss on "{line}", more than the whole.'
            remedy = "Check shares, retentions, limits and periods, or say in net_of which applies first."
            return Flaw(_on(line, *met), "share", cause, remedy)
    return None


def _backs_up(one: Treaty, other: Treaty) -> bool:
    """Whether they are the same layer, and one starts to pay only when the other is used up."""
    low, high = sorted((one.terms, other.terms), key=lambda terms: terms.aggregate_deductible)
    is_same = (low.retention, low.limit) == (high.retention, high.limit)
    return is_same and low.aggregate_deductible + low.capacity <= high.aggregate_deductible


def _on(line: str, *treaties: Treaty) -> tuple[Cover, ...]:
    return tuple(cover for treaty in treaties for cover in treaty.covers if cover.line == line)


def _names(treaties: Iterable[Treaty]) -> str:
    return listed([f'"{name}"' for name in dict.fromkeys(treaty.name for treaty in treaties)])
