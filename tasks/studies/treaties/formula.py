"""The standard formula without next year's cover of each treaty. The balance sheet stays as it is."""

from dataclasses import dataclass, replace

from lastro.errors import listed
from lastro.reinsurance.programme import Key
from lastro.results import Results
from lastro.standard_formula.aggregation import Aggregation
from lastro.standard_formula.capital import tax_absorption
from lastro.standard_formula.premium_reserve import NetVolumes, module_of
from lastro.standard_formula.tree import Tree
from tasks.capital.balance_sheet import NET_TAX
from tasks.capital.default_risk import default_risk
from tasks.capital.position import Position
from tasks.capital.risk_margin import operational
from tasks.capital.underwriting_risk import (
    PREMIUM_RESERVE,
    Segment,
    basic_requirement,
    net_volumes,
    premium_reserve_charges,
    segment_parameters,
    segments_of,
)
from tasks.inputs.supplied import ledger
from tasks.inputs.treaties import reinsurance
from tasks.valuation.line_provisions import LineProvisions

_CATASTROPHE = {"nonlife": "scr.nonlife.catastrophe", "health": "scr.health.catastrophe"}


@dataclass(frozen=True, slots=True)
class Saving:
    """The SCR without the cover less that with it, in three steps. None where it cannot be known."""

    underwriting: float | None = None
    default: float | None = None
    operational_and_tax: float | None = None
    total: float | None = None
    note: str = ""


def formula_saving(position: Position, treaty: str) -> Saving:
    inputs, underwriting = position.valuation.inputs, position.underwriting
    tree, treaties = ledger(inputs), reinsurance(inputs)
    lines = {cover.line for cover in treaties.ahead.covers if cover.treaty == treaty and cover.share}
    modules = sorted({module_of(inputs.settings.lines[line].segment) for line in lines})
    nodes = [names[module] for module in modules for names in (PREMIUM_RESERVE, _CATASTROPHE)]
    given = [name for name, (amount, _) in tree.supplied.items() if amount]
    above = ("scr.total", "scr.bscr", *(n for n in given for node in nodes if f"{node}.".startswith(f"{n}.")))
    if blind := [name for name in tree.supplied if name in above]:
        return Saving(note=f"The formula's saving is not known, since {listed(blind)} is supplied.")
    below = [name for name in given if name.startswith((*nodes, "scr.default")) and "type2" not in name]

    keys, charges = treaties.by_treaty[treaty], underwriting.charges
    without = _charges_without(position, keys)
    rise = basic_requirement(inputs, without) - basic_requirement(inputs, charges)
    # Its reinsurers keep the part of its risk-mitigating effect that is owed to past claims.
    whole = underwriting.savings[treaty]
    left = min(max(1 - rise / whole, 0.0), 1.0) if whole else 1.0
    effects = {key: effect * (left if key in keys else 1.0) for key, effect in underwriting.effects.items()}
    default = default_risk(position.valuation, replace(underwriting, effects=effects)).results
    rest = {name: position.results.get(name, 0.0) for name in ("scr.market", "scr.default", "scr.intangible")}
    usual, insured = (basic_requirement(inputs, {**each, **rest}) for each in (charges, without))
    rest["scr.default"] = Aggregation(Tree(tree.supplied, default), inputs.rules).value("scr.default")
    basic = basic_requirement(inputs, without | rest)
    beyond = _beyond_basic(position, basic) - _beyond_basic(position, usual)
    note = f"The formula's saving holds no effect on the supplied {listed(below)}." if below else ""
    return Saving(insured - usual, basic - insured, beyond, basic - usual + beyond, note)


def _charges_without(position: Position, keys: frozenset[Key]) -> dict[str, float]:
    valuation, hazards = position.valuation, position.hazards
    inputs, catastrophe = valuation.inputs, hazards.catastrophe
    parameters = segment_parameters(inputs, hazards.specific, Results())

    def segments_without(uncounted: frozenset[Key]) -> dict[str, Segment]:
        lines = valuation.provisions.lines.items()
        volumes = {name: _volumes_without(position, line, keys, uncounted) for name, line in lines}
        return segments_of(inputs, volumes, parameters)

    changed = premium_reserve_charges(inputs, catastrophe.standing.credit, segments_without)
    for module, charge in (("nonlife", catastrophe.nonlife), ("health", catastrophe.health)):
        changed[_CATASTROPHE[module]] = charge.without.get(keys, charge.net)
    needs, charges = ledger(inputs).needs, position.underwriting.charges
    return {name: changed[name] if name in changed and needs(name) else x for name, x in charges.items()}


def _volumes_without(
    position: Position, line: LineProvisions, keys: frozenset[Key], uncounted: frozenset[Key]
) -> NetVolumes:
    """Last year's premium and the reserve keep their cover. Later proportional treaties take more."""
    usual, bare = (net_volumes(position.valuation, line, gone) for gone in (uncounted, keys | uncounted))
    programme = reinsurance(position.valuation.inputs).ahead
    rest = programme.without(keys)
    covers = (cover for cover in rest.covers if cover.line == line.line and cover.key not in uncounted)
    more = sum(rest.taken(cover) - programme.taken(cover) for cover in covers)
    upcoming = max(bare.next - more * line.next_premium * line.exchange_rate, usual.next)
    future = bare.future * (upcoming / bare.next if bare.next and usual.next else 1.0)
    return replace(usual, next=upcoming, future=future, covered=bare.covered)


def _beyond_basic(position: Position, basic: float) -> float:
    """Operational risk and the adjustment for deferred taxes, at this basic requirement."""
    results, needs = position.results, ledger(position.valuation.inputs).needs
    risk = results["scr.operational"]
    if needs("scr.operational"):
        risk = operational(position.valuation).charge(basic)
    if not needs("scr.lac_dt"):
        return risk
    terms = results.figures["scr.lac_dt"].parameters
    rate, justified = float(terms["tax_rate"]), float(terms["justified_relief"])
    return risk + tax_absorption(basic + risk + results["scr.lac_tp"], rate, results[NET_TAX], justified)
