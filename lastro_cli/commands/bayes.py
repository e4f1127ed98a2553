"""`lastro bayes`."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lastro_cli import options
from lastro_cli.options import CALCULATORS

app = typer.Typer()

_MODELS = (
    "static, origin, development or hierarchical; add _counts to use the counts. Repeat it, or say all, to "
    "compare models and keep the best."
)


def _fitting(*flags: str, help: str, **more: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="Fitting", **more)


def _valuing(*flags: str, help: str, **more: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel="Valuation", **more)


@app.command(
    rich_help_panel=CALCULATORS, epilog="Example: lastro bayes paid.csv --incremental --model static"
)
def bayes(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="origin,development,value and perhaps count and premium; or a wide triangle."
        ),
    ],
    cumulative: options.Cumulative = None,
    model: Annotated[list[str] | None, typer.Option(metavar="M", help=_MODELS, show_default="static")] = None,
    draws: Annotated[
        int,
        _fitting(
            min=100, max=100_000, help="Draws in each of four chains; the curve gets three times as many."
        ),
    ] = 1000,
    hold_out: Annotated[
        int | None,
        _fitting(min=0, help="Diagonals on which to score predictions. Default: 2 for several models."),
    ] = None,
    shocks: Annotated[
        Literal["shared", "cell"],
        _fitting(help="In the origin models: one shock for each origin, or each cell."),
    ] = "shared",
    overdispersed: Annotated[
        bool, _fitting("--overdispersed", help="Let static counts vary by more than Poisson noise.")
    ] = False,
    past_inflation: Annotated[
        list[str] | None, _fitting(metavar="[YEAR=]RATE", help="The rise in prices, as a decimal.")
    ] = None,
    future_inflation: Annotated[float | None, _fitting(help="The yearly rate from now.")] = None,
    curve: Annotated[
        Path | None, _valuing(metavar="FILE", help="Discount on maturity,rate: years, annual rates.")
    ] = None,
    history: Annotated[
        Path | None, _valuing(metavar="FILE", help="Past curves: fit the dynamic model and discount on it.")
    ] = None,
    step: Annotated[
        Literal["day", "week", "month", "quarter"] | None,
        _valuing(help="Of the history. Default: the dates' own, or longer to keep within 150 steps."),
    ] = None,
    rate_unit: options.RateUnit = "decimal",
    booked: Annotated[float | None, _valuing(help="The booked provision, to compare with.")] = None,
    seed: options.Seed = 1,
    as_json: options.Json = False,
    report: options.Report = None,
    sheet: options.Sheet = None,
    block: options.Range = None,
    member: options.Member = None,
    decimal: options.Decimal = None,
    date_order: options.DateOrder = None,
    encoding: options.Encoding = None,
    columns: options.Columns = None,
    year_end: options.YearEnd = 12,
    origin_months: options.OriginMonths = None,
    development_months: options.DevelopmentMonths = None,
) -> None:
    """Give the Bayesian distribution of a triangle's reserve, and value it."""
    is_cumulative = options.declared(cumulative)
    if booked is not None and not (math.isfinite(booked) and (curve or history)):
        raise typer.BadParameter(
            "--booked takes an amount, and needs --curve or --history to value the claims."
        )
    from lastro.bayes import MODELS, ClaimsModel, fit_curve_history
    from lastro.bayes.calculator import calculate
    from lastro.bayes.reading import read_claims, read_history, read_premium
    from lastro.bayes.run_off import prepare
    from lastro.curves import Curve
    from lastro.io import read_curve
    from lastro.report.sections.bayes import calculator_sections
    from lastro.reserving.calculator import parse_inflation
    from lastro_cli.output import emit

    names = [options.spelt(name) for name in model or ["static"]]
    named = [ClaimsModel(name, shocks, overdispersed) for name in dict.fromkeys(names) if name != "all"]
    reading: dict[str, Any] = {
        "cumulative": is_cumulative,
        "options": options.read_options(sheet, decimal, date_order, encoding, columns, block, member),
        "year_end": year_end,
        "origin_months": origin_months,
        "development_months": development_months,
    }
    with_counts = "all" in names or any(one.uses_counts for one in named)
    paid, counts = read_claims(file, with_counts=with_counts, **reading)
    if "all" in names:
        every = [ClaimsModel(name, shocks, overdispersed) for name in MODELS]
        named = [one for one in every if counts or not one.uses_counts]
    premium = read_premium(file, paid, **reading) if any(one.uses_exposure for one in named) else None
    inflation = parse_inflation(past_inflation, future_inflation)
    run_off = prepare(paid, counts=counts, premium=premium, inflation=inflation)
    discount, dynamic = None, None
    notes: list[str] = []
    if curve is not None:
        spots = read_curve(curve, rate_unit=rate_unit)
        discount = Curve.from_spots(spots.frame["maturity"], spots.frame["rate"])
        notes += spots.warnings
    if history is not None:
        curves, warnings = read_history(history, rate_unit, step)
        notes += warnings
        if curve is None and (last := curves.dates[-1]) and abs((last - paid.valuation_date).days) > 7:
            notes.append(
                f"The claims are as at {paid.valuation_date}, but are discounted on the curve of {last}."
            )
        dynamic = fit_curve_history(curves, draws=3 * draws, seed=seed)
    diagonals = 2 * (len(named) > 1) if hold_out is None else hold_out
    results = calculate(
        run_off,
        named,
        draws=draws,
        seed=seed,
        diagonals=diagonals,
        curve=discount,
        dynamic=dynamic,
        booked=booked,
    )
    results.warn(*notes)
    chosen = results.figures["reserve.mean"].parameters["model"]
    emit(
        results,
        as_json=as_json,
        tables=["comparison", "origins"],
        report=report,
        title=f"Bayesian reserve of {file.name}: the model {chosen}",
        sections=calculator_sections(results) if report else (),
    )
