"""`lastro ruin` and `lastro ruin-classical`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from lastro_cli import options
from lastro_cli.options import CALCULATORS

app = typer.Typer()


class Terms(StrEnum):
    NONE = "none"
    CONSTANT = "constant"
    TREND = "trend"
    BOTH = "both"


class Law(StrEnum):
    EXPONENTIAL = "exponential"
    GAMMA = "gamma"
    LOGNORMAL = "lognormal"
    NORMAL = "normal"
    PARETO = "pareto"


def _model(*flags: str, **more: Any) -> Any:
    return typer.Option(*flags, rich_help_panel="The model", **more)


Capital = Annotated[float, typer.Option(help="The capital at the start.")]
Target = Annotated[float, typer.Option(help="The ruin probability that ruin.capital is for.")]


@app.command(
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro ruin months.csv --capital 2000000 --loading 0.05 --horizon 12 --paths 100000",
)
def ruin(
    file: Annotated[
        Path, typer.Argument(help="month, premium_per_exposure, claim_size, exposure, claim_count.")
    ],
    capital: Capital = 0.0,
    loading: Annotated[float, typer.Option(help="Charged on top of the observed premium: 0.05 is 5%.")] = 0.0,
    horizon: Annotated[int, typer.Option(help="Months after the file's last.")] = 12,
    paths: Annotated[int, typer.Option(help="Simulated paths.")] = 100_000,
    target: Target = 0.005,
    capitals: Annotated[
        str | None, typer.Option(metavar="U,U", help="The grid of capitals. Default: chosen.")
    ] = None,
    loadings: Annotated[
        str | None, typer.Option(metavar="X,X", help="The grid of loadings. Default: 0 to 0.5.")
    ] = None,
    minimum: Annotated[
        float | None, typer.Option(help="A legal minimum, to show the add-on above it.")
    ] = None,
    order: Annotated[int | None, _model(min=0, max=24, help="Lags. Default: chosen from the data.")] = None,
    terms: Annotated[
        Terms, _model(help="Deterministic terms; both is a constant and a trend.")
    ] = Terms.CONSTANT,
    logs: Annotated[
        bool, _model("--logs", help="Model logarithms, so that no series goes negative.")
    ] = False,
    seasonal: Annotated[bool, _model("--seasonal", help="Give each month of the year an effect.")] = False,
    prune: Annotated[bool, _model("--prune", help="Drop lags until each has a t-ratio of 2.")] = False,
    centre: Annotated[bool, _model("--centre", help="Deduct the residuals' mean.")] = False,
    refits: Annotated[
        int, _model(help="Refits to resampled histories; 0 takes the parameters as known.")
    ] = 100,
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
) -> None:
    """Estimate ruin probability and capital from monthly premiums and claims."""
    from lastro.report.sections.ruin import study_section
    from lastro.ruin import Design, read_history, study_ruin
    from lastro_cli.output import emit

    design = Design(
        capital=capital,
        loading=loading,
        horizon=horizon,
        paths=paths,
        target=target,
        order=order,
        terms=terms.value,
        logs=logs,
        seasonal=seasonal,
        prune=prune,
        centre=centre,
        refits=refits,
        capitals=options.numbers(capitals, "--capitals"),
        loadings=options.numbers(loadings, "--loadings"),
        minimum=minimum,
        seed=seed,
    )
    history = read_history(
        file, options.read_options(sheet, decimal, date_order, encoding, columns, block, member)
    )
    results = study_ruin(history, design, workers=workers)
    if loading >= 2:
        results.warn(f"A loading of {loading:g} is {loading:.0%} on top of the premium. Write 5% as 0.05.")
    named = results.prefixed("ruin")
    named.tables = results.tables
    emit(
        named,
        as_json=as_json,
        tables=("diagnostics", "trade_off"),
        report=report,
        title=f"Ruin: {file.name}",
        sections=[study_section(results)] if report else [],
    )


@app.command(
    "ruin-classical",
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro ruin-classical --claims 250 --mean 1000 --loading 0.2 --capital 10000",
)
def ruin_classical(
    claims: Annotated[float, typer.Option(help="The expected number of claims in a period.")],
    mean: Annotated[float, typer.Option(help="The mean claim.")],
    loading: Annotated[float, typer.Option(help="The premium's margin over expected claims: 0.2 is 20%.")],
    capital: Capital = 0.0,
    law: Annotated[Law, typer.Option(help="The law of a claim.")] = Law.EXPONENTIAL,
    deviation: Annotated[float | None, typer.Option(help="A claim's standard deviation.")] = None,
    target: Target = 0.005,
    paths: Annotated[int, typer.Option(min=0, max=10_000_000, help="Also simulate claim by claim.")] = 0,
    periods: Annotated[int, typer.Option(min=1, max=1_000_000, help="The length of those paths.")] = 12,
    seed: options.Seed = 1,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Calculate ruin probability and capital for independent Poisson claims."""
    from lastro.report.sections.ruin import classical_section
    from lastro.ruin.classical_summary import classical_results
    from lastro_cli.output import emit

    results = classical_results(
        law.value,
        claims=claims,
        mean=mean,
        deviation=deviation,
        capital=capital,
        loading=loading,
        target=target,
        paths=paths,
        periods=periods,
        seed=seed,
    )
    named = results.prefixed("ruin")
    named.tables = results.tables
    sections = [classical_section(results)] if report else []
    emit(named, as_json=as_json, report=report, title="Ruin with independent claims", sections=sections)
