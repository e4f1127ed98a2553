"""Treaties in their order of inuring."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

from lastro.errors import InputError, listed
from lastro.reinsurance.terms import FORMS, Cover, Terms

Key = tuple[str, str]  # a treaty's name and a reinsurer


@dataclass(frozen=True, eq=False)
class Treaty:
    """The covers that share a name and terms. Their lines share its retention and its limits."""

    name: str
    terms: Terms
    covers: tuple[Cover, ...]

    @cached_property
    def placed(self) -> dict[str, float]:
        """By line, the reinsurers' shares in all."""
        return self.by_line(cover.share for cover in self.covers)

    @cached_property
    def counted(self) -> dict[str, float]:
        """The same, as far as their recoveries count."""
        return self.by_line(cover.share * cover.credit for cover in self.covers)

    @cached_property
    def cessions(self) -> dict[str, float]:
        return {cover.line: cover.cession for cover in self.covers}

    @property
    def follows_premium(self) -> bool:
        """Whether it takes a part of every claim."""
        return self.covers[0].follows_premium

    @property
    def reinstatement_cost(self) -> float:
        return sum(cover.reinstatement_cost * cover.credit for cover in self.covers)

    def by_line(self, amounts: Iterable[float]) -> dict[str, float]:
        sums: dict[str, float] = {}
        for cover, amount in zip(self.covers, amounts, strict=True):
            sums[cover.line] = sums.get(cover.line, 0.0) + amount
        return sums

    def shares_a_line(self, other: "Treaty") -> bool:
        return not self.placed.keys().isdisjoint(other.placed)


class CircleError(InputError):
    """Treaties that are each net of another."""

    covers: tuple[Cover, ...] = ()


class Programme:
    """Each treaty sees a loss net of those before it. Treaties of one form stand side by side.

    `treaties` are in an order in which they can be settled, and `before` gives the places of each one's
    predecessors.
    """

    def __init__(self, covers: Iterable[Cover] = ()) -> None:
        self.covers = tuple(covers)
        grouped: dict[tuple[str, Terms], list[Cover]] = {}
        for cover in self.covers:
            if cover.share > 0:
                grouped.setdefault((cover.treaty, cover.terms), []).append(cover)
        treaties = [Treaty(name, terms, tuple(own)) for (name, terms), own in grouped.items()]
        before = _predecessors(treaties)
        self.treaties = sorted(treaties, key=lambda treaty: len(before[treaty]))
        place = {treaty: at for at, treaty in enumerate(self.treaties)}
        self.before = [sorted(place[other] for other in before[treaty]) for treaty in self.treaties]
        self._places = {(treaty.name, treaty.terms): at for treaty, at in place.items()}

    def __repr__(self) -> str:
        return f"Programme({listed([treaty.name for treaty in self.treaties])})"

    def place_of(self, cover: Cover) -> int | None:
        """That of its treaty, unless it has no share."""
        return self._places[cover.treaty, cover.terms] if cover.share > 0 else None

    def of_type(self, form: str, line: str | None = None) -> dict[int, Treaty]:
        """Treaties by their place."""
        found = {at: treaty for at, treaty in enumerate(self.treaties) if treaty.terms.type == form}
        return {at: treaty for at, treaty in found.items() if line is None or line in treaty.placed}

    def without(self, keys: Collection[Key]) -> "Programme":
        return Programme(cover for cover in self.covers if cover.key not in keys)

    @cached_property
    def without_each(self) -> dict[str, "Programme"]:
        """By the name of each treaty that has a share, the programme without it."""
        names = sorted({treaty.name for treaty in self.treaties})
        return {name: Programme(cover for cover in self.covers if cover.treaty != name) for name in names}

    def weighted(self, weights: Sequence[float]) -> "Programme":
        """With each cover in force for a part of the time."""
        return Programme(cover.weighted(weight) for cover, weight in zip(self.covers, weights, strict=True))

    def credited(self, credit: Mapping[Key, float]) -> "Programme":
        """With only a part of some recoveries counted. Later treaties stay net of the whole."""
        return Programme(replace(cover, credit=credit.get(cover.key, 1.0)) for cover in self.covers)

    def reaching(self, at: int, line: str) -> float:
        """The part of a small claim, and of the premium, that is left when a treaty's turn comes."""
        earlier = (self._rates[other].get(line, 0.0) * self._placed(other, line) for other in self.before[at])
        return max(1 - sum(earlier), 0.0)

    def taken(self, cover: Cover, stated: Mapping[str, float] | None = None) -> float:
        """The part of a small claim, and of the premium, that one cover takes.

        `stated` gives, by name, the part of the gross claim that 100% of a treaty of any form pays.
        """
        at, rates = self.place_of(cover), self._rates_given(stated) if stated else self._rates
        return 0.0 if at is None else cover.share * rates[at].get(cover.line, 0.0)

    def kept(self, line: str) -> float:
        """The part of a small claim that the proportional treaties leave."""
        return max(1 - sum(self.taken(cover) for cover in self.covers if cover.line == line), 0.0)

    def cost(self, cover: Cover, gross: float) -> float:
        """One cover's premium, before commission, in a year of this gross premium of its line."""
        return self.taken(cover) * gross if cover.follows_premium else cover.premium or 0.0

    def linked_lines(self, *, by_event: bool = False) -> list[set[str]]:
        """Lines that share a treaty, directly or through others; `by_event`, one that is not linear in an
        event's loss."""
        groups: list[set[str]] = []
        for treaty in self.treaties:
            terms = treaty.terms
            is_linear = terms.is_proportional and not (terms.has_yearly_terms or terms.slide)
            is_linear = (is_linear and terms.event_limit == float("inf")) or terms.type == "excess_of_loss"
            if not (by_event and is_linear):
                met = [group for group in groups if not group.isdisjoint(treaty.placed)]
                groups = [group for group in groups if group not in met] + [set(treaty.placed).union(*met)]
        return groups

    def _placed(self, at: int, line: str) -> float:
        return self.treaties[at].placed.get(line, 0.0)

    @cached_property
    def _rates(self) -> list[dict[str, float]]:
        return self._rates_given({})

    def _rates_given(self, stated: Mapping[str, float]) -> list[dict[str, float]]:
        """By treaty and line: the part of a small claim that 100% of the treaty takes."""
        rates: list[dict[str, float]] = []
        for treaty, before in zip(self.treaties, self.before, strict=True):
            rates.append({})
            if treaty.name in stated:
                rates[-1] = dict.fromkeys(treaty.placed, stated[treaty.name])
            elif treaty.follows_premium:
                for line, cession in treaty.cessions.items():
                    gone = sum(rates[other].get(line, 0.0) * self._placed(other, line) for other in before)
                    rates[-1][line] = cession * max(1 - gone, 0.0)
        return rates


def _predecessors(treaties: Sequence[Treaty]) -> dict[Treaty, set[Treaty]]:
    """What `net_of` states comes first. The order of the forms settles every pair that it leaves open."""
    before: dict[Treaty, set[Treaty]] = {treaty: set() for treaty in treaties}

    def add(first: Treaty, second: Treaty) -> None:
        for treaty in treaties:
            if treaty is second or second in before[treaty]:
                before[treaty] |= {first} | before[first]

    pairs = [(first, second) for first, second in permutations(treaties, 2) if first.shares_a_line(second)]
    for first, second in pairs:
        if first.name in second.terms.net_of and first.terms.period.meets(second.terms.period):
            add(first, second)
    if circle := [treaty for treaty in treaties if treaty in before[treaty]]:
        names = listed([f'"{name}"' for name in dict.fromkeys(treaty.name for treaty in circle)])
        error = CircleError(f"The treaties {names} are each net of another, so none can be settled first.")
        error.covers = tuple(treaty.covers[0] for treaty in circle)
        raise error
    rank = {treaty: FORMS.index(treaty.terms.type) for treaty in treaties}
    for first, second in sorted(pairs, key=lambda pair: -rank[pair[0]]):
        if rank[first] < rank[second] and second not in before[first] and first not in before[second]:
            add(first, second)
    return before
