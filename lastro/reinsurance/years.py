"""A year's reinsurance: quota shares first, then layers on what is kept, then stop losses."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lastro.arrays import FloatArray
from lastro.display import brief
from lastro.reinsurance.events import Cover


@brief
@dataclass(frozen=True, slots=True)
class Layer:
    """Cover with one retention and limit. The lines of one treaty share them, and the reinstatements."""

    type: str  # excess_of_loss, catastrophe or stop_loss
    lines: tuple[str, ...]
    retention: float
    limit: float
    reinstatements: float
    shares: Mapping[str, float]  # by reinsurer
    reinstatement_cost: float  # to restore the whole layer once

    def part_of(self, losses: FloatArray) -> FloatArray:
        return np.clip(losses - self.retention, 0, self.limit)

    def settle(self, claimed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What the whole layer pays on a year's claims to it, and the reinstatement premiums."""
        if not 0 < self.limit < math.inf:
            return claimed, np.zeros(claimed.shape)
        reinstated = np.minimum(claimed / self.limit, self.reinstatements)
        return np.minimum(
            claimed, self.limit * (1 + self.reinstatements)
        ), self.reinstatement_cost * reinstated


@brief
@dataclass(frozen=True, slots=True)
class Treaties:
    quota_shares: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by line and reinsurer
    layers: Sequence[Layer] = ()

    def kept(self, line: str) -> float:
        return max(1 - sum(self.quota_shares.get(line, {}).values()), 0.0)

    def of_type(self, form: str, line: str | None = None) -> dict[int, Layer]:
        """Layers by their place in the programme."""
        found = {at: layer for at, layer in enumerate(self.layers) if layer.type == form}
        return {at: layer for at, layer in found.items() if line is None or line in layer.lines}


def treaties(covers: Iterable[Cover]) -> Treaties:
    quota_shares: dict[str, dict[str, float]] = {}
    signed: dict[Cover, list[Cover]] = {}
    for cover in covers:
        if cover.type == "quota_share":
            shares = quota_shares.setdefault(cover.line, {})
            shares[cover.reinsurer] = shares.get(cover.reinsurer, 0.0) + cover.share
        else:
            signed.setdefault(replace(cover, line="", reinstatement_cost=0.0), []).append(cover)
    layers: dict[tuple[Cover, tuple[str, ...]], Layer] = {}
    for terms, group in signed.items():
        lines = tuple(sorted(cover.line for cover in group))
        key = (replace(terms, reinsurer="", share=0.0), lines)
        layer = layers.get(
            key, Layer(terms.type, lines, terms.retention, terms.limit, terms.reinstatements, {}, 0)
        )
        layers[key] = replace(
            layer,
            shares={**layer.shares, terms.reinsurer: terms.share},
            reinstatement_cost=layer.reinstatement_cost + sum(cover.reinstatement_cost for cover in group),
        )
    return Treaties(quota_shares, tuple(layers.values()))


@brief
@dataclass(frozen=True, slots=True)
class YearClaims:
    """One line's claims of one kind, in each scenario."""

    line: str
    gross: FloatArray
    claimed: Mapping[int, FloatArray]  # from each layer, by its place, before any yearly limit

    def taken(self, order: np.ndarray) -> "YearClaims":
        claimed = {at: amounts.take(order) for at, amounts in self.claimed.items()}
        return YearClaims(self.line, self.gross.take(order), claimed)


@brief
@dataclass(frozen=True, slots=True)
class NetClaims:
    net: FloatArray
    reinstatement_premiums: FloatArray
    recoveries: dict[str, FloatArray]  # by reinsurer

    def recover(self, amounts: FloatArray, shares: Mapping[str, float]) -> None:
        for reinsurer, share in shares.items():
            self.recoveries[reinsurer] = self.recoveries.get(reinsurer, 0.0) + share * amounts
        self.net[:] -= sum(shares.values()) * amounts


def apply_treaties(programme: Treaties, claims: Sequence[YearClaims]) -> list[NetClaims]:
    """Each one net. What a layer pays is divided in proportion to what was claimed from it."""
    results = [NetClaims(part.gross.copy(), np.zeros(len(part.gross)), {}) for part in claims]
    for part, result in zip(claims, results, strict=True):
        result.recover(part.gross, programme.quota_shares.get(part.line, {}))
    for at, layer in enumerate(programme.layers):
        claimed = {i: part.claimed[at] for i, part in enumerate(claims) if at in part.claimed}
        if claimed:
            paid, premiums = layer.settle(np.sum(list(claimed.values()), axis=0))
            for i, share in _proportions(claimed).items():
                results[i].recover(paid * share, layer.shares)
                results[i].reinstatement_premiums[:] += premiums * share
    retained = [result.net.copy() for result in results]
    for layer in programme.of_type("stop_loss").values():
        if covered := {i: retained[i] for i, part in enumerate(claims) if part.line in layer.lines}:
            paid = layer.part_of(np.sum(list(covered.values()), axis=0))
            for i, share in _proportions(covered).items():
                results[i].recover(paid * share, layer.shares)
    return results


def _proportions(amounts: Mapping[int, FloatArray]) -> dict[int, FloatArray]:
    total = np.sum(list(amounts.values()), axis=0)
    return {key: amount / np.where(total == 0, 1, total) for key, amount in amounts.items()}
