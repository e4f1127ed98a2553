"""Projecting one line by the method that its settings choose."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from lastro.arrays import FloatArray
from lastro.errors import InputError, MissingInputError
from lastro.reserving import Inflation, LargeClaim, Priors, Projection, Triangle, blend, chain_ladder
from lastro.reserving.blend import CHOSEN, Basis
from lastro.reserving.case_reserves import has_case_reserves
from lastro.reserving.large_claims import recurring_ratio
from lastro.reserving.projection import Method
from schemas.settings.lines import LineSettings
from schemas.settings.reserving import ReservingSettings
from tasks.valuation.selections import selection_for
from tasks.valuation.trend import recent_origins
from tasks.valuation.triangles import LineData


def is_blended(data: LineData, settings: ReservingSettings) -> bool:
    """Selections made for the paid chain ladder keep it, unless another setting asks for the blend."""
    stays = settings.paid_selections() and not settings.for_blend_only()
    return settings.method == "blend" or (_could_blend(data, settings) and not stays)


def _could_blend(data: LineData, settings: ReservingSettings) -> bool:
    unchosen = settings.method is None and settings.basis is None
    return unchosen and has_case_reserves(data.paid, data.incurred)


def project(
    data: LineData, line: LineSettings, blended: bool, large_claims: Sequence[LargeClaim] = ()
) -> tuple[Projection, list[str]]:
    """The projection and its warnings."""
    settings = line.reserving
    if settings.basis == "incurred" and data.incurred is None:
        raise MissingInputError('The basis is "incurred", but no case reserves are loaded. Load them.')
    selection, notes = selection_for(settings, data.paid)
    earned = data.premiums()
    claims_share, premium_share = data.expired_shares()
    premium = np.append(earned[:-1], earned[-1] / premium_share)
    options: dict[str, Any] = {
        "selection": selection,
        "inflation": settings.inflation and Inflation(settings.inflation.past, settings.inflation.future),
        "expired_share": claims_share,
    }
    if blended:
        return _blend(data, line, premium, large_claims, options), notes
    if needing := settings.for_blend_only():
        raise InputError(
            f'Only the blend uses {", ".join(needing)}. Set method = "blend", or remove the setting.'
        )
    if _could_blend(data, settings) and (chosen := settings.paid_selections()):
        notes.append(
            "The line is on the paid chain ladder, which ignores its case reserves, because it sets "
            f'{", ".join(chosen)}. Set method = "blend" to use them, or "chain_ladder" to confirm.'
        )
    return _one_method(data, line, premium, options, notes), notes


def loss_ratio_of(data: LineData, line: LineSettings, projection: Projection) -> float | None:
    """The line's setting, or the ratio of the latest complete origins."""
    earned = data.premiums()
    recent = _recent(data.paid, earned, line.reserving.recent_years)
    if line.loss_ratio is not None or not recent.any():
        return line.loss_ratio
    if (estimates := projection.estimates) is None:
        return float(projection.ultimate[recent].sum() / earned[recent].sum())
    # A few years say little of large claims, so theirs is the ratio of all years.
    large, priced = estimates.large_claims + estimates.large_ibnr, _recent(data.paid, earned, len(earned))
    usual = float((projection.ultimate - large)[recent].sum() / earned[recent].sum())
    return usual + recurring_ratio(large[priced], earned[priced])


def _blend(
    data: LineData,
    line: LineSettings,
    premium: FloatArray,
    large_claims: Sequence[LargeClaim],
    options: dict[str, Any],
) -> Projection:
    settings, paid = line.reserving, data.paid
    methods, ratios = _methods(line, paid, "blend")
    bases: list[Basis | None] = []
    for origin in paid.origins:
        chosen = settings.origins.get(origin)
        by_hand = chosen is not None and chosen.method is not None
        bases.append((chosen.basis if chosen else None) or settings.basis or ("paid" if by_hand else None))
    benchmark = settings.benchmark
    return blend(
        paid,
        incurred=data.incurred if has_case_reserves(paid, data.incurred) else None,
        priors=Priors(methods, premium, ratios),
        bases=bases,
        large_claims=[claim for claim in large_claims if claim.origin <= paid.origins[-1]],
        find_large_claims=settings.find_large_claims,
        benchmark={"paid": benchmark.paid, "incurred": benchmark.incurred} if benchmark else None,
        claims_trend=line.claims_trend,
        rate_change=line.rate_change,
        constants=CHOSEN._replace(cape_cod_decay=settings.cape_cod_decay or CHOSEN.cape_cod_decay),
        **options,
    )


def _one_method(
    data: LineData, line: LineSettings, premium: FloatArray, options: dict[str, Any], notes: list[str]
) -> Projection:
    settings, paid = line.reserving, data.paid
    usual = "chain_ladder" if settings.method in (None, "bayes") else settings.method
    methods, ratios = _methods(line, paid, cast(Method, usual))
    incurred = data.incurred if settings.basis == "incurred" else None

    def run(last_method: Method, last_ratio: float) -> Projection:
        decay = settings.cape_cod_decay or 1.0
        priors = Priors((*methods[:-1], last_method), premium, np.append(ratios[:-1], last_ratio), decay)
        return chain_ladder(paid, priors=priors, incurred=incurred, **options)

    chosen = settings.origins.get(paid.origins[-1])
    on_default = paid.elapsed < 1 and methods[-1] == "chain_ladder" and not (chosen and chosen.method)
    recent = _recent(paid, data.premiums(), settings.recent_years)
    if on_default and premium[-1] > 0 and (recent.any() or np.isfinite(ratios[-1])):
        # Complete origins do not depend on the open one's prior, so a first pass can give their ratio.
        first = run("bornhuetter_ferguson", np.nan_to_num(ratios[-1]))
        if np.isnan(ratios[-1]):
            middle = (int(paid.starts[-1]) + paid.valuation_month) / 2
            trend = recent_origins(data, settings, first).trend_to(middle, line)
            return run("bornhuetter_ferguson", cast(float, loss_ratio_of(data, line, first)) * trend)
        return first
    if on_default and paid.latest[-1]:
        notes.append(
            f"The open origin {paid.origins[-1]} rests on a few months of claims alone, because its earned "
            "premium or a loss ratio is lacking."
        )
    return run(methods[-1], ratios[-1])


def _methods(line: LineSettings, paid: Triangle, usual: Method) -> tuple[list[Method], FloatArray]:
    """Each origin's method and prior loss ratio. The blend estimates its own unless a prior is set."""
    settings = line.reserving
    mature = paid.valuation_month - paid.starts >= (settings.chain_ladder_from or np.inf)
    methods: list[Method] = []
    ratios = []
    for origin, is_mature in zip(paid.origins, mature, strict=True):
        chosen = settings.origins.get(origin)
        methods.append(chosen.method if chosen and chosen.method else "chain_ladder" if is_mature else usual)
        of_line = None if methods[-1] == "blend" else line.loss_ratio
        given = (chosen.loss_ratio if chosen else None, settings.prior_loss_ratio, of_line)
        ratios.append(next((ratio for ratio in given if ratio is not None), np.nan))
    return methods, np.array(ratios)


def _recent(paid: Triangle, earned: FloatArray, years: int) -> np.ndarray:
    """Mark the latest complete origins that earned premium."""
    priced = (paid.starts + paid.origin_months <= paid.valuation_month) & (earned > 0)
    return priced & (np.cumsum(priced[::-1])[::-1] <= years * 12 // paid.origin_months)
