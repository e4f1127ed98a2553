"""The close's curves by currency: basic, with the volatility adjustment, and shocked."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from dateutil.easter import easter

from lastro.alm.shock_sets import shocks_in_force
from lastro.curves import Curve, Extrapolation
from lastro.curves.diagnostics import POOR_FIT
from lastro.curves.fitting import METHOD_NAMES, FitOptions, Spots, fit_curve
from lastro.curves.shocks import DIRECTIONS, Direction, RelativeShocks, ShiftedShocks, with_gap
from lastro.curves.smith_wilson import smith_wilson_with_va
from lastro.errors import Fault, InputError, MissingInputError
from lastro.results import Results, Rows, rows
from lastro.standard_formula.rules import REVIEW_DAY
from schemas.settings.curves import CurrencyCurve, CurveParameters
from tasks.inputs import Inputs

INTEREST_CLASSES = (
    "government_bond",
    "other_government_bond",
    "corporate_bond",
    "covered_bond",
    "loan",
    "deposit",
)
_SHOWN = np.array([0.25, 0.5, *range(1, 31), 35, 40, 45, 50, 60, 70, 80, 100, 120, 150])
_LONG_CURVE = 60.0  # years; where a curve ends sooner, what lies beyond is an assumption worth a warning


@dataclass(frozen=True, slots=True)
class Market:
    """One currency's curves before any shock."""

    basic: Curve
    discount: Curve
    liquid: Curve  # the market's rates, from which the 2027 rules extrapolate
    extrapolation: Extrapolation | None  # that of the 2027 rules, where the inputs settle it

    def shocked(self, shocks: RelativeShocks | ShiftedShocks, direction: Direction) -> Curve:
        """The shocked basic curve."""
        if isinstance(shocks, ShiftedShocks):
            return shocks.apply(direction, self.basic, self.extrapolation, self.liquid)
        return shocks.apply(direction, self.basic)

    def adjusted(self, curve: Curve) -> Curve:
        """A scenario's basic curve plus today's volatility adjustment."""
        return with_gap(curve, self.basic, self.discount)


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
    shocks, results = shocks_in_force(inputs.rules), Results()
    markets, up, down, basic_up, basic_down = {}, {}, {}, {}, {}
    for currency, loaded in _load_all(inputs).items():
        own = Results()
        market = markets[currency] = _build(inputs, loaded, isinstance(shocks, ShiftedShocks), own)
        basic_up[currency], basic_down[currency] = (market.shocked(shocks, way) for way in DIRECTIONS)
        up[currency], down[currency] = map(market.adjusted, (basic_up[currency], basic_down[currency]))
        _describe(loaded, market, (up[currency], down[currency]), shocks, own)
        results.include(own.prefixed(f"curve.{currency}", subject=f"{currency} curve"))
    basic = {currency: market.basic for currency, market in markets.items()}
    discount = {currency: market.discount for currency, market in markets.items()}
    return Curves(basic, discount, up, down, basic_up, basic_down, results, markets)


def curve_history(inputs: Inputs, currency: str, name: str | None = None) -> pl.DataFrame:
    """Every loaded row of a currency's basic curve, by date and maturity. `name` defaults to the close's."""
    chosen = pl.col("curve") == (name or _choice(inputs, currency)[0])
    found = inputs.table("curves").filter(chosen, currency=currency, variant="basic")
    return found.sort("date", "maturity")


@dataclass(frozen=True, slots=True)
class _Loaded:
    currency: str
    name: str
    method: str
    given: CurveParameters
    section: str  # of the settings, for messages
    basic: pl.DataFrame
    with_va: pl.DataFrame
    sources: Mapping[str, Rows]  # by variant

    @property
    def day(self) -> date:
        return self.basic["date"][0]

    def parameter(self, name: str) -> float | None:
        """From the settings or else from the file."""
        value = getattr(self.given, name)
        return _first(self.basic[name]) if value is None else value


def _choice(inputs: Inputs, currency: str) -> tuple[str, str, CurveParameters]:
    settings = inputs.settings.curve
    if currency == inputs.currency:
        if currency in settings.currencies:
            raise InputError(
                f"{currency} is the reporting currency: move [curve.currencies.{currency}] to [curve]."
            )
        return settings.name, settings.method, settings
    own = settings.currencies.get(currency, CurrencyCurve())
    return own.name or settings.name, own.method or settings.method, own


def _needed(inputs: Inputs) -> dict[str, str]:
    """The currencies that need a curve, each with the reason."""
    needed = {inputs.currency: "the reporting currency"}
    for line in inputs.settings.lines:
        needed.setdefault(inputs.settings.line_currency(line), f'the currency of the line "{line}"')
    for kind in ("assets", "fund_holdings"):
        held = inputs.table(kind).filter(pl.col("asset_class").is_in(INTEREST_CLASSES))
        for currency, position in (
            held.group_by("currency").agg(pl.col("id").min()).sort("currency").iter_rows()
        ):
            needed.setdefault(currency, f'the currency of the position "{position}"')
    return needed


def _load_all(inputs: Inputs) -> dict[str, _Loaded]:
    table, day = inputs.snapshot.table("curves"), inputs.valuation_date
    oldest = _last_business_day(day) - timedelta(inputs.settings.curve.max_age_days)
    loaded, faults = {}, []
    for currency, reason in _needed(inputs).items():
        name, method, given = _choice(inputs, currency)
        own = table.filter(pl.col("currency").fill_null(inputs.currency) == currency)
        named = own.filter(curve=name)
        latest = named.filter(variant="basic").select(pl.col("date").max()).item()
        if latest is None or latest < oldest:
            remedy = 'Add it to a source of kind "curves"'
            if latest is not None:
                remedy = f"The latest is of {latest}. {remedy}, or raise max_age_days under [curve]"
            elif others := sorted(set(own["curve"]) - {name}):
                remedy += f", or set name under [curve] to one that is loaded: {', '.join(others)}"
            faults.append(
                Fault(f'There is no basic curve "{name}" in {currency}, {reason}, for {day}.', f"{remedy}.")
            )
            continue
        current = named.filter(date=latest).sort("maturity")
        where = {"date": str(latest), "curve": name} | (
            {} if current["currency"].has_nulls() else {"currency": currency}
        )
        loaded[currency] = _Loaded(
            currency,
            name,
            method,
            given,
            "[curve]" if currency == inputs.currency else f"[curve.currencies.{currency}]",
            current.filter(variant="basic"),
            current.filter(variant="with_va"),
            {variant: rows("curves", variant=variant, **where) for variant in ("basic", "with_va")},
        )
    if faults:
        raise MissingInputError(faults)
    return loaded


def _last_business_day(day: date) -> date:
    """Markets close at weekends and over Easter, the one holiday that can end a quarter."""
    sunday = easter(day.year)
    while day.weekday() > 4 or (day - sunday).days in (-2, 1):
        day -= timedelta(1)
    return day


def _build(inputs: Inputs, loaded: _Loaded, new_shocks: bool, results: Results) -> Market:
    if loaded.day != inputs.valuation_date:
        stale = loaded.day < _last_business_day(inputs.valuation_date)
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


def _fit(inputs: Inputs, loaded: _Loaded, method: str, results: Results) -> Curve:
    given, source = loaded.given, [loaded.sources["basic"]]
    options = FitOptions(
        given.last_liquid_point,
        ends=given.spline_ends,
        end_values=given.spline_end_values,
        knots=given.knots,
        smoothing=given.smoothing,
    )
    if method == "smith_wilson":
        as_filed = (given.ufr, given.last_liquid_point, given.convergence) == (None, None, None)
        options = FitOptions(
            loaded.parameter("last_liquid_point"),
            _required(loaded, "ufr", "Smith-Wilson needs the ultimate forward rate"),
            loaded.parameter("alpha") if as_filed and loaded.day < REVIEW_DAY else given.alpha,
            loaded.parameter("convergence"),
        )
        if options.last_liquid_point is None:
            results.warn("No last liquid point is given, so every loaded maturity counts as liquid.")
    try:
        spots = Spots.of(loaded.basic["maturity"], loaded.basic["rate"])
        if method == "published":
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


def _fitted_to(loaded: _Loaded, method: str) -> float:
    last = float(loaded.basic["maturity"][-1])
    return last if method == "published" else min(last, loaded.given.last_liquid_point or last)


def _smoothing_point(loaded: _Loaded) -> float | None:
    return loaded.given.first_smoothing_point or loaded.parameter("last_liquid_point")


def _extrapolation(
    inputs: Inputs, loaded: _Loaded, results: Results, *, required: bool = True
) -> Extrapolation:
    given = loaded.given
    ufr = _required(loaded, "ufr", "The 2027 rules need the ultimate forward rate")
    point = _smoothing_point(loaded) or _required(loaded, "first_smoothing_point", "The 2027 rules need one")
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
            f"The 2027 extrapolation in {loaded.currency} reads the rate at {longest:g} years, but the loaded "
            f"curve ends at {last:g}. Load longer rates or change the settings under {loaded.section}."
        )
    if longest > (liquid := loaded.parameter("last_liquid_point") or last):
        results.warn(
            f"The last liquid forward rate reads loaded rates beyond {liquid:g} years, which are "
            "extrapolated ones and stand in for the market's."
        )
    rules = inputs.rules
    if not rules.has("extrapolation_alpha"):
        rules = replace(rules, overrides={"extrapolation": REVIEW_DAY})
    speed = rules.scalar("extrapolation_alpha_sek" if loaded.currency == "SEK" else "extrapolation_alpha")
    weights = {float(maturity): weight for maturity, weight in given.llfr_weights.items()}
    try:
        return Extrapolation(point, ufr, given.extrapolation_speed or speed, weights)
    except InputError as error:
        raise InputError(f"{loaded.section}: {error}") from None


def _with_va(loaded: _Loaded, method: str, basic: Curve, results: Results) -> Curve:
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
        va, variant = va if va is not None else _first(loaded.basic["va"]) or None, "basic"
    if va is None:
        raise MissingInputError(
            f"The volatility adjustment is on, but {loaded.currency} has none for {loaded.day}. Load the curve "
            f'of variant "with_va", or set va under {loaded.section} (0 if the currency has none).'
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
    loaded: _Loaded, basic: Curve, liquid: Curve, rule: Extrapolation, results: Results
) -> Curve:
    va = _required(
        loaded,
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


def _required(loaded: _Loaded, name: str, why: str) -> float:
    value = loaded.parameter(name) if name in loaded.basic.columns else getattr(loaded.given, name)
    if value is None:
        raise InputError(f"{why}. Set {name} for {loaded.currency} under {loaded.section}.")
    return float(value)


def _first(values: pl.Series) -> float | None:
    return next(iter(values.drop_nulls()), None)


def _describe(
    loaded: _Loaded,
    market: Market,
    shocked: tuple[Curve, Curve],
    shocks: RelativeShocks | ShiftedShocks,
    results: Results,
) -> None:
    basic, currency = market.basic, loaded.currency
    method = METHOD_NAMES[market.liquid.method]
    if basic is not market.liquid:
        method += ", extrapolated from the first smoothing point"
    parameters = {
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
