"""Premium and reserve risk, and what each reinsurer's cover takes off the whole underwriting charge."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import polars as pl

from lastro.reinsurance.programme import Key
from lastro.results import Results, rows
from lastro.standard_formula.aggregation import Aggregation
from lastro.standard_formula.catastrophe.charge import Charge
from lastro.standard_formula.nodes import SEGMENTS
from lastro.standard_formula.premium_reserve import (
    NetVolumes,
    SegmentRisk,
    SegmentVolumes,
    SpecificParameters,
    line_shares,
    module_of,
    premium_reserve_charge,
    segment_contributions,
    segment_risk,
    segment_volumes,
)
from lastro.standard_formula.recognition import mixture
from lastro.standard_formula.tree import Tree
from tasks.capital.annuity_risk import annuity_risk
from tasks.capital.catastrophe import Catastrophe
from tasks.capital.lapse import Lapse
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.inputs.treaties import reinsurance
from tasks.valuation.provisions import LineProvisions, volume_sources
from tasks.valuation.valuation import Valuation

PREMIUM_RESERVE = {"nonlife": "scr.nonlife.premium_reserve", "health": "scr.health.nslt.premium_reserve"}
_ABOVE = ("scr.nonlife", "scr.health", "scr.health.nslt")
_NON_PROPORTIONAL = ("excess_of_loss", "stop_loss")


@dataclass(frozen=True, slots=True)
class Hazards:
    """What underwriting risk needs beside the provisions. No market move changes it."""

    catastrophe: Catastrophe
    lapse: Lapse
    specific: Mapping[str, SpecificParameters]  # the approved parameters, by segment
    results: Results
    production: Mapping[str, float] = field(default_factory=dict)  # factors on segments' volume measures
    scenario_premiums: Mapping[str, float] = field(default_factory=dict)  # in catastrophe rows, by line


@dataclass(frozen=True, slots=True)
class Underwriting:
    charges: Mapping[str, float]  # the highest calculated or supplied nodes below the underwriting modules
    by_line: Mapping[str, Mapping[str, float]]  # for each of those nodes, the lines' weights where known
    mitigation: Mapping[str, float]  # by reinsurer: the rise in the charge without its cover
    effects: Mapping[Key, float]  # that, divided among its treaties
    savings: Mapping[str, float]  # by treaty: the rise in the charge without it
    results: Results


@dataclass(frozen=True, slots=True)
class Segment:
    risk: SegmentRisk
    volumes: SegmentVolumes


def underwriting_risk(valuation: Valuation, hazards: Hazards) -> Underwriting:
    inputs = valuation.inputs
    tree = ledger(inputs)
    annuities = annuity_risk(inputs, valuation.provisions.annuities, hazards.catastrophe.standing.credit)
    tree.results.include(annuities.results)
    others: dict[str, Charge] = {
        "scr.nonlife.catastrophe": hazards.catastrophe.nonlife,
        "scr.health.catastrophe": hazards.catastrophe.health,
        "scr.nonlife.lapse": hazards.lapse.nonlife,
        "scr.health.nslt.lapse": hazards.lapse.health,
        "scr.health.slt": annuities.health,
        "scr.life": annuities.life,
    }
    parameters = segment_parameters(inputs, hazards.specific, tree.results)
    lines = list(valuation.provisions.lines.values())

    credit, treaties = hazards.catastrophe.standing.credit, reinsurance(inputs)
    given = {
        name: amount
        for name, (amount, _) in tree.supplied.items()
        if name in (*PREMIUM_RESERVE.values(), *others, *_ABOVE)
    }

    def segments_without(keys: frozenset[Key]) -> dict[str, Segment]:
        volumes = {
            line.line: net_volumes(valuation, line, keys).scaled(hazards.production.get(line.segment, 1.0))
            for line in lines
        }
        return segments_of(inputs, volumes, parameters)

    def charges_without(keys: frozenset[Key]) -> dict[str, float]:
        charges = premium_reserve_charges(inputs, credit, lambda lost: segments_without(keys | lost))
        charges |= {name: charge.without.get(keys, charge.net) for name, charge in others.items()}
        return {name: value for name, value in charges.items() if tree.needs(name)} | given

    charges = charges_without(frozenset())
    segments = segments_without(frozenset(key for key, part in credit.items() if not part))
    by_line: dict[str, Mapping[str, float]] = {name: charge.by_line for name, charge in others.items()}
    by_line |= _record(inputs, tree, segments, parameters, charges if any(credit.values()) else {})
    net = basic_requirement(inputs, charges)

    @cache
    def effect(keys: frozenset[Key]) -> float:
        return max(basic_requirement(inputs, charges_without(keys)) - net, 0.0)

    mitigation = {name: effect(keys) for name, keys in treaties.by_reinsurer.items()}
    savings = {name: effect(keys) for name, keys in treaties.by_treaty.items()}
    return Underwriting(
        charges, by_line, mitigation, _by_arrangement(lines, mitigation, savings), savings, tree.results
    )


def _by_arrangement(
    lines: Collection[LineProvisions], mitigation: Mapping[str, float], savings: Mapping[str, float]
) -> dict[Key, float]:
    """A reinsurer's effect, in proportion to its share of each treaty's own."""
    shares: dict[Key, float] = {}
    for cession in (cession for line in lines for cession in line.cessions):
        shares[cession.key] = shares.get(cession.key, 0.0) + cession.signing.cover.share
    placed = {treaty: sum(x for key, x in shares.items() if key[0] == treaty) or 1.0 for treaty in savings}
    effects: dict[Key, float] = {}
    for reinsurer, whole in mitigation.items():
        own = {key: savings[key[0]] * x / placed[key[0]] for key, x in shares.items() if key[1] == reinsurer}
        total = sum(own.values())
        effects |= {key: whole * (weight / total if total else 1 / len(own)) for key, weight in own.items()}
    return effects


def basic_requirement(inputs: Inputs, charges: Mapping[str, float]) -> float:
    """`scr.bscr` from these nodes alone."""
    tree = Tree({name: (value, "given") for name, value in charges.items()})
    return Aggregation(tree, inputs.rules).value("scr.bscr")


def premium_reserve_charges(
    inputs: Inputs,
    credit: Mapping[Key, float],
    segments_without: Callable[[frozenset[Key]], Mapping[str, Segment]],
) -> dict[str, float]:
    """Both modules' charges, weighed over the cases in which some cover does not count."""
    charges = dict.fromkeys(PREMIUM_RESERVE.values(), 0.0)
    for weight, uncounted in mixture(credit):
        risks = [segment.risk for segment in segments_without(uncounted).values()]
        for module, name in PREMIUM_RESERVE.items():
            charges[name] += weight * premium_reserve_charge(risks, module, inputs.rules)
    return charges


def segment_parameters(
    inputs: Inputs, approved: Mapping[str, SpecificParameters], results: Results
) -> dict[str, SpecificParameters]:
    """The settings' overrides, under any approved specific parameters."""
    parameters = dict(approved)
    for segment, override in inputs.settings.standard_formula.segments.items():
        own = approved.get(segment, SpecificParameters())
        if not any(line.segment == segment for line in inputs.settings.lines.values()):
            results.warn(
                f"No line belongs to {segment}, so [standard_formula.segments.{segment}] has no effect."
            )
            continue
        given = override.model_dump(exclude={"reason"}, exclude_none=True)
        shown = ", ".join(f"{name} = {value:g}" for name, value in given.items())
        results.warn(f"The parameters of {segment} are overridden ({shown}): {override.reason}")
        if not own.is_standard:
            results.warn(
                f"Where {segment} has both an override and a specific parameter, the latter is used."
            )
        if override.adverse_development_factor and not inputs.rules.has("adverse_development_cover"):
            results.warn(f"These rules do not yet recognise the adverse development cover of {segment}.")
        premium_is_own = (own.sigma_premium, own.sigma_premium_gross, own.np_factor) != (None, None, None)
        parameters[segment] = replace(
            own,
            sigma_premium=own.sigma_premium if premium_is_own else override.premium_sigma,
            np_factor=override.np_factor if own.np_factor is None else own.np_factor,
            sigma_reserve=override.reserve_sigma if own.sigma_reserve is None else own.sigma_reserve,
        )
    return parameters


def net_volumes(valuation: Valuation, line: LineProvisions, without: Collection[Key]) -> NetVolumes:
    """A line's volumes, with what it cedes under some arrangements taken back."""
    volumes, curves = line.volumes, valuation.curves
    dropped = [cession for cession in line.cessions if cession.key in without]
    past, ahead = shares_of_ceded_premium(line, dict.fromkeys(without, 1.0))
    last = volumes.earned_net + past * (volumes.earned - volumes.earned_net)
    upcoming = volumes.next_net + ahead * (volumes.next_gross - volumes.next_net)
    growth = upcoming / volumes.next_net if volumes.next_net > 0 else 1.0
    reserve = line.value(line.claims, curves) - line.value(line.ceded_claims, curves)
    return NetVolumes(
        last=line.exchange_rate * last,
        next=line.exchange_rate * upcoming,
        future=line.exchange_rate * volumes.future_net * growth,
        reserve=reserve + sum(line.value(cession.claims, curves) for cession in dropped),
        covered=is_covered(line, without),
        regions=volumes.regions,
    )


def is_covered(line: LineProvisions, without: Collection[Key]) -> bool:
    """Whether a line has non-proportional cover next year, other than under some arrangements."""
    covers = (cession.ahead for cession in line.cessions if cession.key not in without)
    return any(cover.terms.type in _NON_PROPORTIONAL and cover.share for cover in covers)


def shares_of_ceded_premium(line: LineProvisions, parts: Mapping[Key, float]) -> tuple[float, float]:
    """What these parts of some arrangements take of the premium ceded in the last 12 months, and the next.

    They are weighed by their cost or, if none has a price, by their shares.
    """
    shares = []
    for when in (0, 1):
        candidates = (
            [cession.costs[when] for cession in line.cessions],
            [cession.ahead.share for cession in line.cessions],
        )
        weights = next((each for each in candidates if any(each)), candidates[0])
        own = sum(weight * parts.get(c.key, 0.0) for weight, c in zip(weights, line.cessions, strict=True))
        shares.append(own / sum(weights) if own else 0.0)
    return shares[0], shares[1]


def segments_of(
    inputs: Inputs, by_line: Mapping[str, NetVolumes], parameters: Mapping[str, SpecificParameters]
) -> dict[str, Segment]:
    segments = {}
    for name in SEGMENTS:
        own = {line: net for line, net in by_line.items() if inputs.settings.lines[line].segment == name}
        if not own:
            continue
        volumes = segment_volumes(own)
        override = inputs.settings.standard_formula.override(name)
        risk = segment_risk(
            name,
            math.fsum(volumes.premiums.values()),
            math.fsum(volumes.reserves.values()),
            inputs.rules,
            regions=volumes.regions.values(),
            covered_share=volumes.covered_share,
            adverse_development=(override.adverse_development_factor if override else None) or 1.0,
            specific=parameters.get(name),
        )
        segments[name] = Segment(risk, volumes)
    return segments


def _record(
    inputs: Inputs,
    tree: Tree,
    segments: Mapping[str, Segment],
    parameters: Mapping[str, SpecificParameters],
    in_part: Mapping[str, float],
) -> dict[str, Mapping[str, float]]:
    """Record both modules' figures, and return each line's contribution to them.

    `in_part` holds their charges where some cover counts only in part.
    """
    by_line: dict[str, Mapping[str, float]] = {}
    table = []
    for module, node in PREMIUM_RESERVE.items():
        if not tree.needs(node):
            continue
        shares = segment_contributions([segment.risk for segment in segments.values()], module, inputs.rules)
        for name, share in shares.items():
            own, risk = parameters.get(name, SpecificParameters()), segments[name].risk
            _record_segment(inputs, tree.results, f"{node}.{name}", segments[name], own)
            sigmas = (risk.premium_sigma, risk.reserve_sigma, risk.diversification, risk.sigma)
            volumes = (risk.premium_volume, risk.reserve_volume)
            table.append(
                (name, module, not own.is_standard, *volumes, *sigmas, risk.volume, risk.charge, share)
            )
        charge, parents = math.fsum(shares.values()), [f"{node}.{name}" for name in shares]
        if in_part and not math.isclose(in_part[node], charge):
            parents.append(f"{node}.not_recognised")
            tree.results.add(
                parents[-1],
                in_part[node] - charge,
                label="Effect of reinsurance that does not count",
                formula="The charge without a cover less that with it, times the part that does not count.",
                article="211, 213",
                sources=[rows("reinsurance")],
            )
            charge = in_part[node]
        tree.add(
            node,
            charge,
            formula="The segments' charges, correlated: three standard deviations of the whole.",
            article="115" if module == "nonlife" else "146",
            parents=parents,
            parameters={"matrix": f"{module}_segments"},
        )
        by_line[node] = {
            line: share * part
            for name, share in shares.items()
            for line, part in line_shares(segments[name].risk, segments[name].volumes).items()
        }
    numbers = (
        "premium_volume",
        "reserve_volume",
        "premium_sigma",
        "reserve_sigma",
        "diversification",
        "sigma",
    )
    schema = {"segment": pl.String, "module": pl.String, "specific": pl.Boolean}
    schema |= dict.fromkeys((*numbers, "volume", "charge", "contribution"), pl.Float64)
    tree.results.tables["scr.premium_reserve"] = pl.DataFrame(table, schema=schema, orient="row")
    return by_line


def _record_segment(
    inputs: Inputs, results: Results, figure: str, segment: Segment, specific: SpecificParameters
) -> None:
    risk, label = segment.risk, SEGMENTS[segment.risk.segment]
    volumes, sigmas = ("116", "117") if module_of(risk.segment) == "nonlife" else ("147", "148")
    results.add(
        f"{figure}.premium_volume",
        risk.premium_volume,
        label=f"{label}: premium volume",
        formula="The larger of net earned premium of the last and the next 12 months, plus premium earned "
        "later.",
        article=volumes,
        parameters=segment.volumes.basis,
        sources=[source for line in segment.volumes.premiums for source in volume_sources(line)],
    )
    results.add(
        f"{figure}.reserve_volume",
        risk.reserve_volume,
        label=f"{label}: reserve volume",
        formula="The claims provision less its recoverables, at least 0.",
        article=volumes,
        parents=[
            f"provisions.{line}.{part}"
            for line in segment.volumes.reserves
            for part in ("claims", "recoverables.claims")
        ],
    )
    override = inputs.settings.standard_formula.override(risk.segment)
    results.add(
        figure,
        risk.charge,
        label=f"{label}: premium and reserve risk",
        formula="Three times the combined standard deviation times the volume after geographical "
        "diversification.",
        article=sigmas,
        parents=[f"{figure}.premium_volume", f"{figure}.reserve_volume", *specific.parents],
        parameters={
            "premium_sigma": risk.premium_sigma,
            "reserve_sigma": risk.reserve_sigma,
            "sigma": risk.sigma,
            "diversification": risk.diversification,
            **({"override": override.reason} if override else {}),
        },
    )
