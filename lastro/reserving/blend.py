"""A best estimate that weighs paid and incurred development and exposure by credibility."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, get_args

import numpy as np

from lastro.arrays import FloatArray
from lastro.errors import InputError, require_known
from lastro.reserving import large_claims as large
from lastro.reserving.benchmark import with_benchmark
from lastro.reserving.case_reserves import aligned
from lastro.reserving.development import Selection
from lastro.reserving.estimates import Estimates
from lastro.reserving.inflation import Inflation
from lastro.reserving.large_claims import LargeClaim
from lastro.reserving.levels import loss_ratio_index
from lastro.reserving.prediction_error import mack
from lastro.reserving.projection import Method, Priors, Projection, chain_ladder, negative_reserves
from lastro.reserving.triangle import Triangle

Basis = Literal["paid", "incurred"]
_YOUNG_HISTORY = (5, 10)  # years: wholly so up to the first, and no longer from the second


class Constants(NamedTuple):
    factor_decay: float  # the weight on a link ratio one year older
    cape_cod_decay: float  # the weight on an origin one year further away
    deviations: float  # beyond which a movement starts to count as a large claim
    least_large: float  # and the share of an origin's usual cost that it must also exceed
    tail_deviations: float  # by which incurred must exceed paid ultimates for payments to get a tail
    benchmark_difference: float  # the part by which a line's development differs from a benchmark's


# Chosen on Schedule P valued from 1994 to 1997, by benchmarks/blend_tuning.py.
CHOSEN = Constants(0.6, 0.7, 4.0, 0.02, 3.0, 1.0)


@dataclass(frozen=True, slots=True, eq=False)
class _Pattern:
    """The development of paid or of incurred claims, as the projection of an ultimate of 1."""

    unit: Projection
    latest: FloatArray  # (origins,) NaN where it is not known

    @property
    def to_come(self) -> FloatArray:
        """(origins,): the share still to develop, on the accidents that have happened."""
        return self.unit.reserve

    @property
    def expired(self) -> FloatArray:
        return np.append(np.ones(len(self.latest) - 1), 1 - self.unit.unexpired)

    @property
    def developed(self) -> FloatArray:
        return (self.expired - self.to_come).round(14)

    @property
    def level(self) -> FloatArray:
        """(origins,): the chain ladder's ultimate of the whole origin."""
        return self.latest / np.where(self.developed > 0, self.developed, np.nan)

    @property
    def has_tail(self) -> bool:
        development = self.unit.development.year_end or self.unit.development
        return bool(development.to_ultimate[development.triangle.values.shape[1] - 1] != 1)

    def scaled(self, ultimate: FloatArray) -> Projection:
        expected = self.unit.expected * np.nan_to_num(ultimate / self.expired)[:, None]
        return replace(self.unit, expected=expected)


def blend(
    paid: Triangle,
    selection: Selection | None = None,
    *,
    incurred: Triangle | None = None,
    priors: Priors | None = None,
    bases: Sequence[Basis | None] | None = None,
    large_claims: Sequence[LargeClaim] = (),
    find_large_claims: bool = True,
    benchmark: Mapping[Basis, Mapping[int, float]] | None = None,
    inflation: Inflation | None = None,
    expired_share: float | None = None,
    claims_trend: float = 0.0,
    rate_change: float = 0.0,
    constants: Constants = CHOSEN,
) -> Projection:
    """Blend the chain ladder and Cape Cod, on paid and on incurred claims, as far as the data allow.

    Large claims are taken out first, and added back at their own estimates. Then, on each basis, with C an
    origin's latest amount, d its share developed, P its premium and L its loss ratio:

        chain ladder = C / d
        exposure     = C + (1 - d) * L * P
        U            = d * chain ladder + (1 - d) * exposure        (Benktander 1976)

    The bases are weighed by Mack's errors s of the whole triangle. A paid estimate that falls short of the
    claims already reported is in error by at least that much. In a young history, whose payments have not
    shown their run-off, so is their total; y falls from 1 at five years of history to 0 at ten:

        gap       = min(C_incurred, U_incurred) - U_paid
        shortfall = max(gap, y * the sum of all origins' gaps, 0)
        w         = (s_paid^2 + shortfall^2) / (s_paid^2 + shortfall^2 + s_incurred^2)
        ultimate  = (1 - w) * U_paid + w * U_incurred + large claims

    `priors` gives the premiums, and any loss ratios in place of Cape Cod's. An origin's method other than
    "blend" fixes the first weight, and its entry in `bases` the second. Cape Cod pools the origins at one
    level of the yearly `claims_trend` and `rate_change`. Selected factors and the tail are those of the
    payments. Future inflation beyond the past's raises all that is unpaid, on the paid pattern. The errors
    of the result are measured on the whole paid triangle.

    >>> paid, incurred = Triangle.from_rows([[100, 150], [110]]), Triangle.from_rows([[150, 150], [160]])
    >>> round(blend(paid, incurred=incurred).total_reserve, 6)
    52.5
    """
    count, selection = len(paid.origins), selection or Selection()
    priors = priors or Priors(["blend"] * count, np.full(count, np.nan))
    bases = bases or [None] * count
    if not len(priors.methods) == len(priors.premium) == len(bases) == count:
        raise InputError(f"Give a method, a premium and a basis for each of the {count} origins.")
    for method in dict.fromkeys(priors.methods):
        require_known(method, get_args(Method), "a reserving method")
    as_given = selection
    if (selection.average, selection.diagonals, selection.decay) == ("volume", None, 1):
        selection = replace(selection, decay=constants.factor_decay)
    reported, known = aligned(paid, incurred)
    notes = list[str]()
    whole: dict[Basis, Triangle] = {"paid": paid, "incurred": reported} if known.any() else {"paid": paid}

    # Incurred claims and loss ratios carry past inflation forward, so the payments first do so too.
    as_before = inflation and inflation.continued(paid, constants.factor_decay)

    def pattern(
        basis: Basis, triangle: Triangle, chosen: Selection, rates: Inflation | None = as_before
    ) -> _Pattern:
        one = Priors(["bornhuetter_ferguson"] * count, np.ones(count), 1.0)
        prices = rates if basis == "paid" else None
        unit = chain_ladder(triangle, chosen, priors=one, inflation=prices, expired_share=expired_share)
        return _Pattern(unit, np.where(known | (basis == "paid"), triangle.latest, np.nan))

    # 1. Large claims leave the triangles.
    premium = np.where(priors.premium > 0, priors.premium, np.nan)
    ratios = _exposure_from_payments(paid) / premium if inflation else np.full(count, np.nan)
    index = loss_ratio_index(
        paid, ratios, claims_trend=claims_trend, rate_change=rate_change, inflation=as_before
    )
    exposure = priors.premium * index if (premium > 0).any() else _exposure_from_payments(paid)
    limits = (constants.deviations, constants.least_large) if find_large_claims else None
    taken = large.take(paid, reported, exposure, large_claims, limits)
    rest = {basis: large.without(whole[basis], taken.amounts[at]) for at, basis in enumerate(whole)}

    # 2. Each basis gets its pattern, and both patterns are run to the same ultimate.
    patterns: dict[Basis, _Pattern] = {}
    failures = []
    for basis, triangle in rest.items():
        chosen = selection if basis == "paid" else _for_incurred(selection)
        try:
            if shares := (benchmark or {}).get(basis):
                chosen = with_benchmark(triangle, chosen, shares, difference=constants.benchmark_difference)
            patterns[basis] = pattern(basis, triangle, chosen)
        except InputError as error:
            failures.append(error)
            asked_for = shares or chosen != _for_incurred(selection) or (inflation and basis == "paid")
            if asked_for or len(failures) == len(rest):
                raise (error if asked_for else failures[0]) from None
            notes.append(f"The blend leaves out the {basis} claims. {error}")
    if len(patterns) == 2:
        for basis, tail in _common_tail(patterns["paid"], patterns["incurred"], constants).items():
            lengthened = replace(patterns[basis].unit.development.selection, tail=tail)
            patterns[basis] = pattern(basis, rest[basis], lengthened)

    # 3. Within a basis, credibility weighs the chain ladder against exposure.
    ultimates, weights = np.full((2, 2, count), np.nan), np.zeros((2, 2, count))
    levels, by_basis = np.full((2, count), np.nan), np.full((2, count), np.nan)
    errors = np.full(2, np.nan)
    for at, basis in enumerate(get_args(Basis)):
        if (found := patterns.get(basis)) is not None:
            expected = priors.premium * _loss_ratios(found, priors, index, constants.cape_cod_decay)
            both = np.array([found.level, np.where(priors.premium >= 0, expected, np.nan)])
            credibility = _credibility(found.developed, both, priors.methods)
            ultimates[at], weights[at] = found.latest + found.to_come * both, (credibility, 1 - credibility)
            levels[at] = _mix(1 - credibility, *both)
            by_basis[at] = found.latest + found.to_come * levels[at]
            errors[at] = _mack_error(found.scaled(by_basis[at]))

    # 4. Their errors weigh paid against incurred.
    on_incurred = _incurred_weight(by_basis, errors, rest.get("incurred", paid), bases)
    weights *= np.array([1 - on_incurred, on_incurred])[:, None]
    if (lacking := np.isnan(_mix(on_incurred, *by_basis))).any():
        row = int(lacking.argmax())
        raise InputError(
            f"Origin {paid.origins[row]} is on {priors.methods[row]}, but its {bases[row] or 'own'} claims, "
            "premium and loss ratio do not give that estimate. Give what it lacks, or choose another method."
        )

    # 5. Inflation beyond the past's bears on whatever is unpaid.
    settled, cost = taken.amounts[:, np.arange(count), paid.latest_column]
    excess = patterns["paid"].unit.repricing(inflation) - 1 if inflation else np.zeros(count)
    ultimates += excess * (ultimates - (paid.latest - settled))

    lead: Basis = next(iter(patterns))
    at_risk = patterns[lead]
    try:  # large claims are part of the risk, and the errors are those of the plain averages
        plain = replace(at_risk.unit.development.selection, decay=as_given.decay)
        at_risk = pattern(lead, whole[lead], plain, inflation)
    except InputError as error:
        notes.append(f"The errors are measured without the large claims. {error}")
        at_risk = pattern(lead, rest[lead], at_risk.unit.development.selection, inflation)
    ibnr = taken.ibnr * patterns[lead].expired
    estimates = Estimates(
        origins=paid.origins,
        ultimates=ultimates.reshape(4, count),
        weights=weights.reshape(4, count),
        large_claims=cost,
        large_ibnr=ibnr + excess * (ibnr + cost - settled),
        listed=taken.listed,
        developments={basis: found.unit.development for basis, found in patterns.items()},
        errors={basis: float(errors[get_args(Basis).index(basis)]) for basis in patterns},
        shares=patterns["paid"].unit.shares if lead == "paid" else None,
    )
    reserve, unit = estimates.ultimate - paid.latest, at_risk.unit
    reserve[np.abs(reserve) < 1e-12 * np.abs(paid.latest)] = 0.0
    of_unit = negative_reserves(paid, unit.reserve)
    notes += [text for text in unit.warnings if text not in of_unit] + taken.warnings
    notes += _without_exposure(paid, weights, patterns[lead].developed, priors.methods)
    notes += _diluted_selections(paid, as_given, weights, reserve)
    return replace(
        at_risk.scaled(estimates.ultimate),
        triangle=paid,
        methods=tuple(priors.methods),
        reserve=reserve,
        loss_ratios=np.full(count, np.nan),
        unexpired=float(unit.unexpired * _mix(on_incurred, *levels)[-1] * (1 + excess[-1])),
        on_incurred=lead == "incurred",
        warnings=(*notes, *negative_reserves(paid, reserve, blended=True)),
        estimates=estimates,
    )


def _loss_ratios(pattern: _Pattern, priors: Priors, index: FloatArray, decay: float) -> FloatArray:
    """(origins,): the prior where one applies, else Cape Cod's claims over used-up premium, on level."""
    triangle, methods = pattern.unit.triangle, np.array(priors.methods)
    priced, season = (priors.premium > 0) & ~np.isnan(pattern.latest), large.seasons(triangle)
    years_apart = np.abs(triangle.starts[:, None] - triangle.starts[priced]) / 12
    weights = decay**years_apart * (season[:, None] == season[priced])
    used_up = weights @ (priors.premium * index * pattern.developed)[priced]
    cape_cod = index * (weights @ pattern.latest[priced]) / np.where(used_up > 0, used_up, np.nan)
    estimated = (methods == "cape_cod") | ((methods == "blend") & np.isnan(priors.loss_ratio))
    return np.where(estimated | (methods == "chain_ladder"), cape_cod, priors.loss_ratio)


def _credibility(developed: FloatArray, levels: FloatArray, methods: Sequence[Method]) -> FloatArray:
    """(origins,): the chain ladder's weight. It is the share developed, unless there is no choice."""
    method, (no_ladder, no_exposure) = np.array(methods), np.isnan(levels)
    ladder = (method == "chain_ladder") | ((method == "blend") & no_exposure)
    exposure = np.isin(method, ["bornhuetter_ferguson", "cape_cod"]) | no_ladder
    return np.select([ladder, exposure], [1.0, 0.0], np.clip(developed, 0, 1))


def _incurred_weight(
    by_basis: FloatArray, errors: FloatArray, reported: Triangle, bases: Sequence[Basis | None]
) -> FloatArray:
    on_paid, on_incurred = by_basis
    # Errors that are unknown, or no more than rounding, count as equal.
    floor = (1e-9 * np.nansum(np.abs(by_basis))) ** 2 + 1e-300
    paid_variance, incurred_variance = (0, 0) if np.isnan(errors).any() else errors**2
    short = np.minimum(reported.latest, on_incurred) - on_paid
    years = (reported.valuation_month - reported.starts[0]) / 12
    paid_variance += (
        np.maximum(short, np.interp(years, _YOUNG_HISTORY, (1, 0)) * max(np.nansum(short), 0)) ** 2
    )
    weight = (paid_variance + floor) / (paid_variance + incurred_variance + 2 * floor)
    basis = np.array(bases)
    fixed = [basis == "paid", basis == "incurred", np.isnan(on_incurred), np.isnan(on_paid)]
    return np.select(fixed, [0.0, 1.0, 0.0, 1.0], weight)


def _common_tail(paid: _Pattern, incurred: _Pattern, constants: Constants) -> dict[Basis, float]:
    """The tail that takes one pattern on to the other's ultimate.

    A tail chosen for the payments is also reached by incurred claims. Otherwise payments run on to the
    incurred ultimate of the oldest origin, as far as all origins agree that they will.
    """
    both = (paid.level > 0) & (incurred.level > 0)
    if not both.any():
        return {}
    ratios = incurred.level[both] / paid.level[both]
    if paid.has_tail:
        return {} if incurred.has_tail or ratios[0] >= 1 else {"incurred": float(1 / ratios[0])}
    gap, chance = min(ratios[0], np.median(ratios)) - 1, constants.tail_deviations * ratios.std()
    return {"paid": float(1 + gap - chance**2 / gap)} if gap > max(chance, 1e-9) else {}


def _mix(weight: FloatArray, first: FloatArray, second: FloatArray) -> FloatArray:
    """An estimate without weight may be missing."""
    return np.where(weight < 1, (1 - weight) * first, 0.0) + np.where(weight > 0, weight * second, 0.0)


def _mack_error(projection: Projection) -> float:
    try:
        return mack(projection).total_standard_error
    except InputError:
        return np.nan


def _for_incurred(selection: Selection) -> Selection:
    return replace(selection, factors={}, tail=1.0, tail_se=None, tail_sigma=None)


def _exposure_from_payments(paid: Triangle) -> FloatArray:
    try:
        projection = chain_ladder(paid)
    except InputError:
        return np.full(len(paid.origins), np.nan)
    return projection.ultimate


def _diluted_selections(
    paid: Triangle, selection: Selection, weights: FloatArray, reserve: FloatArray
) -> list[str]:
    """Factors within the triangle are those of the payments alone, unlike a tail."""
    ages = sorted(age for age in selection.factors if age < paid.ages[-1])
    step = 12 if paid.interpolated else paid.development_months
    affected = np.abs(reserve) * (paid.ages[paid.latest_column] < max(ages, default=-12) + step)
    if not affected.any() or not (weights[1].sum(axis=0) * affected).any():
        return []
    share = weights[0].sum(axis=0) @ affected / affected.sum()
    return [
        f"The factors selected from {', '.join(map(str, ages))} months apply to payments, which have "
        f"{share:.0%} of the blend's weight in the origins concerned. For their full effect, give those "
        "origins a method of their own."
    ]


def _without_exposure(
    paid: Triangle, weights: FloatArray, developed: FloatArray, methods: Sequence[Method]
) -> list[str]:
    rows = np.flatnonzero((weights[:, 1].sum(axis=0) == 0) & (developed < 0.5))
    names = ", ".join(paid.origins[row] for row in rows.tolist() if methods[row] == "blend")
    text = f"Origin {names} is less than half developed and has no premium, so it rests on its claims alone."
    return [text] if names else []
