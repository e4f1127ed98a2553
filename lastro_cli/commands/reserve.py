"""`lastro reserve` and `lastro backtest`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import typer

from lastro_cli import options
from lastro_cli.options import CALCULATORS
from lastro_cli.reserve_input import ReserveInput

app = typer.Typer()


def _option(panel: str, *flags: str, help: str, **more: Any) -> Any:
    return typer.Option(*flags, help=help, rich_help_panel=panel, **more)


_FACTORS, _METHODS, _RISK = "Factors", "Methods", "Distribution"
_INPUT = "Other forms of input"
File = Annotated[
    Path, typer.Argument(metavar="FILE", help="origin,development,value rows, or a wide triangle.")
]
By = Annotated[
    list[str] | None, typer.Option("--by", metavar="COL", help="A column that separates triangles.")
]


@app.command(
    rich_help_panel=CALCULATORS, epilog="Example: lastro reserve paid.csv --cumulative --bootstrap 10000"
)
def reserve(
    context: typer.Context,
    file: File,
    cumulative: options.Cumulative = None,
    by: By = None,
    day: Annotated[
        date | None, options.date_option("--date", "The valuation date: later cells are left out.")
    ] = None,
    average: Annotated[
        Literal["volume", "simple", "regression"], _option(_FACTORS, help="How link ratios are weighted.")
    ] = "volume",
    diagonals: Annotated[
        int | None, _option(_FACTORS, min=1, help="Average only the latest so many ratios.")
    ] = None,
    drop_extremes: Annotated[
        bool, _option(_FACTORS, "--drop-extremes", help="Leave out the highest and lowest of five or more.")
    ] = False,
    exclude: Annotated[
        list[str] | None,
        _option(_FACTORS, metavar="ORIGIN=AGE", help="Leave out the ratio from this age in months."),
    ] = None,
    exclude_diagonal: Annotated[
        list[date] | None,
        options.date_option("--exclude-diagonal", "Leave out the ratios that end on this day."),
    ] = None,
    factor: Annotated[
        list[str] | None,
        _option(_FACTORS, metavar="AGE=FACTOR", help="Select the factor from this age in months."),
    ] = None,
    tail: Annotated[
        str, _option(_FACTORS, help="A factor, or a curve to fit: exponential or inverse_power.")
    ] = "1",
    tail_years: Annotated[
        int, _option(_FACTORS, min=1, max=60, help="The years over which a chosen tail is paid.")
    ] = 3,
    tail_se: Annotated[float | None, _option(_FACTORS, help="The standard error of the tail factor.")] = None,
    tail_sigma: Annotated[float | None, _option(_FACTORS, help="Mack's sigma for the tail.")] = None,
    last_variance: Annotated[
        str,
        _option(
            _FACTORS,
            help="The rule for the last variance: minimum or log_linear.",
            **options.one_of(("minimum", "log_linear")),
        ),
    ] = "minimum",
    method: Annotated[
        list[str] | None,
        _option(
            _METHODS,
            metavar="[ORIGIN=]METHOD",
            help="chain_ladder, bornhuetter_ferguson, cape_cod, benktander or blend.",
        ),
    ] = None,
    loss_ratio: Annotated[
        list[str] | None,
        _option(_METHODS, metavar="[ORIGIN=]RATIO", help="The prior for Bornhuetter-Ferguson."),
    ] = None,
    premium: Annotated[
        list[str] | None,
        _option(
            _METHODS, metavar="[ORIGIN=]AMOUNT", help='Of a whole origin. Default: the column "premium".'
        ),
    ] = None,
    cape_cod_decay: Annotated[
        float,
        _option(_METHODS, help="The weight on an origin a year further away. The blend's default is 0.7."),
    ] = 1.0,
    benchmark: Annotated[
        list[str] | None,
        _option(_METHODS, metavar="AGE=SHARE", help="For the blend: a benchmark's share paid by this age."),
    ] = None,
    incurred_benchmark: Annotated[
        list[str] | None, _option(_METHODS, metavar="AGE=SHARE", help="And its share incurred.")
    ] = None,
    incurred: Annotated[
        bool, _option(_METHODS, "--incurred", help='Project the column "incurred"; the values are the paid.')
    ] = False,
    past_inflation: Annotated[
        list[str] | None, _option(_METHODS, metavar="[YEAR=]RATE", help="The rise in prices, as a decimal.")
    ] = None,
    future_inflation: Annotated[float | None, _option(_METHODS, help="The yearly rate from now.")] = None,
    expired_only: Annotated[
        bool, _option(_METHODS, "--expired-only", help="Leave out the part of an open origin still to come.")
    ] = False,
    curve: Annotated[
        Path | None,
        _option(_METHODS, metavar="FILE", help="Discount on maturity,rate: years, annual rates."),
    ] = None,
    rate_unit: options.RateUnit = "decimal",
    draws: Annotated[
        int | None,
        _option(_RISK, "--bootstrap", metavar="N", min=2, max=10_000_000, help="Simulate N run-offs."),
    ] = None,
    calibrated: Annotated[
        bool, _option(_RISK, "--calibrated", help="Give the one-year distribution fitted to real run-offs.")
    ] = False,
    glm: Annotated[
        Literal["normal", "poisson", "gamma"] | None, _option(_RISK, help="Also fit this GLM.")
    ] = None,
    correlation: Annotated[
        float | None, _option(_RISK, min=0, max=1, help="Add up the --by triangles with this dependence.")
    ] = None,
    seed: options.Seed = 1,
    workers: options.Workers = None,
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
    transactions: Annotated[
        bool, _option(_INPUT, "--transactions", help="FILE has accident_date,date,paid rows to be summed.")
    ] = False,
    regroup: Annotated[
        str | None,
        _option(
            _INPUT, metavar="MONTHS[,MONTHS]", help="Merge origins, and development, into longer periods."
        ),
    ] = None,
    incurred_file: Annotated[
        Path | None, _option(_INPUT, metavar="FILE", help="Project this incurred triangle; FILE is the paid.")
    ] = None,
    incurred_sheet: Annotated[str | None, _option(_INPUT, help="The incurred triangle's sheet.")] = None,
    incurred_range: Annotated[str | None, _option(_INPUT, help="The incurred triangle's cells.")] = None,
    case_reserves: Annotated[
        bool,
        _option(_INPUT, "--case-reserves", help="That second triangle holds case reserves, not incurred."),
    ] = False,
) -> None:
    """Reserve a run-off triangle, with its errors and distributions."""
    given = ReserveInput(
        file=file,
        cumulative=cumulative,
        transactions=transactions,
        options=options.read_options(sheet, decimal, date_order, encoding, columns, block, member),
        by=by or (),
        day=day,
        year_end=year_end,
        origin_months=origin_months,
        development_months=development_months,
        regroup=regroup,
        incurred_file=incurred_file,
        incurred_sheet=incurred_sheet,
        incurred_range=incurred_range,
        case_reserves=case_reserves,
    )
    if correlation is not None and not (by and draws):
        raise typer.BadParameter(
            "--correlation joins the draws of several triangles: give --by and --bootstrap."
        )
    from lastro.report.sections.reserving import triangle_section
    from lastro.reserving import Selection
    from lastro.reserving.analysis import Extras
    from lastro.reserving.calculator import (
        Choices,
        number,
        parse_inflation,
        parse_pairs,
        parse_tail,
        reserve_of,
    )
    from lastro_cli.reserve_output import emit_groups, emit_reserve

    selection = Selection(
        average=average,
        diagonals=diagonals,
        drop_extremes=drop_extremes,
        exclude=parse_pairs(exclude, "--exclude 2021=12", str, int),
        factors=dict(parse_pairs(factor, "--factor 12=1.8", int, number)),
        tail=parse_tail(options.spelt(tail) if tail[:1].isalpha() else tail),
        tail_years=tail_years,
        tail_se=tail_se,
        tail_sigma=tail_sigma,
        last_variance=cast(Any, last_variance),
        exclude_diagonals=exclude_diagonal or (),
    )
    methods = dict(parse_pairs(method, "--method 2024=cape_cod", str, options.spelt))
    decay_source = context.get_parameter_source("cape_cod_decay")
    choices = Choices(
        selection,
        methods,
        dict(parse_pairs(loss_ratio, "--loss-ratio 2024=0.75", str, number)),
        dict(parse_pairs(premium, "--premium 2024=1500000", str, number)),
        cape_cod_decay if decay_source and decay_source.name != "DEFAULT" else None,
        incurred or (given.is_paired and "blend" not in methods.values()),
        parse_inflation(past_inflation, future_inflation),
        expired_only,
        day,
        {
            "paid": dict(parse_pairs(benchmark, "--benchmark 12=0.35", int, number)),
            "incurred": dict(parse_pairs(incurred_benchmark, "--incurred-benchmark 12=0.8", int, number)),
        },
    )
    discount, notes = None, tuple[str, ...]()
    if curve is not None:
        from lastro.curves import Curve
        from lastro.io import read_curve

        spots = read_curve(curve, rate_unit=rate_unit)
        discount, notes = (
            Curve.from_spots(spots.frame["maturity"], spots.frame["rate"]).discount,
            spots.warnings,
        )
    extras = Extras(draws or 0, calibrated, glm, discount, seed, workers)
    groups = given.read(choices.columns, choices.optional)
    title = f"Reserves of {file.name}"
    if by:
        emit_groups(groups, choices, extras, correlation, notes, as_json=as_json, report=report, title=title)
        return
    results = reserve_of(groups[0], choices, extras).results
    results.warn(*notes)
    emit_reserve(results, as_json=as_json, report=report, title=title, section=triangle_section(results))


@app.command(
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro backtest history.csv --cumulative --by line --model calibrated",
)
def backtest(
    file: File,
    cumulative: options.Cumulative = None,
    by: By = None,
    model: Annotated[
        str,
        typer.Option(
            parser=options.spelt,
            metavar="NAME",
            help="textbook, calibrated, bootstrap, or a model of `lastro bayes`.",
        ),
    ] = "textbook",
    days: Annotated[
        list[date] | None,
        options.date_option("--date", "A valuation date. Default: each year that can be tested."),
    ] = None,
    origins: Annotated[
        int | None, typer.Option(min=3, help="Keep this many latest origins at each date.")
    ] = None,
    minimum_reserve: Annotated[float, typer.Option(help="Leave out smaller reserves.")] = 0.0,
    positive: Annotated[
        bool, typer.Option("--positive-cells", help="Test only triangles with every cell above 0.")
    ] = False,
    draws: Annotated[int, typer.Option(min=200, max=10_000_000, help="Draws of each bootstrap.")] = 10_000,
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
    """Test a one-year reserve distribution on what past triangles did next."""
    is_cumulative = options.declared(cumulative)
    from lastro import reserving
    from lastro.report.sections.reserving import backtest_section
    from lastro.reserving.reading import read_groups
    from lastro_cli.output import emit
    from lastro_cli.reserve_output import forecast_for, with_progress

    groups = read_groups(
        file,
        cumulative=is_cumulative,
        options=options.read_options(sheet, decimal, date_order, encoding, columns, block, member),
        by=by or (),
        extra=["count"] if model.endswith("_counts") else [],
        year_end=year_end,
        origin_months=origin_months,
        development_months=development_months,
    )
    named = {cells.name or file.name: cells for cells in groups}
    forecast = forecast_for(model, named, draws, seed)
    histories = {name: cells.triangle() for name, cells in named.items()}
    cases = reserving.past_cases(
        histories, dates=days or (), origins=origins, minimum_reserve=minimum_reserve, positive=positive
    )
    results = reserving.backtest(with_progress(list(cases), "Back-testing"), forecast)
    results.warn(*(groups[0].warnings if by else histories[file.name].warnings))
    title = f"Back-test of the {model} model on {file.name}"
    emit(
        results,
        as_json=as_json,
        tables=["by_valuation"],
        report=report,
        title=title,
        sections=[backtest_section(results)],
    )
