"""What a reinsurance programme takes off the events of one scenario."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from lastro.errors import require_known

FORMS = ("quota_share", "excess_of_loss", "stop_loss", "catastrophe")


@dataclass(frozen=True, slots=True)
class Cover:
    """One reinsurer's part of one treaty on one line."""

    treaty: str
    line: str
    type: str  # one of FORMS
    reinsurer: str
    share: float
    retention: float = 0.0
    limit: float = math.inf
    reinstatements: float = math.inf
    reinstatement_cost: float = 0.0  # paid to this reinsurer to restore the whole layer once

    def __post_init__(self) -> None:
        require_known(self.type, FORMS, "a form of cover")


@dataclass(frozen=True, slots=True)
class Claims:
    """A line's gross loss in an event. `count` equal claims make it up; None means many small ones."""

    line: str
    amount: float
    count: float | None = None


@dataclass(frozen=True, slots=True)
class Event:
    """Claims with one cause. Only an accumulation of several risks reaches a catastrophe treaty."""

    claims: tuple[Claims, ...]
    accumulation: bool = False


@dataclass(frozen=True, slots=True)
class _Layer:
    """The covers of one reinsurer that share a retention, a limit and reinstatements."""

    terms: Cover
    lines: tuple[str, ...]


class Programme:
    """Quota shares apply first, then each claim's excess of loss, then catastrophe layers on what is left."""

    def __init__(self, covers: Iterable[Cover] = ()) -> None:
        self.covers = tuple(covers)
        self._kept: dict[str, float] = defaultdict(lambda: 1.0)
        layers: dict[Cover, list[Cover]] = {}
        for cover in self.covers:
            if cover.type == "quota_share":
                self._kept[cover.line] -= cover.share
            else:
                layers.setdefault(replace(cover, line="", reinstatement_cost=0.0), []).append(cover)
        self._layers = [
            _Layer(
                replace(terms, reinstatement_cost=sum(cover.reinstatement_cost for cover in group)),
                tuple(cover.line for cover in group),
            )
            for terms, group in layers.items()
        ]

    def without(self, reinsurer: str) -> "Programme":
        return Programme(cover for cover in self.covers if cover.reinsurer != reinsurer)

    def net(self, events: Sequence[Event]) -> dict[str, float]:
        """Each line's retained loss plus its reinstatement premiums. The events use up the layers in turn."""
        totals: dict[str, float] = defaultdict(float)
        used = [0.0] * len(self._layers)
        for event in events:
            kept = [replace(c, amount=c.amount * self._kept.get(c.line, 1.0)) for c in event.claims]
            left: dict[str, float] = defaultdict(float)
            for claims in kept:
                left[claims.line] += claims.amount
            for form in ("excess_of_loss", "catastrophe")[: 1 + event.accumulation]:
                before = dict(left)
                for at, layer in enumerate(self._layers):
                    if layer.terms.type != form:
                        continue
                    hit = _each_claim(layer, kept) if form == "excess_of_loss" else _whole(layer, before)
                    if (claimed := sum(hit.values())) <= 0:
                        continue
                    recovery, premium, used[at] = _settle(layer.terms, claimed, used[at])
                    for line, amount in hit.items():
                        left[line] -= recovery * amount / claimed
                        totals[line] += premium * amount / claimed
            for line, amount in left.items():
                totals[line] += max(amount, 0.0)
        return dict(totals)


def _in_layer(terms: Cover, loss: float) -> float:
    return min(max(loss - terms.retention, 0.0), terms.limit)


def _each_claim(layer: _Layer, kept: Sequence[Claims]) -> dict[str, float]:
    hit: dict[str, float] = defaultdict(float)
    for claims in kept:
        if claims.count and claims.line in layer.lines:
            hit[claims.line] += claims.count * _in_layer(layer.terms, claims.amount / claims.count)
    return hit


def _whole(layer: _Layer, losses: dict[str, float]) -> dict[str, float]:
    covered = {line: loss for line, loss in losses.items() if line in layer.lines and loss > 0}
    total = sum(covered.values())
    return {line: _in_layer(layer.terms, total) * loss / total for line, loss in covered.items()}


def _settle(terms: Cover, claimed: float, used: float) -> tuple[float, float, float]:
    """The reinsurer's payment, the reinstatement premium, and the layer's use afterwards."""
    if math.isinf(terms.limit) or terms.limit == 0:
        return terms.share * claimed, 0.0, used
    reinstatable = terms.reinstatements * terms.limit
    after = min(used + claimed, reinstatable + terms.limit)
    reinstated = min(after, reinstatable) - min(used, reinstatable)
    return terms.share * (after - used), terms.reinstatement_cost * reinstated / terms.limit, after
