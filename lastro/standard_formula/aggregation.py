"""How each node of the figure tree follows from those below it, in a close and in the calculator."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from lastro.errors import InputError
from lastro.results import Unit, show
from lastro.standard_formula.nodes import LABELS, MCR_LIFE_TERMS, MODULES, SEGMENTS
from lastro.standard_formula.rules import Correlation, Rules
from lastro.standard_formula.tree import Tree

_AGREEMENT = 1e-4  # published figures are rounded; a smaller relative gap is no disagreement

# Article 119, sqrt((natural + np_property)^2 + man_made^2 + other^2), as a matrix, which can split it too.
NONLIFE_CATASTROPHE = Correlation(
    ("natural", "np_property", "man_made", "other"),
    np.array([[1.0, 1.0, 0.0, 0.0], [1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0], [0.0, 0.0, 0.0, 1.0]]),
)


@dataclass(frozen=True, slots=True)
class Step:
    """What a formula may read. Whatever it reads becomes the figure's parents and parameters."""

    aggregation: "Aggregation"
    parents: list[str] = field(default_factory=list)
    parameters: dict[str, float | str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        if name not in self.parents:
            self.parents.append(name)
        return self.aggregation.value(name)

    def if_known(self, name: str) -> float:
        return self[name] if self.aggregation.knows(name) else 0.0

    def rule(self, name: str) -> float:
        value = self.parameters[name] = self.aggregation.rules.scalar(name)
        return value

    def correlation(self, name: str) -> Correlation:
        self.parameters["matrix"] = name
        return self.aggregation.rules.correlation(name)


@dataclass(frozen=True, slots=True)
class Node:
    """A node is nil when none of its `parts` is known, unless it `always` follows from other nodes."""

    parts: tuple[str, ...]
    calculate: Callable[[Step], float]
    formula: str
    article: str
    always: bool = False


@dataclass(frozen=True, slots=True)
class Aggregation:
    """Fills in a tree on demand. A supplied node prevails over its parts, and a warning compares them."""

    tree: Tree
    rules: Rules
    left_out: list[str] = field(default_factory=list)

    def knows(self, name: str) -> bool:
        """Whether a node, or anything below it, has been calculated or supplied."""
        if name in self.tree.results or name in self.tree.supplied:
            return name not in self.left_out
        return name in NODES and any(map(self.knows, NODES[name].parts))

    def value(self, name: str) -> float:
        results, node = self.tree.results, NODES.get(name)
        if name in results:
            return results[name]
        has_parts = node is not None and any(map(self.knows, node.parts))
        if not has_parts and self.tree.take(name):
            return results[name]
        if node is None or not (has_parts or node.always):
            self.left_out.append(name)
            return self.tree.add(name, 0.0, formula="Nil, since no amount is given.")
        step = Step(self)
        calculated = node.calculate(step)
        unit: Unit = "ratio" if name.startswith("ratio.") else "amount"
        details = {"parents": step.parents, "parameters": step.parameters}
        value = self.tree.add(name, calculated, unit, formula=node.formula, article=node.article, **details)
        if name in self.tree.supplied:
            agree = math.isclose(value, calculated, rel_tol=_AGREEMENT, abs_tol=0.005 * (unit == "ratio"))
            results.warn(
                f"{name} is given beside its parts, which come to {show(calculated, unit)}"
                f"{' and agree with it' if agree else ' and DIFFER from it'}. "
                f"The given {show(value, unit)} is used."
            )
        return value

    def ratios(self) -> None:
        """Both solvency ratios, with a warning for each requirement or tier limit that is not met."""
        results = self.tree.results
        if "own_funds.basic" in self.tree.supplied:
            results.warn("own_funds.basic has no effect on the ratios, which follow from the tiers.")
        for key in ("scr", "mcr"):
            if not self.knows(f"own_funds.eligible_{key}"):
                results.warn(
                    f"No own funds are given for the {key.upper()}, so ratio.{key} is not calculated."
                )
                continue
            required, _ = self.value(f"{key}.total"), self.value(f"own_funds.eligible_{key}")
            if required == 0:
                results.warn(f"The {key.upper()} is nil, so ratio.{key} is not calculated.")
                continue
            if (ratio := self.value(f"ratio.{key}")) < 1:
                results.warn(f"The {key.upper()} is not covered: eligible own funds are {ratio:.1%} of it.")
            least = self.rules.scalar(f"tier1_min_of_{key}")
            if self.knows("own_funds.tier1_unrestricted") and _tier1(Step(self))[0] < least * required:
                results.warn(f"Tier 1 is below {least:.0%} of the {key.upper()} (Article 82).")


def market_matrix(up: float, down: float) -> str:
    """Article 164: interest risk is uncorrelated with equity, property and spread only if a rise sets it."""
    return "market_up" if up > max(down, 0.0) else "market_down"


def _parts(parent: str, *names: str) -> tuple[str, ...]:
    return tuple(f"{parent}.{name}" for name in names)


def _charges(step: Step, parts: tuple[str, ...]) -> dict[str, float]:
    return {part.rpartition(".")[2]: step[part] for part in parts}


def _correlated(matrix: str, article: str, parts: tuple[str, ...]) -> Node:
    return Node(
        parts,
        lambda step: step.correlation(matrix).aggregate(_charges(step, parts)),
        "The root of the correlated sum of products of the parts.",
        article,
    )


def _independent(article: str, parts: tuple[str, ...]) -> Node:
    return Node(
        parts,
        lambda step: math.hypot(*(step[part] for part in parts)),
        "The root of the sum of the squares of the parts.",
        article,
    )


def _sum(article: str, *parts: str) -> Node:
    return Node(parts, lambda step: math.fsum(map(step.if_known, parts)), "The sum of the parts.", article)


def _pair(first: float, second: float, correlation: float) -> float:
    return math.sqrt(first**2 + 2 * correlation * first * second + second**2)


def _market(step: Step) -> float:
    charges, known = _charges(step, _MARKET), step.aggregation.knows
    if charges["interest"] and not any(map(known, _INTEREST)):
        if given := step.aggregation.tree.supplied.get("scr.market"):  # the parts serve only as a check
            totals = [step.correlation(matrix).aggregate(charges) for matrix in ("market_up", "market_down")]
            return min(totals, key=lambda total: abs(total - given[0]))
        raise InputError(
            "The direction of the interest rate shock decides the correlations of market risk. Give the "
            "charge as scr.market.interest_up or scr.market.interest_down in place of scr.market.interest."
        )
    return step.correlation(market_matrix(*map(step.if_known, _INTEREST))).aggregate(charges)


def _equity(step: Step) -> float:
    return _pair(step[_EQUITY[0]], sum(map(step.if_known, _EQUITY[1:])), step.rule("equity_correlation"))


def _nonlife_catastrophe(step: Step) -> float:
    return NONLIFE_CATASTROPHE.aggregate(_charges(step, _CATASTROPHE))


def _diversified(step: Step) -> float:
    return step.correlation("bscr").aggregate(_charges(step, _MODULES))


def _basic(step: Step) -> float:
    if "scr.diversification" not in step.aggregation.tree.supplied:
        return _diversified(step) + step.if_known("scr.intangible")
    modules = math.fsum(step[part] for part in (*_MODULES, "scr.diversification"))
    if modules < 0 and "scr.bscr" not in step.aggregation.tree.supplied:
        raise InputError("scr.diversification is more than the modules come to. Check that each is given.")
    return modules + step.if_known("scr.intangible")


def _total(step: Step) -> float:
    total = math.fsum(step[part] for part in _TOTAL)
    if total < 0 and "scr.total" not in step.aggregation.tree.supplied:
        raise InputError(
            "scr.lac_tp and scr.lac_dt absorb more than the basic requirement and operational risk come to. "
            "Check that every module is given, and in the same unit."
        )
    return total


def _linear_nonlife(step: Step) -> float:
    total = 0.0
    factors = step.aggregation.rules.table("mcr_nonlife_factors")
    for segment, *weights in factors.select("name", "alpha_provisions", "beta_premiums").iter_rows():
        names = (f"mcr.best_estimate.{segment}", f"mcr.written_premium.{segment}")
        if any(map(step.aggregation.knows, names)):
            step.parameters.update(zip((f"alpha_{segment}", f"beta_{segment}"), weights, strict=True))
            total += sum(weight * max(step[name], 0.0) for name, weight in zip(names, weights, strict=True))
    return total


def _linear_life(step: Step) -> float:
    terms = [term for term in MCR_LIFE_TERMS if step.aggregation.knows(f"mcr.life.{term}")]
    return sum(step.rule(f"mcr_life_{term}") * max(step[f"mcr.life.{term}"], 0.0) for term in terms)


def _tier1(step: Step) -> tuple[float, float]:
    """Eligible tier 1, and the restricted items over their limit, which count as tier 2."""
    unrestricted, restricted = step["own_funds.tier1_unrestricted"], step["own_funds.tier1_restricted"]
    limit = step.rule("restricted_tier1_max_of_tier1")
    kept = min(restricted, max(unrestricted, 0.0) * limit / (1 - limit))
    return unrestricted + kept, restricted - kept


def _eligible_scr(step: Step) -> float:
    (tier1, relegated), scr = _tier1(step), step["scr.total"]
    room = step.rule("tier2_tier3_max_of_scr") * scr
    tier2 = min(step["own_funds.tier2"] + step.if_known("own_funds.ancillary_tier2") + relegated, room)
    tier3 = step["own_funds.tier3"] + step.if_known("own_funds.ancillary_tier3")
    tier3 = min(tier3, step.rule("tier3_max_of_scr") * scr, room - tier2)
    step.parameters.update(eligible_tier1=tier1, eligible_tier2=tier2, eligible_tier3=tier3)
    return tier1 + tier2 + tier3


def _eligible_mcr(step: Step) -> float:
    tier1, relegated = _tier1(step)
    tier2 = min(step["own_funds.tier2"] + relegated, step.rule("tier2_max_of_mcr") * step["mcr.total"])
    step.parameters.update(eligible_tier1=tier1, eligible_tier2=tier2)
    return tier1 + tier2


def _ratio(key: str) -> Node:
    funds, required = f"own_funds.eligible_{key}", f"{key}.total"
    formula = f"Eligible own funds over the {key.upper()}."
    return Node((funds,), lambda step: step[funds] / step[required], formula, "", always=True)


_MODULES = _parts("scr", *MODULES)
_INTEREST = _parts("scr.market", "interest_up", "interest_down")
_MARKET = _parts("scr.market", "interest", "equity", "property", "spread", "concentration", "currency")
_EQUITY = _parts("scr.market.equity", "type1", "type2", "infrastructure", "infrastructure_corporate")
_DEFAULT = _parts("scr.default", "type1", "type2")
_CATASTROPHE = _parts("scr.nonlife.catastrophe", *NONLIFE_CATASTROPHE.names)
_TOTAL = _parts("scr", "bscr", "operational", "lac_tp", "lac_dt", "add_on")
_TIERS = _parts("own_funds", "tier1_unrestricted", "tier1_restricted", "tier2", "tier3")
_DEDUCTIONS = _parts(
    "own_funds",
    *("own_shares", "foreseeable_dividends", "share_capital", "share_premium"),
    *("net_deferred_tax_assets", "ring_fenced_restriction"),
)


def _children(parent: str) -> tuple[str, ...]:
    return tuple(name for name in LABELS if name.rpartition(".")[0] == parent)


NODES: Mapping[str, Node] = {
    "scr.market.interest": Node(
        _INTEREST,
        lambda step: max(*(step[part] for part in _INTEREST), 0.0),
        "The larger of the losses from a rise and from a fall of rates.",
        "165",
    ),
    "scr.market.equity": Node(
        _EQUITY, _equity, "Type 1 equity, correlated with the sum of the other groups.", "168"
    ),
    "scr.market.spread": _sum("175", *_children("scr.market.spread")),
    "scr.market": Node(
        _MARKET, _market, "The parts, correlated by the matrix of the worse interest rate shock.", "164"
    ),
    "scr.default": Node(
        _DEFAULT,
        lambda step: _pair(step[_DEFAULT[0]], step[_DEFAULT[1]], step.rule("default_type_correlation")),
        "The charges on type 1 and type 2 exposures, correlated.",
        "189",
    ),
    **{
        name: _independent(article, _children(name))
        for name, article in (
            ("scr.nonlife.catastrophe.natural", "120"),
            ("scr.nonlife.catastrophe.man_made", "128"),
            ("scr.health.catastrophe", "160"),
            ("scr.health.nslt", "145"),
        )
    },
    "scr.nonlife.catastrophe": Node(
        _CATASTROPHE,
        _nonlife_catastrophe,
        "The root of the sum of the squares of natural plus non-proportional property, man-made and other.",
        "119",
    ),
    "scr.nonlife": _correlated("nonlife", "114", _children("scr.nonlife")),
    "scr.health.slt": _correlated("health_slt", "151", _children("scr.health.slt")),
    "scr.health": _correlated("health", "144", _children("scr.health")),
    "scr.life": _correlated("life", "136", _children("scr.life")),
    "scr.diversification": Node(
        _MODULES,
        lambda step: min(_diversified(step) - math.fsum(step[part] for part in _MODULES), 0.0),
        "The correlated total of the modules less their sum.",
        "Directive Annex IV",
    ),
    "scr.bscr": Node(
        (*_MODULES, "scr.intangible"),
        _basic,
        "The total of the modules after diversification, plus intangible asset risk.",
        "87",
    ),
    "scr.total": Node(
        _TOTAL,
        _total,
        "The basic requirement, operational risk, the two negative adjustments and any add-on.",
        "Directive 103",
    ),
    "mcr.linear.nonlife": Node(
        (*_parts("mcr.best_estimate", *SEGMENTS), *_parts("mcr.written_premium", *SEGMENTS)),
        _linear_nonlife,
        "For each segment, factors times the net best estimate and the net written premium, each at least 0.",
        "250",
    ),
    "mcr.linear.life": Node(
        _children("mcr.life"), _linear_life, "Factors times the life obligations, each at least 0.", "251"
    ),
    "mcr.linear": _sum("249", *_children("mcr.linear")),
    **{
        f"mcr.{end}": Node(
            (),
            lambda step, end=end: step.rule(f"mcr_{end}_of_scr") * step["scr.total"],  # type: ignore[misc]
            "A part of the SCR, with any add-on.",
            "248",
            always=True,
        )
        for end in ("floor", "cap")
    },
    "mcr.combined": Node(
        ("mcr.linear",),
        lambda step: min(max(step["mcr.linear"], step["mcr.floor"]), step["mcr.cap"]),
        "The linear MCR, held within the corridor.",
        "248",
        always=True,
    ),
    "mcr.total": Node(
        ("mcr.combined", "mcr.absolute_floor"),
        lambda step: max(step["mcr.combined"], step["mcr.absolute_floor"]),
        "The larger of the combined MCR and the absolute floor.",
        "248",
        always=True,
    ),
    "own_funds.reconciliation_reserve": Node(
        ("own_funds.excess_of_assets",),
        lambda step: step["own_funds.excess_of_assets"] - math.fsum(step[part] for part in _DEDUCTIONS),
        "The excess of assets less own shares, foreseeable dividends, other basic items and restrictions.",
        "70",
    ),
    "own_funds.tier1_unrestricted": _sum(
        "69", *_parts("own_funds", "share_capital", "share_premium", "reconciliation_reserve")
    ),
    "own_funds.tier1_restricted": _sum("69", "own_funds.subordinated_tier1"),
    "own_funds.tier2": _sum("72", "own_funds.subordinated_tier2"),
    "own_funds.tier3": _sum("76", "own_funds.subordinated_tier3", "own_funds.net_deferred_tax_assets"),
    "own_funds.basic": _sum("Directive 88", *_TIERS),
    "own_funds.eligible_scr": Node(
        (*_TIERS, *_parts("own_funds", "ancillary_tier2", "ancillary_tier3")),
        _eligible_scr,
        "Tier 1, plus tiers 2 and 3 within their limits. Restricted tier 1 over its limit counts as tier 2.",
        "82",
    ),
    "own_funds.eligible_mcr": Node(
        _TIERS, _eligible_mcr, "Tier 1, plus basic tier 2 within its limit.", "82"
    ),
    "ratio.scr": _ratio("scr"),
    "ratio.mcr": _ratio("mcr"),
}
