"""Next year's claims: each line's ordinary ones, and catastrophes from an event table."""

import math
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.years import YearClaims, claimed, limiting, smallest_limited_claim
from lastro.simulation.collective import Compound, sum_by_year
from lastro.simulation.market import CELLS, Index

_LARGEST_SHOCK = 5.0  # standard deviations; no claim too small to be drawn reaches a layer within this


@dataclass(frozen=True, slots=True)
class OrdinaryClaims:
    """A year's claims are one lognormal shock times the sum of `unlisted` and the collective model's total.

    The shock stands for uncertain parameters and for what claims share, such as inflation and mispricing.
    Alone, with no collective model, it is a model of the loss ratio.
    """

    line: str
    collective: Compound | None
    unlisted: float  # expected claims that are not counted one by one
    shock_variation: float  # the shock's coefficient of variation

    def draw(self, generator: np.random.Generator, size: int, programme: Programme) -> YearClaims:
        """Scenarios in ascending order of gross claims, ready to take the ranks of a copula."""
        shocks = _shock(self.shock_variation).growth(generator.standard_normal(size))
        gross, asked = self.unlisted * shocks, {}
        if self.collective:
            places = list(limiting(programme, self.line, accumulation=False))

            def parts(amounts: FloatArray) -> list[FloatArray]:
                found = claimed(programme, [self.line], amounts[None], accumulation=False)
                return [found[at][0] for at in places]

            totals = self.collective.draw(generator, size, scales=shocks, parts=parts if places else None)
            gross, asked = gross + totals[0], dict(zip(places, totals[1:], strict=True))
        return YearClaims(self.line, gross, asked).taken(np.argsort(gross, kind="stable"))


def _shock(variation: float) -> Index:
    return Index(math.sqrt(math.log1p(variation**2)))


def smallest_ceded_claim(programme: Programme, line: str, shock_variation: float) -> float:
    """The size, before the shock, above which a claim must be drawn singly for the layers to see it."""
    return smallest_limited_claim(programme, line) / math.exp(
        _LARGEST_SHOCK * _shock(shock_variation).volatility
    )


@dataclass(frozen=True, slots=True)
class EventTable:
    """Events occur as independent Poisson processes. One occurrence's lognormal losses move together."""

    lines: tuple[str, ...]
    frequencies: FloatArray  # (events,) a year
    losses: FloatArray  # (lines, events) means
    deviations: FloatArray  # (lines, events)

    @property
    def expected(self) -> dict[str, float]:
        return dict(zip(self.lines, (self.losses * self.frequencies).sum(axis=1).tolist(), strict=True))

    def draw(self, generator: np.random.Generator, size: int, programme: Programme) -> list[YearClaims]:
        rate = float(self.frequencies.sum())
        numbers = generator.poisson(rate, size)
        sigmas = np.sqrt(np.log1p((self.deviations / np.where(self.losses > 0, self.losses, 1)) ** 2))
        claims = [
            YearClaims(
                line,
                np.zeros(size),
                {at: np.zeros(size) for at in limiting(programme, line, accumulation=True)},
            )
            for line in self.lines
        ]
        step = max(1, int(CELLS / max(rate, 1)))
        for start in range(0, size, step):
            years = slice(start, start + step)
            count = int(numbers[years].sum())
            events = np.searchsorted(self.frequencies.cumsum()[:-1], rate * generator.random(count), "right")
            sigma = sigmas.take(events, axis=1)
            losses = self.losses.take(events, axis=1) * np.exp(
                sigma * (generator.standard_normal(count) - sigma / 2)
            )
            for part, amounts in zip(claims, losses, strict=True):
                part.gross[years] = sum_by_year(amounts, numbers[years])
            for at, by_line in claimed(programme, self.lines, losses, accumulation=True).items():
                for part, amounts in zip(claims, by_line, strict=True):
                    if at in part.claimed:
                        part.claimed[at][years] = sum_by_year(amounts, numbers[years])
        return claims
