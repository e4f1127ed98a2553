"""Premium and reserve risk, and what each reinsurer's cover takes off the whole underwriting charge."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from lastro.results import Results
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
from lastro.standard_formula.tree import Tree
from tasks.capital.catastrophe import Catastrophe
from tasks.capital.lapse import Lapse
from tasks.inputs import Inputs
from tasks.inputs.supplied import ledger
from tasks.valuation.provisions import LineProvisions, volume_sources
from tasks.valuation.valuation import Valuation
from tasks.valuation.volumes import ceded_premium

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
    results: Results


@dataclass(frozen=True, slots=True)
class Segment:
    risk: SegmentRisk
    volumes: SegmentVolumes


def underwriting_risk(valuation: Valuation, hazards: Hazards) -> Underwriting:
    inputs = valuation.inputs
    tree = ledger(inputs)
    annuities = valuation.provisions.annuities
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

    def assess(without: str | None) -> tuple[dict[str, Segment], dict[str, float]]:
        volumes = {
            line.line: _net_volumes(valuation, line, without).scaled(
                hazards.production.get(line.segment, 1.0)
            )
            for line in lines
        }
        segments = segments_of(inputs, volumes, parameters)
        risks = [segment.risk for segment in segments.values()]
        charges = {
            name: premium_reserve_charge(risks, module, inputs.rules)
            for module, name in PREMIUM_RESERVE.items()
        }
        charges |= {name: charge.without.get(without or "", charge.net) for name, charge in others.items()}
        given = {name: amount for name, (amount, _) in tree.supplied.items() if name in (*charges, *_ABOVE)}
        return segments, {name: value for name, value in charges.items() if tree.needs(name)} | given

    segments, charges = assess(None)
    by_line: dict[str, Mapping[str, float]] = {name: charge.by_line for name, charge in others.items()}
    by_line |= _record(inputs, tree, segments, parameters)
    reinsurers = sorted({cession.treaty["reinsurer"] for line in lines for cession in line.cessions})
    net = _aggregated(inputs, charges)["scr.bscr"]
    mitigation = {
        name: max(_aggregated(inputs, assess(name)[1])["scr.bscr"] - net, 0.0) for name in reinsurers
    }
    return Underwriting(charges, by_line, mitigation, tree.results)


def _aggregated(inputs: Inputs, charges: Mapping[str, float]) -> Results:
    """The tree up to `scr.total` from these nodes alone."""
    tree = Tree({name: (value, "given") for name, value in charges.items()})
    Aggregation(tree, inputs.rules).value("scr.total")
    return tree.results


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


def _net_volumes(valuation: Valuation, line: LineProvisions, without: str | None) -> NetVolumes:
    """A line's volumes, with what it cedes to the reinsurer `without` taken back."""
    volumes = line.volumes
    curves = valuation.curves
    dropped = [cession for cession in line.cessions if cession.treaty["reinsurer"] == without]
    taken_back = share_of_ceded_premium(line, without, volumes.earned or volumes.next_gross)
    last = volumes.earned_net + taken_back * (volumes.earned - volumes.earned_net)
    upcoming = volumes.next_net + taken_back * (volumes.next_gross - volumes.next_net)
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


def is_covered(line: LineProvisions, without: str | None) -> bool:
    """Whether a line has non-proportional cover from a reinsurer other than `without`."""
    treaties = (cession.treaty for cession in line.cessions)
    return any(treaty["type"] in _NON_PROPORTIONAL and treaty["reinsurer"] != without for treaty in treaties)


def share_of_ceded_premium(line: LineProvisions, reinsurer: str | None, gross: float) -> float:
    """By what each treaty costs in a year of this gross premium or, if none has a price, by its share."""
    treaties = [cession.treaty for cession in line.cessions]
    costs = [ceded_premium(treaty, gross) for treaty in treaties]
    weights = costs if any(costs) else [treaty["share"] for treaty in treaties]
    own = sum(
        weight for weight, treaty in zip(weights, treaties, strict=True) if treaty["reinsurer"] == reinsurer
    )
    return own / sum(weights) if own else 0.0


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
    inputs: Inputs, tree: Tree, segments: Mapping[str, Segment], parameters: Mapping[str, SpecificParameters]
) -> dict[str, Mapping[str, float]]:
    """Record both modules' figures, and return each line's contribution to them."""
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
        tree.add(
            node,
            math.fsum(shares.values()),
            formula="The segments' charges, correlated: three standard deviations of the whole.",
            article="115" if module == "nonlife" else "146",
            parents=[f"{node}.{name}" for name in shares],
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
