"""The names of the figure tree, from sub-modules up to the solvency ratios."""

import math
from collections.abc import Container

from lastro.errors import suggest

HEALTH_SEGMENTS = {
    "medical_expense": "Medical expense",
    "income_protection": "Income protection",
    "workers_compensation": "Workers' compensation",
    "np_health": "Non-proportional health reinsurance",
}
NONLIFE_SEGMENTS = {
    "motor_liability": "Motor vehicle liability",
    "other_motor": "Other motor",
    "marine_aviation_transport": "Marine, aviation and transport",
    "fire_property": "Fire and other damage to property",
    "general_liability": "General liability",
    "credit_suretyship": "Credit and suretyship",
    "legal_expenses": "Legal expenses",
    "assistance": "Assistance",
    "misc_financial_loss": "Miscellaneous financial loss",
    "np_casualty": "Non-proportional casualty reinsurance",
    "np_marine_aviation_transport": "Non-proportional marine, aviation and transport reinsurance",
    "np_property": "Non-proportional property reinsurance",
}
SEGMENTS = HEALTH_SEGMENTS | NONLIFE_SEGMENTS

MODULES = {
    "market": "Market risk",
    "default": "Counterparty default risk",
    "life": "Life underwriting risk",
    "health": "Health underwriting risk",
    "nonlife": "Non-life underwriting risk",
}
MCR_LIFE_TERMS = {
    "guaranteed": "Guaranteed benefits with profit participation",
    "discretionary": "Future discretionary benefits",
    "unit_linked": "Index-linked and unit-linked obligations",
    "other": "Annuities and other life obligations",
    "capital_at_risk": "Capital at risk",
}
_LIFE_RISKS = ("mortality", "longevity", "disability", "expense", "revision", "lapse")


def _below(parent: str, label: str, *parts: str) -> dict[str, str]:
    return {f"{parent}.{part}": label.format(part.replace("_", " ")).capitalize() for part in parts}


LABELS = {
    **{f"scr.{module}": label for module, label in MODULES.items()},
    "scr.market.interest_up": "Interest rate risk, rates up",
    "scr.market.interest_down": "Interest rate risk, rates down",
    "scr.market.interest": "Interest rate risk",
    **_below("scr.market", "{} risk", "equity", "property", "spread", "concentration", "currency"),
    "scr.market.equity.type1": "Type 1 equity",
    "scr.market.equity.type2": "Type 2 equity",
    "scr.market.equity.infrastructure": "Infrastructure equity",
    "scr.market.equity.infrastructure_corporate": "Infrastructure corporate equity",
    **_below("scr.market.spread", "Spread risk on {}", "bonds", "credit_derivatives"),
    "scr.default.type1": "Default of type 1 exposures",
    "scr.default.type2": "Default of type 2 exposures",
    "scr.nonlife.premium_reserve": "Non-life premium and reserve risk",
    **_below("scr.nonlife", "Non-life {} risk", "catastrophe", "lapse"),
    **_below("scr.nonlife.catastrophe", "{} catastrophe", "natural", "other"),
    "scr.nonlife.catastrophe.np_property": "Catastrophe of non-proportional property reinsurance",
    "scr.nonlife.catastrophe.man_made": "Man-made catastrophe",
    **_below(
        "scr.nonlife.catastrophe.natural", "{}", "windstorm", "earthquake", "flood", "hail", "subsidence"
    ),
    **_below(
        "scr.nonlife.catastrophe.man_made",
        "{} catastrophe",
        *("motor", "fire", "marine", "aviation", "liability", "credit"),
    ),
    "scr.health.nslt": "Health risk similar to non-life",
    "scr.health.nslt.premium_reserve": "Health premium and reserve risk",
    "scr.health.nslt.lapse": "Health lapse risk",
    "scr.health.slt": "Health risk similar to life",
    **_below("scr.health.slt", "Health {} risk", *_LIFE_RISKS),
    "scr.health.catastrophe": "Health catastrophe risk",
    **_below("scr.health.catastrophe", "{}", "mass_accident", "pandemic"),
    "scr.health.catastrophe.concentration": "Accident concentration",
    **_below("scr.life", "Life {} risk", *_LIFE_RISKS, "catastrophe"),
    "scr.diversification": "Diversification",
    "scr.intangible": "Intangible asset risk",
    "scr.bscr": "Basic solvency capital requirement",
    "scr.operational": "Operational risk",
    "scr.lac_tp": "Loss absorbed by technical provisions",
    "scr.lac_dt": "Loss absorbed by deferred taxes",
    "scr.add_on": "Capital add-on",
    "scr.total": "Solvency capital requirement",
    **{f"mcr.best_estimate.{key}": f"{label}: net best estimate" for key, label in SEGMENTS.items()},
    **{f"mcr.written_premium.{key}": f"{label}: net written premium" for key, label in SEGMENTS.items()},
    **{f"mcr.life.{key}": label for key, label in MCR_LIFE_TERMS.items()},
    "mcr.linear.nonlife": "Linear MCR for non-life obligations",
    "mcr.linear.life": "Linear MCR for life obligations",
    "mcr.linear": "Linear MCR",
    "mcr.floor": "Lower end of the MCR corridor",
    "mcr.cap": "Upper end of the MCR corridor",
    "mcr.combined": "Combined MCR",
    "mcr.absolute_floor": "Absolute floor of the MCR",
    "mcr.total": "Minimum capital requirement",
    "own_funds.excess_of_assets": "Excess of assets over liabilities",
    **_below("own_funds", "{}", "own_shares", "foreseeable_dividends", "share_capital", "share_premium"),
    "own_funds.net_deferred_tax_assets": "Net deferred tax assets",
    "own_funds.ring_fenced_restriction": "Restriction for ring-fenced funds",
    "own_funds.reconciliation_reserve": "Reconciliation reserve",
    **{f"own_funds.subordinated_tier{n}": f"Subordinated liabilities in tier {n}" for n in (1, 2, 3)},
    "own_funds.tier1_unrestricted": "Unrestricted tier 1",
    "own_funds.tier1_restricted": "Restricted tier 1",
    **{f"own_funds.tier{n}": f"Basic own funds in tier {n}" for n in (2, 3)},
    **{f"own_funds.ancillary_tier{n}": f"Ancillary own funds in tier {n}" for n in (2, 3)},
    "own_funds.basic": "Basic own funds",
    "own_funds.eligible_scr": "Own funds eligible for the SCR",
    "own_funds.eligible_mcr": "Own funds eligible for the MCR",
    "ratio.scr": "Solvency ratio",
    "ratio.mcr": "MCR ratio",
    "provisions.best_estimate": "Best estimate",
    "provisions.risk_margin": "Risk margin",
}

_NEGATIVE = ("scr.lac_tp", "scr.lac_dt", "scr.diversification")
_EITHER_SIGN = (
    *("scr.market.interest_", "mcr.best_estimate.", "mcr.written_premium.", "mcr.life.", "ratio."),
    *("own_funds.excess_of_assets", "own_funds.reconciliation_reserve", "own_funds.tier1_unrestricted"),
    *("own_funds.basic", "own_funds.eligible_", "provisions.best_estimate"),
)


def line_provision(name: str) -> str | None:
    """The line whose claims or premium provision a figure is, if it is one. A close may supply it."""
    match name.split("."):
        case ["provisions", line, "claims" | "premium"]:
            return line
    return None


def objection(name: str, amount: float) -> str | None:
    """Why an amount cannot be given for a node, if it cannot."""
    if name not in LABELS:
        return f'"{name}" is not a figure that can be given. {suggest(name, LABELS)}'
    if not math.isfinite(amount):
        return f"{name} must be a finite number."
    if name in _NEGATIVE:
        return f"{name} lowers the SCR, so give it as a negative amount." if amount > 0 else None
    if amount < 0 and not name.startswith(_EITHER_SIGN):
        return f"{name} cannot be negative: charges and deductions are given as positive amounts."
    return None


def ancestors(name: str) -> list[str]:
    """The nodes that make a figure needless when they are supplied, nearest first."""
    parts = name.split(".")
    above = [".".join(parts[:length]) for length in range(len(parts) - 1, 1, -1)]
    if name.startswith("scr.market.interest_"):
        above.insert(0, "scr.market.interest")
    if parts[0] == "scr" and parts[1] in (*MODULES, "intangible", "diversification"):
        above.append("scr.bscr")
    if parts[0] == "scr" and name != "scr.total":
        above.append("scr.total")
    if name == "mcr.absolute_floor":
        above.append("mcr.total")
    return above


def is_needed(name: str, supplied: Container[str]) -> bool:
    """Whether a figure has to be calculated: neither it nor a node above it is supplied."""
    return not any(node in supplied for node in (name, *ancestors(name)))
