"""The curve and interest-rate calculators."""

import math
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import typer

from lastro_cli import options as shared
from lastro_cli.options import CALCULATORS

app = typer.Typer()

_METHOD, _UNITS, _STRATEGY, _BONDS = "Curve method", "Units of the curve", "Immunisation", "Bonds"
_METHODS = (
    *("bootstrap", "smith_wilson", "first_smoothing_point", "nelson_siegel", "svensson", "spline"),
    *("mcculloch", "fisher_nychka_zervos", "waggoner"),
)
_STRATEGIES = (
    *("unmatched", "duration", "redington", "directional", "duration_vector", "m_squared"),
    *("known_shocks", "cash_flow"),
)


def _number(flag: str, help: str, panel: str, low: float, high: float) -> Any:
    def parse(text: str) -> float:
        (value,) = shared.numbers(text, flag, 1)
        if not low <= value <= high:
            raise typer.BadParameter(f"{text} is not between {low:g} and {high:g}. Write 3.3% as 0.033.")
        return value

    return typer.Option(flag, help=help, rich_help_panel=panel, parser=parse, metavar="X")


def _text(flag: str, help: str, panel: str | None, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=help, rich_help_panel=panel, metavar=metavar)


def _named(flag: str, help: str, panel: str | None, names: Sequence[str]) -> Any:
    words = f"{help}: {', '.join(names[:-1])} or {names[-1]}."
    return typer.Option(flag, help=words, rich_help_panel=panel, **shared.one_of(names))


Ufr = Annotated[
    float | None, _number("--ufr", "The ultimate forward rate, as a decimal.", _METHOD, -0.02, 0.2)
]
Llp = Annotated[float | None, _number("--llp", "The last liquid point, in years.", _METHOD, 0.01, 200)]
Alpha = Annotated[
    float | None,
    _number("--alpha", "The speed of convergence to the UFR. Default: as EIOPA sets it.", _METHOD, 0.001, 2),
]
Ends = Annotated[
    str,
    _named(
        "--ends", "The spline's ends", _METHOD, ("natural", "curvature", "parabolic", "not_a_knot", "clamped")
    ),
]
EndValues = Annotated[
    str | None,
    _text("--end-values", "End slopes (clamped) or second derivatives (curvature).", _METHOD, "A,B"),
]
MaturityUnit = Annotated[
    Literal["years", "months", "days"], _text("--maturity-unit", "Of maturities.", _UNITS)
]
Compounding = Annotated[
    Literal["annual", "continuous", "semiannual", "quarterly", "monthly"],
    _text("--compounding", "Of the spot rates read. Results are always annual.", _UNITS),
]


@app.command(
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro curve spots.csv --method smith_wilson --ufr 0.033 --at 30,60",
)
def curve(
    file: Annotated[
        Path, typer.Argument(help="Columns maturity,rate: years and decimals. Or EIOPA's workbook.")
    ],
    method: Annotated[str, _named("--method", "How to fit", None, _METHODS)] = "bootstrap",
    at: Annotated[str | None, _text("--at", "The maturities to show, in years.", None, "T,T")] = None,
    quotes: Annotated[
        Literal["spot", "par", "bonds"],
        _text("--quotes", "Spot rates; par yields or swaps; or maturity,coupon,price (full, per 100).", None),
    ] = "spot",
    frequency: Annotated[int, typer.Option(min=1, max=12, help="Coupons a year, for par and bonds.")] = 1,
    day: Annotated[
        date | None,
        shared.date_option(
            "--date", "With --quotes bonds: maturities are dates, and prices clean on this day."
        ),
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Fit every other method too.")] = False,
    each_day: Annotated[
        bool,
        typer.Option("--each-day", help="The file holds many days: fit nelson_siegel or svensson to each."),
    ] = False,
    ufr: Ufr = None,
    alpha: Alpha = None,
    llp: Llp = None,
    convergence: Annotated[
        float | None,
        _number("--convergence", "Years from the last liquid point to the UFR.", _METHOD, 1, 500),
    ] = None,
    cra: Annotated[float | None, _number("--cra", "Deducted from par rates.", _METHOD, 0, 0.01)] = None,
    fsp: Annotated[
        float | None, _number("--fsp", "The first smoothing point, in years.", _METHOD, 1, 200)
    ] = None,
    llfr_weights: Annotated[
        str | None,
        _text("--llfr-weights", "Of the last liquid forward rate, by maturity.", _METHOD, "T=W,T=W"),
    ] = None,
    ends: Ends = "natural",
    end_values: EndValues = None,
    knots: Annotated[str | None, _text("--knots", "Of a spline fitted to prices.", _METHOD, "T,T")] = None,
    smoothing: Annotated[
        float | None, _number("--smoothing", "The fisher_nychka_zervos penalty.", _METHOD, 1e-6, 1e14)
    ] = None,
    weighted: Annotated[
        bool, _text("--weighted", "Weigh price errors as yield errors in a least-squares fit.", _METHOD)
    ] = False,
    positive: Annotated[
        bool, _text("--positive", "Bar a negative short or long rate in nelson_siegel and svensson.", _METHOD)
    ] = False,
    maturity_unit: MaturityUnit = "years",
    rate_unit: shared.RateUnit = "decimal",
    compounding: Compounding = "annual",
    sheet: shared.Sheet = None,
    block: shared.Range = None,
    member: shared.Member = None,
    decimal: shared.Decimal = None,
    date_order: shared.DateOrder = None,
    encoding: shared.Encoding = None,
    columns: shared.Columns = None,
    as_json: shared.Json = False,
    report: shared.Report = None,
) -> None:
    """Fit a yield curve to spot rates, par yields, swaps or bond prices."""
    from lastro.alm.files import read_dated_bonds
    from lastro.alm.shock_sets import legal_speed
    from lastro.curves.diagnostics import curve_results, history_results
    from lastro.curves.fitting import FitOptions, unused_options
    from lastro.curves.parametric import HUMPS
    from lastro.curves.quotes import read_quotes
    from lastro.io import read_curve_history
    from lastro.report.sections.curves import fit_section
    from lastro_cli.output import emit

    reading = shared.read_options(sheet, decimal, date_order, encoding, columns, block, member)
    units: dict[str, Any] = {
        "maturity_unit": maturity_unit,
        "rate_unit": rate_unit,
        "compounding": compounding,
    }
    times = shared.numbers(at, "--at")
    if any(not 0 <= time <= 1000 for time in times):
        raise typer.BadParameter("A maturity lies between 0 and 1000 years.", param_hint="--at")
    options = FitOptions(
        last_liquid_point=llp,
        ufr=ufr,
        alpha=alpha or (legal_speed() if method == "first_smoothing_point" else None),
        convergence=convergence,
        first_smoothing_point=fsp,
        llfr_weights=_pairs(llfr_weights, "--llfr-weights"),
        knots=shared.numbers(knots, "--knots"),
        smoothing=smoothing,
        weighted=weighted,
        positive=positive,
        **_spline(ends, end_values),
    )
    if day and (quotes != "bonds" or cra or compounding != "annual" or maturity_unit != "years"):
        raise typer.BadParameter(
            "It is for --quotes bonds, without --cra, --compounding or --maturity-unit.", param_hint="--date"
        )
    if each_day:
        if method not in HUMPS or quotes != "spot" or times or compare or options != FitOptions():
            raise typer.BadParameter(
                "--each-day takes --method nelson_siegel or svensson, and no fit option."
            )
        table = read_curve_history(file, reading, **units)
        results, warnings = history_results(table.frame, humps=HUMPS[method]), table.warnings
    else:
        given, warnings = (
            read_dated_bonds(file, day, reading, frequency=frequency, rate_unit=rate_unit)
            if day
            else read_quotes(file, quotes, reading, units, frequency=frequency, cra=cra or 0.0)
        )
        results = curve_results(given, cast(Any, method), options, at=times, compare=compare)
        if not compare and (unused := unused_options(cast(Any, method), options)):
            results.warn(f"This method does not use: {', '.join(unused)}.")
    results.warn(*warnings)
    sections = [fit_section(results)] if report else []
    emit(
        results,
        as_json=as_json,
        tables=["curve", "methods"],
        report=report,
        title="Yield curve",
        sections=sections,
    )


@app.command(
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro alm --liabilities owed.csv --curve spots.csv --date 2025-12-31 --bonds bonds.csv",
)
def alm(
    liabilities: Annotated[Path, _text("--liabilities", "Columns date,amount.", None, "FILE")],
    curve: Annotated[Path, _text("--curve", "Columns maturity,rate: spot rates.", None, "FILE")],
    day: shared.ValuationDate,
    bonds: Annotated[
        Path | None,
        _text("--bonds", "Columns id,coupon,maturity; also nominal if held, and price.", None, "FILE"),
    ] = None,
    scenarios: Annotated[
        Path | None, _text("--scenario-curves", "Extra curves: columns scenario,maturity,rate.", None, "FILE")
    ] = None,
    history: Annotated[
        Path | None,
        _text("--history", "Past curves to back-test: date,maturity,rate or the ECB's.", None, "FILE"),
    ] = None,
    rules: shared.RulesDate = None,
    strategy: Annotated[
        list[str] | None, _named("--strategy", "May be repeated", _STRATEGY, _STRATEGIES)
    ] = None,
    objective: Annotated[
        str,
        _named(
            "--objective",
            "The least squared weights, squared trades, or trades",
            _STRATEGY,
            ("diversify", "stay_close", "least_trading"),
        ),
    ] = "diversify",
    funding: Annotated[
        float | None,
        _number(
            "--funding", "Assets over liabilities. Default: the bonds held, or else 1.", _STRATEGY, 0.01, 20
        ),
    ] = None,
    order: Annotated[
        int, typer.Option(min=1, max=10, help="Moments of duration_vector.", rich_help_panel=_STRATEGY)
    ] = 3,
    targets: Annotated[
        str | None, _text("--targets", "Moments to set in place of the liabilities'.", _STRATEGY, "N=X,N=X")
    ] = None,
    horizon: Annotated[
        float | None, _number("--horizon", "Aim at one payment in this many years.", _STRATEGY, 0.01, 200)
    ] = None,
    direction: Annotated[
        Literal["up", "down"], _text("--direction", "The shock that directional follows.", _STRATEGY)
    ] = "down",
    short_sales: Annotated[bool, _text("--short-sales", "Allow negative holdings.", _STRATEGY)] = False,
    max_weight: Annotated[
        float | None, _number("--max-weight", "The largest share of one bond.", _STRATEGY, 0, 10)
    ] = None,
    max_turnover: Annotated[
        float | None, _number("--max-turnover", "Purchases plus sales, over assets.", _STRATEGY, 0, 10)
    ] = None,
    roll: Annotated[
        str,
        _named(
            "--roll",
            "How a bond's payment moves off a weekend",
            _BONDS,
            ("none", "following", "modified_following", "preceding"),
        ),
    ] = "none",
    adjust_coupons: Annotated[bool, _text("--adjust-coupons", "Accrue to the moved dates.", _BONDS)] = False,
    equity: Annotated[
        str | None, _text("--equity", "Other assets and their stated duration.", _BONDS, "VALUE,YEARS")
    ] = None,
    method: Annotated[
        str,
        _named(
            "--method", "How to fit the curve", _METHOD, [m for m in _METHODS if m != "first_smoothing_point"]
        ),
    ] = "spline",
    ufr: Ufr = None,
    alpha: Alpha = None,
    llp: Llp = None,
    ends: Ends = "natural",
    end_values: EndValues = None,
    maturity_unit: MaturityUnit = "years",
    rate_unit: shared.RateUnit = "decimal",
    compounding: Compounding = "annual",
    sheet: shared.Sheet = None,
    block: shared.Range = None,
    member: shared.Member = None,
    decimal: shared.Decimal = None,
    date_order: shared.DateOrder = None,
    encoding: shared.Encoding = None,
    columns: shared.Columns = None,
    seed: shared.Seed = 1,
    as_json: shared.Json = False,
    report: shared.Report = None,
) -> None:
    """Measure the interest-rate risk of liabilities and bonds, and find the trades that immunise them."""
    from lastro.alm import Calendar, Strategy
    from lastro.alm.calculator import AlmRequest, calculate
    from lastro.curves.fitting import FitOptions
    from lastro.report.sections.alm import study_section
    from lastro_cli.output import emit

    terms: dict[str, Any] = {
        "objective": objective,
        "order": order,
        "targets": {int(moment): value for moment, value in _pairs(targets, "--targets").items()},
        "horizon": horizon,
        "direction": direction,
        "short_sales": short_sales,
        "max_weight": max_weight,
        "max_turnover": max_turnover,
    }
    names: list[Any] = strategy or []
    if not names and (funding is not None or Strategy(**terms) != Strategy()):
        names = ["duration"]
    if names and bonds is None:
        raise typer.BadParameter("A strategy needs bonds to choose from.", param_hint="--bonds")
    request = AlmRequest(
        liabilities,
        curve,
        day,
        bonds,
        scenarios,
        history,
        method=cast(Any, method),
        fit=FitOptions(llp, ufr, alpha, **_spline(ends, end_values)),
        rules=rules,
        strategies={name: Strategy(name, **terms) for name in names},
        funding=funding,
        calendar=Calendar(cast(Any, roll), adjust_coupons),
        other_money_duration=math.prod(shared.numbers(equity, "--equity", 2)) if equity else 0.0,
        seed=seed,
        reading=shared.read_options(sheet, decimal, date_order, encoding, columns, block, member),
        units={"maturity_unit": maturity_unit, "rate_unit": rate_unit, "compounding": compounding},
    )
    results = calculate(request)
    tables = ["scenarios", *(f"strategy.{name}.trades" for name in names), "backtest.summary"]
    sections = [study_section(results)] if report else []
    emit(
        results,
        as_json=as_json,
        tables=tables,
        report=report,
        title=f"Interest-rate risk at {day}",
        sections=sections,
    )


def _pairs(text: str | None, flag: str) -> dict[float, float]:
    if text is not None and any(part.count("=") != 1 for part in text.split(",")):
        raise typer.BadParameter(f'Write "{text}" as pairs, such as 20=0.6,30=0.4.', param_hint=flag)
    values = shared.numbers(text and text.replace("=", ","), flag)
    return dict(zip(values[::2], values[1::2], strict=True))


def _spline(ends: str, end_values: str | None) -> dict[str, Any]:
    return {"ends": ends, "end_values": shared.numbers(end_values, "--end-values", 2) or None}
