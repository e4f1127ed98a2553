"""Premium and reserve risk of non-life and of health business similar to it (Articles 115-117, 146-148)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from lastro.errors import InputError, require_known, suggest
from lastro.standard_formula.allocation import proportions
from lastro.standard_formula.nodes import HEALTH_SEGMENTS, SEGMENTS
from lastro.standard_formula.rules import Rules

# Annex III, in its order.
REGIONS = (
    "northern_europe",
    "western_europe",
    "eastern_europe",
    "southern_europe",
    "central_and_western_asia",
    "eastern_asia",
    "south_and_south_eastern_asia",
    "oceania",
    "northern_africa",
    "southern_africa",
    "northern_america",
    "caribbean_and_central_america",
    "eastern_south_america",
    "other_south_america",
    "north_east_usa",
    "south_east_usa",
    "mid_west_usa",
    "western_usa",
)


def region_number(text: str) -> int | None:
    """The number in Annex III of a region given by its number or name."""
    word = "_".join(text.lower().replace("-", " ").split())
    if word in REGIONS:
        return REGIONS.index(word) + 1
    return int(word) if word.isdecimal() and 1 <= int(word) <= len(REGIONS) else None


def diversification_index(volumes: Iterable[float]) -> float:
    """The sum of the squared shares of the regions: 1 for a single region or no business."""
    amounts = [max(volume, 0.0) for volume in volumes]
    total = sum(amounts)
    return sum((amount / total) ** 2 for amount in amounts) if total else 1.0


def module_of(segment: str) -> str:
    """The module of a segment: "health" or "nonlife"."""
    require_known(segment, SEGMENTS, "a segment")
    return "health" if segment in HEALTH_SEGMENTS else "nonlife"


@dataclass(frozen=True, slots=True)
class SpecificParameters:
    """Values that replace a segment's standard ones (Article 218). None keeps the standard value."""

    sigma_premium: float | None = None  # net: no factor for reinsurance is applied on top
    sigma_premium_gross: float | None = None
    sigma_reserve: float | None = None
    np_factor: float | None = None
    parents: tuple[str, ...] = ()  # the figures that the values came from

    @property
    def is_standard(self) -> bool:
        values = (self.sigma_premium, self.sigma_premium_gross, self.sigma_reserve, self.np_factor)
        return all(value is None for value in values)


@dataclass(frozen=True, slots=True)
class NetVolumes:
    """One line's amounts, net of reinsurance and in the reporting currency."""

    last: float  # premium earned in the last 12 months
    next: float  # to be earned in the next 12
    future: float  # to be earned later
    reserve: float
    covered: bool = False  # by non-proportional reinsurance
    regions: Mapping[int, float] = field(default_factory=dict)  # the weights by which it is spread

    def scaled(self, factor: float) -> "NetVolumes":
        return replace(
            self,
            last=factor * self.last,
            next=factor * self.next,
            future=factor * self.future,
            reserve=factor * self.reserve,
        )


@dataclass(frozen=True, slots=True)
class SegmentVolumes:
    """A segment's volume measures, and where they come from."""

    premiums: Mapping[str, float]  # by line
    reserves: Mapping[str, float]  # by line
    basis: Mapping[str, float]  # the segment's `last`, `next` and `future` premium
    regions: Mapping[int, float]  # premium plus reserve volume; empty unless every line has regions
    covered_share: float  # of the premium volume


def segment_volumes(lines: Mapping[str, NetVolumes]) -> SegmentVolumes:
    """Article 116: the premium volume is max(next, last) + future, the larger being chosen for the segment.

    >>> segment_volumes({"car": NetVolumes(5, 4, 1, 0), "van": NetVolumes(1, 3, 0, 0)}).premiums
    {'car': 5, 'van': 3}
    """
    basis = {
        "last": math.fsum(line.last for line in lines.values()),
        "next": math.fsum(line.next for line in lines.values()),
        "future": math.fsum(line.future for line in lines.values()),
    }
    is_growing = basis["next"] > basis["last"]
    premiums = {name: (line.next if is_growing else line.last) + line.future for name, line in lines.items()}
    regions: dict[int, float] = {}
    if all(line.regions for line in lines.values()):
        for name, line in lines.items():
            per_weight = (premiums[name] + line.reserve) / (math.fsum(line.regions.values()) or math.inf)
            for region, weight in line.regions.items():
                regions[region] = regions.get(region, 0.0) + per_weight * weight
    return SegmentVolumes(
        premiums=premiums,
        reserves={name: line.reserve for name, line in lines.items()},
        basis=basis,
        regions=regions,
        covered_share=math.fsum(
            share for name, share in proportions(premiums).items() if lines[name].covered
        ),
    )


@dataclass(frozen=True, slots=True)
class SegmentRisk:
    """One segment's volumes, net of reinsurance, and the parameters that apply to them."""

    segment: str
    premium_volume: float
    reserve_volume: float
    premium_sigma: float
    reserve_sigma: float
    diversification: float = 1.0

    @property
    def volume(self) -> float:
        return (self.premium_volume + self.reserve_volume) * (0.75 + 0.25 * self.diversification)

    @property
    def sigma(self) -> float:
        premium, reserve = self._deviations
        total = self.premium_volume + self.reserve_volume
        return math.sqrt(premium**2 + premium * reserve + reserve**2) / total if total else 0.0

    @property
    def charge(self) -> float:
        """The charge if the segment stood alone."""
        return 3 * self.sigma * self.volume

    @property
    def premium_share(self) -> float:
        """Premium risk's Euler share of the segment's charge. The rest is reserve risk."""
        premium, reserve = self._deviations
        variance = premium**2 + premium * reserve + reserve**2
        return premium * (premium + reserve / 2) / variance if variance else 0.0

    @property
    def _deviations(self) -> tuple[float, float]:
        return self.premium_sigma * self.premium_volume, self.reserve_sigma * self.reserve_volume


def segment_risk(
    segment: str,
    premium_volume: float,
    reserve_volume: float,
    rules: Rules,
    *,
    regions: Iterable[float] = (),
    covered_share: float = 1.0,
    adverse_development: float = 1.0,
    specific: SpecificParameters | None = None,
) -> SegmentRisk:
    """Give a segment its parameters. A negative volume counts as nil.

    `regions` holds premium plus reserve volume for each region. `covered_share` is the part of the premium
    volume that has non-proportional cover. It and `adverse_development` count only from 30 January 2027.
    """
    if segment not in SEGMENTS:
        raise InputError(f'"{segment}" is not a segment. {suggest(segment, SEGMENTS)}')
    table = rules.table("premium_reserve_sigma")
    standard = table.row(table["name"].to_list().index(segment), named=True)
    own = specific or SpecificParameters()
    np_factor = _first(own.np_factor, standard["np_factor"])
    if rules.has("np_factor_needs_cover"):
        np_factor = 1 - (1 - np_factor) * covered_share
    gross_sigma = _first(own.sigma_premium_gross, standard["sigma_premium_gross"])
    reserve_sigma = _first(own.sigma_reserve, standard["sigma_reserve"])
    own_sigmas = (own.sigma_premium, own.sigma_premium_gross, own.sigma_reserve)
    diversifies = own_sigmas == (None, None, None) and not standard["div_forced_to_one"]
    return SegmentRisk(
        segment,
        max(premium_volume, 0.0),
        max(reserve_volume, 0.0),
        _first(own.sigma_premium, gross_sigma * np_factor),
        reserve_sigma * (adverse_development if rules.has("adverse_development_cover") else 1.0),
        diversification_index(regions) if diversifies else 1.0,
    )


def segment_contributions(risks: Iterable[SegmentRisk], module: str, rules: Rules) -> dict[str, float]:
    """The Euler shares of a module's segments, which add up to its premium and reserve charge."""
    require_known(module, ("nonlife", "health"), "a module with segments")
    charges = {risk.segment: risk.charge for risk in risks if module_of(risk.segment) == module}
    return rules.correlation(f"{module}_segments").contributions(charges)


def line_shares(risk: SegmentRisk, volumes: SegmentVolumes) -> dict[str, float]:
    """Each line's part of a segment's charge: premium risk by premium volume, the rest by reserve volume."""
    premiums = proportions(volumes.premiums)
    reserves = proportions(volumes.reserves)
    return {
        line: risk.premium_share * premiums[line] + (1 - risk.premium_share) * reserves[line]
        for line in premiums
    }


def premium_reserve_charge(risks: Iterable[SegmentRisk], module: str, rules: Rules) -> float:
    """The charge of the segments that belong to a module, "nonlife" or "health"."""
    return math.fsum(segment_contributions(risks, module, rules).values())


def _first(own: float | None, standard: float) -> float:
    return standard if own is None else own
