"""The close's curves by currency: basic, with the volatility adjustment, and shocked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import polars as pl

from lastro.alm.shock_sets import Market, legal_speed, shocks_in_force
from lastro.curves import Curve
from lastro.curves.diagnostics import POOR_FIT
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.fitting import METHOD_NAMES, FitOptions, Spots, fit_curve
from lastro.curves.shocks import DIRECTIONS, RelativeShocks, ShiftedShocks, with_gap
from lastro.curves.smith_wilson import smith_wilson_with_va
from lastro.errors import InputError, MissingInputError
from lastro.results import Parameter, Results, Rows
from lastro.standard_formula.rules import REVIEW_DAY
from tasks.inputs import Inputs
from tasks.inputs.curve_inputs import LoadedCurve, curve_choice, last_business_day, load_curves

_SHOWN = np.array([0.25, 0.5, *range(1, 31), 35, 40, 45, 50, 60, 70, 80, 100, 120, 150])
_REBUILD_GAP = 3e-4  # EIOPA's own curves come back within one basis point from their rounded rates
_LONG_CURVE = 60.0  # years; where a curve ends sooner, what lies beyond is an assumption worth a warning


@dataclass(frozen=True, slots=True)
class Curves:
    """By currency. `discount` has any volatility adjustment; `up` and `down` are it, shocked."""

    basic: Mapping[str, Curve]
    discount: Mapping[str, Curve]
    up: Mapping[str, Curve]
    down: Mapping[str, Curve]
    basic_up: Mapping[str, Curve]  # `basic`, shocked: the curves on which assets are revalued
    basic_down: Mapping[str, Curve]
    results: Results
    markets: Mapping[str, Market]


def fit_curves(inputs: Inputs) -> Curves:
    return join_curves([fit_currency(inputs, loaded) for loaded in load_curves(inputs).values()])


def fit_currency(inputs: Inputs, loaded: LoadedCurve) -> Curves:
    """The curves of one currency."""
    shocks, results, currency = shocks_in_force(inputs.rules), Results(), loaded.currency
    market = _build(inputs, loaded, isinstance(shocks, ShiftedShocks), results)
    basic_up, basic_down = (market.shocked(shocks, way) for way in DIRECTIONS)
    up, down = map(market.adjusted, (basic_up, basic_down))
    _describe(loaded, market, (up, down), shocks, results)
    return Curves(
        basic={currency: market.basic},
        discount={currency: market.discount},
        up={currency: up},
        down={currency: down},
        basic_up={currency: basic_up},
        basic_down={currency: basic_down},
        results=results.prefixed(f"curve.{currency}", subject=f"{currency} curve"),
        markets={currency: market},
    )


def join_curves(parts: Sequence[Curves]) -> Curves:
    by_currency = {
        field.name: {key: value for part in parts for key, value in getattr(part, field.name).items()}
        for field in fields(Curves)
        if field.name != "results"
    }
    return Curves(**by_currency, results=Results().include(*(part.results for part in parts)))


def curve_history(inputs: Inputs, currency: str, name: str | None = None) -> pl.DataFrame:
    """Every loaded row of a currency's basic curve, by date and maturity. `name` defaults to the close's."""
    chosen = pl.col("curve") == (name or curve_choice(inputs, currency)[0])
    found = inputs.table("curves").filter(chosen, currency=currency, variant="basic")
    return found.sort("date", "maturity")


def _build(inputs: Inputs, loaded: LoadedCurve, new_shocks: bool, results: Results) -> Market:
    if loaded.day != inputs.valuation_date:
        stale = loaded.day < last_business_day(inputs.valuation_date)
        why = "max_age_days allows it" if stale else "it is the last business day"
        results.warn(f"The rates are those of {loaded.day}, not of the valuation date: {why}.")
    reviewed, published_since = inputs.rules.has("extrapolation_alpha"), loaded.day >= REVIEW_DAY
    method = loaded.method
    if method == "published" and published_since and not reviewed:
        method = "smith_wilson"
        results.warn("For the rules before 2027, the liquid rates are extrapolated again by Smith-Wilson.")
    basic = liquid = _fit(inputs, loaded, method, results)
    extrapolation = _extrapolation(inputs, loaded, results) if reviewed or new_shocks else None
    if extrapolation is not None and reviewed and not (method == "published" and published_since):
        basic = extrapolation.extend(liquid)
        results.warn(
            f"Under the 2027 rules the rates beyond {extrapolation.first_smoothing_point:g} years are "
            "extrapolated again from the loaded curve. This is not a curve that EIOPA published."
        )
    elif method != "smith_wilson" and (last := _fitted_to(loaded, method)) < _LONG_CURVE:
        results.warn(
            f"The rates end at {last:g} years. Later payments are discounted on the method's own "
            "continuation, which does not tend to an ultimate forward rate."
        )
    discount = basic
    if inputs.settings.curve.volatility_adjustment:
        if extrapolation is not None and reviewed:
            discount = _with_own_va(loaded, basic, liquid, extrapolation, results)
        else:
            discount = _with_va(loaded, method, basic, results)
    if extrapolation is None and loaded.parameter("ufr") is not None and _smoothing_point(loaded):
        extrapolation = _extrapolation(inputs, loaded, Results(), required=False)
    return Market(basic, discount, liquid, extrapolation)


def _fit(inputs: Inputs, loaded: LoadedCurve, method: str, results: Results) -> Curve:
    given, source = loaded.given, [loaded.sources["basic"]]
    options = FitOptions(
        given.last_liquid_point,
        ends=given.spline_ends,
        end_values=given.spline_end_values,
        knots=given.knots,
        smoothing=given.smoothing,
        weighted=given.weighted,
    )
    if method == "smith_wilson":
        as_filed = (given.ufr, given.last_liquid_point, given.convergence) == (None, None, None)
        options = FitOptions(
            loaded.parameter("last_liquid_point"),
            loaded.required("ufr", "Smith-Wilson needs the ultimate forward rate"),
            loaded.parameter("alpha") if as_filed and loaded.day < REVIEW_DAY else given.alpha,
            loaded.parameter("convergence"),
        )
        if options.last_liquid_point is None:
            results.warn("No last liquid point is given, so every loaded maturity counts as liquid.")
    try:
        spots = Spots.of(loaded.basic["maturity"], loaded.basic["rate"])
        if method == "published":
            _check_published(loaded, spots, results)
            return replace(Curve.from_spots(spots.maturities, spots.rates), method=method)
        curve = fit_curve(spots, method, options)
        curve.discount(_SHOWN)
    except InputError as error:
        cause = f'The {loaded.currency} curve "{loaded.name}" of {loaded.day} cannot be fitted. {error}'
        raise InputError(inputs.snapshot.fault(loaded.basic.row(0, named=True), None, cause)) from None
    spots = spots.up_to(options.last_liquid_point or np.inf)
    gaps = np.abs(curve.spot(spots.maturities) - spots.rates)[spots.maturities > 0]
    results.add("fit_error", gaps.max(), "rate", label="Largest gap from a loaded rate", sources=source)
    if gaps.max() > POOR_FIT:
        results.warn(f"{METHOD_NAMES[method]} misses a loaded rate by {gaps.max() * 1e4:.0f} basis points.")
    return curve


def _check_published(loaded: LoadedCurve, spots: Spots, results: Results) -> None:
    """Rebuild a curve that states its Smith-Wilson parameters from its own liquid rates."""
    point, ufr, alpha = (loaded.filed(name) for name in ("last_liquid_point", "ufr", "alpha"))
    if not (point and ufr and alpha) or loaded.day >= REVIEW_DAY:
        return
    try:
        rebuilt = fit_curve(spots, "smith_wilson", FitOptions(point, ufr, alpha)).spot(spots.maturities)
    except InputError as error:  # the close does not use these parameters, so it can go on
        results.warn(f"The curve cannot be rebuilt from its own parameters. {error}")
        return
    gap = results.add(
        "rebuild_gap",
        np.abs(rebuilt - spots.rates)[spots.maturities > 0].max(),
        "rate",
        label="Largest gap from its own Smith-Wilson rebuild",
        sources=[loaded.sources["basic"]],
    )
    if gap > _REBUILD_GAP:
        results.warn(
            f"The rates are up to {gap * 1e4:.0f} basis points from the Smith-Wilson curve of their own "
            "liquid part, UFR and alpha. They are used as loaded."
        )


def _fitted_to(loaded: LoadedCurve, method: str) -> float:
    last = float(loaded.basic["maturity"][-1])
    return last if method == "published" else min(last, loaded.given.last_liquid_point or last)


def _smoothing_point(loaded: LoadedCurve) -> float | None:
    return loaded.given.first_smoothing_point or loaded.parameter("last_liquid_point")


def _extrapolation(
    inputs: Inputs, loaded: LoadedCurve, results: Results, *, required: bool = True
) -> Extrapolation:
    given = loaded.given
    ufr = loaded.required("ufr", "The 2027 rules need the ultimate forward rate")
    point = _smoothing_point(loaded) or loaded.required("first_smoothing_point", "The 2027 rules need one")
    if given.first_smoothing_point is None:
        results.warn(f"The first smoothing point is taken to be the last liquid point, {point:g} years.")
    if not given.llfr_weights:
        if required and inputs.valuation_date >= REVIEW_DAY:
            raise InputError(
                f"The 2027 rules need the weights of the last liquid forward rate in {loaded.currency}. Set "
                f"llfr_weights under {loaded.section} from EIOPA's technical documentation, "
                "as in { 20 = 0.6, 30 = 0.4 }."
            )
        results.warn(
            f"No llfr_weights are set under {loaded.section}, so the last liquid forward rate is taken to "
            f"be that of year {point:g} alone."
        )
    longest, last = max([point, *given.llfr_weights]), loaded.basic["maturity"][-1]
    if required and longest > last:
        raise InputError(
            f"The 2027 extrapolation in {loaded.currency} reads the rate at {longest:g} years, but the "
            f"curve ends at {last:g}. Load longer rates or change the settings under {loaded.section}."
        )
    if longest > (liquid := loaded.parameter("last_liquid_point") or last):
        results.warn(
            f"The last liquid forward rate reads loaded rates beyond {liquid:g} years, which are "
            "extrapolated ones and stand in for the market's."
        )
    weights = {float(maturity): weight for maturity, weight in given.llfr_weights.items()}
    try:
        return Extrapolation(point, ufr, given.extrapolation_speed or legal_speed(loaded.currency), weights)
    except InputError as error:
        raise InputError(f"{loaded.section}: {error}") from None


def _with_va(loaded: LoadedCurve, method: str, basic: Curve, results: Results) -> Curve:
    published, va, variant = loaded.with_va, loaded.given.va, "with_va"
    if va is None and method == "published" and not published.is_empty():
        curve = Curve.from_spots(published["maturity"], published["rate"])
        _add_va(results, float(curve.spot(1.0) - basic.spot(1.0)), "published", loaded.sources[variant])
        return curve
    if va is None and not published.is_empty():
        va = float(
            published["rate"][0] - np.interp(published["maturity"][0], *loaded.basic["maturity", "rate"])
        )
    else:
        va, variant = va if va is not None else loaded.filed("va") or None, "basic"
    if va is None:
        raise MissingInputError(
            f"The volatility adjustment is on, but {loaded.currency} has none for {loaded.day}. Load the "
            f'variant "with_va", or set va under {loaded.section} (0 if the currency has none).'
        )
    _add_va(results, va, "added to the liquid rates", loaded.sources[variant])
    ufr, point = loaded.parameter("ufr"), loaded.parameter("last_liquid_point")
    if va == 0:
        return basic
    if ufr is None or point is None:
        results.warn("Without a UFR and a last liquid point, the volatility adjustment is a parallel shift.")
        return with_gap(basic, Curve.flat(0.0), Curve.flat(va))
    without, adjusted = (
        smith_wilson_with_va(
            basic, amount, ufr=ufr, last_liquid_point=point, convergence=loaded.parameter("convergence")
        )
        for amount in (0.0, va)
    )
    return with_gap(basic, without, adjusted)


def _with_own_va(
    loaded: LoadedCurve, basic: Curve, liquid: Curve, rule: Extrapolation, results: Results
) -> Curve:
    va = loaded.required(
        "own_va",
        "From 2027 the volatility adjustment depends on the insurer's own spread sensitivity",
    )
    _add_va(results, va, "own_va of the settings, added to the liquid forward rates", loaded.sources["basic"])
    return with_gap(basic, rule.extend(liquid), rule.extend(liquid, va))


def _add_va(results: Results, va: float, how: str, source: Rows) -> None:
    results.add(
        "va",
        va,
        "rate",
        label="Volatility adjustment",
        formula=how,
        article="Directive 77d",
        sources=[source],
    )


def _describe(
    loaded: LoadedCurve,
    market: Market,
    shocked: tuple[Curve, Curve],
    shocks: RelativeShocks | ShiftedShocks,
    results: Results,
) -> None:
    basic, currency = market.basic, loaded.currency
    method = METHOD_NAMES[market.liquid.method]
    if basic is not market.liquid:
        method += ", extrapolated from the first smoothing point"
    parameters: dict[str, Parameter] = {
        "curve": loaded.name,
        "date": str(loaded.day),
        **market.liquid.parameters,
        **basic.parameters,
    }
    for years in (1, 5, 10, 20):
        results.add(
            f"spot_{years}y",
            float(basic.spot(years)),
            "rate",
            label=f"{currency} basic {years}-year rate",
            formula=method,
            article="43 to 47",
            parameters=parameters,
            sources=[loaded.sources["basic"]],
        )
    results.add(
        "discount_10y",
        float(market.discount.spot(10)),
        "rate",
        label=f"{currency} 10-year discount rate",
        formula="the basic rate" + (" with the volatility adjustment" if "va" in results else ""),
        parents=["spot_10y", *(["va"] if "va" in results else [])],
    )
    for direction, curve, article in zip(DIRECTIONS, shocked, ("166", "167"), strict=True):
        results.add(
            f"{direction}_10y",
            float(curve.spot(10)),
            "rate",
            label=f"{currency} 10-year rate, shocked {direction}",
            formula=shocks.describe(direction),
            article=article,
            parents=["discount_10y"],
        )
    shown = {"basic": basic, "discount": market.discount, "up": shocked[0], "down": shocked[1]}
    results.tables["spots"] = pl.DataFrame(
        {"maturity": _SHOWN} | {name: curve.spot(_SHOWN) for name, curve in shown.items()}
    )
