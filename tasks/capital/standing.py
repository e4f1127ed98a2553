"""What the catastrophe scenarios and the underwriting charge must know of the treaties' circumstances."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from lastro.errors import listed
from lastro.reinsurance.programme import Key, Programme
from lastro.reinsurance.settlement import Claims, Event
from lastro.standard_formula.recognition import is_rated_enough, secured, standing
from tasks.inputs import Inputs
from tasks.inputs.treaties import Signing, reinsurance
from tasks.valuation.valuation import Valuation


@dataclass(frozen=True, slots=True)
class Standing:
    credit: Mapping[Key, float] = field(default_factory=dict)  # where less than all of the effect counts
    ordinary: Event | None = None  # next year's expected claims, where a treaty's yearly terms count them
    unspent: Programme | None = None  # next year's, where claims may have used up some of a layer


def credit_without_collateral(inputs: Inputs) -> dict[Key, float]:
    """For each arrangement that does not count in full on its reinsurer's own standing."""
    credit: dict[Key, float] = {}
    for signing in reinsurance(inputs).signings:
        row, key = signing.row, signing.cover.key
        part = standing(row["domicile"], row["rating"], row["solvency_ratio"])
        if part < 1 and not row["state_guaranteed"]:
            credit[key] = min(part, credit.get(key, 1.0))
    return credit


def collateral(inputs: Inputs) -> dict[Key, float]:
    """What secures the arrangements that do not count in full, in the reporting currency."""
    doubtful, held = credit_without_collateral(inputs), dict[Key, float]()
    for signing in reinsurance(inputs).signings:
        if (key := signing.cover.key) in doubtful and signing.is_current and signing.row["collateral"]:
            rate = inputs.line_rate(signing.cover.line)
            held[key] = held.get(key, 0.0) + rate * signing.row["collateral"]
    return held


def credit_with_collateral(inputs: Inputs, exposures: Mapping[Key, float]) -> dict[Key, float]:
    """`exposures` are the recoverables plus the whole risk-mitigating effect."""
    credit = credit_without_collateral(inputs)
    for key, amount in collateral(inputs).items():
        credit[key] = max(credit[key], secured(amount, exposures[key]))
    return {key: part for key, part in credit.items() if part < 1}


def counts_ordinary_claims(inputs: Inputs) -> bool:
    terms = (treaty.terms for treaty in reinsurance(inputs).ahead.treaties)
    return any(
        each.type == "stop_loss" or (each.is_proportional and (each.slide or each.has_yearly_terms))
        for each in terms
    )


def ordinary_claims(valuation: Valuation) -> Event | None:
    """Next year's premium at each line's loss ratio, less the part that is for catastrophe events."""
    if not counts_ordinary_claims(valuation.inputs):
        return None
    claims = []
    for name, line in valuation.provisions.lines.items():
        ratio = line.loss_ratio - (line.calculated_ratio.catastrophe if line.calculated_ratio else 0.0)
        premium = line.next_premium * line.exchange_rate
        claims.append(Claims(name, max(ratio, 0.0) * premium, premium=premium))
    return Event(tuple(claims), ordinary=True)


def standing_warnings(inputs: Inputs, credit: Mapping[Key, float]) -> Iterator[str]:
    signings = {signing.cover.key: signing for signing in reinsurance(inputs).signings}
    for (treaty, reinsurer), part in credit.items():
        row = signings[treaty, reinsurer].row
        why = (
            "is outside the equivalent regimes and not rated BBB or better, so its cover counts only as far "
            "as collateral secures it (Articles 211(2), 213)"
            if row["domicile"] == "other"
            else f"meets only {row['solvency_ratio']:.0%} of its SCR. Any credit needs a realistic recovery "
            "plan (Article 211(3)); without one, give a solvency_ratio of 0"
        )
        yield f'{part:.0%} of the effect of "{treaty}" with {reinsurer} counts in the SCR. {reinsurer} {why}.'
    if unknown := sorted({s.cover.reinsurer for s in signings.values() if _is_unproven(s)}):
        yield (
            f"The cover of {listed(unknown)} counts in full, which is in the insurer's favour. A reinsurer "
            "that is not rated BBB or better must meet its SCR under Solvency II or an equivalent regime "
            "(Article 211(2)). Give its domicile or its solvency_ratio."
        )


def _is_unproven(signing: Signing) -> bool:
    row = signing.row
    is_known = row["domicile"] or row["solvency_ratio"] is not None or row["state_guaranteed"]
    return signing.is_current and not (is_known or is_rated_enough(row["rating"]))
