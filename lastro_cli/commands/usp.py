"""`lastro usp`: one undertaking-specific parameter from one file."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastro_cli import options
from lastro_cli.options import CALCULATORS

if TYPE_CHECKING:
    from lastro.io import ReadOptions
    from lastro.usp.data import Data
    from lastro.usp.parameter import Target

app = typer.Typer()


class Method(StrEnum):
    PREMIUM = "premium"
    RESERVE1 = "reserve1"
    RESERVE2 = "reserve2"
    EXCESS_OF_LOSS = "excess_of_loss"
    STOP_LOSS = "stop_loss"
    REVISION = "revision"


class Basis(StrEnum):
    NET = "net"
    GROSS = "gross"


_LAYERS = (Method.EXCESS_OF_LOSS, Method.STOP_LOSS)


@app.command(
    rich_help_panel=CALCULATORS,
    epilog="Example: lastro usp premium years.csv --segment motor_liability --basis net --date 2025-12-31",
)
def usp(
    name: Annotated[
        str,
        typer.Argument(
            help=f"The method of Annex XVII: {', '.join(Method)}.",
            **options.one_of(tuple(Method)) | {"metavar": "METHOD"},
        ),
    ],
    file: Annotated[
        Path,
        typer.Argument(
            help="premium, reserve1: year, volume, loss. reserve2: a paid triangle. "
            "excess_of_loss, stop_loss: year, amount. revision: year, id, amount."
        ),
    ],
    segment: Annotated[
        str,
        typer.Option(
            parser=options.spelt,
            metavar="NAME",
            help='Such as motor_liability; for revision, "life" or "health".',
        ),
    ],
    day: options.ValuationDate,
    basis: Annotated[
        Basis | None, typer.Option(help="Net or gross of reinsurance. Required for premium and reserve data.")
    ] = None,
    cumulative: Annotated[
        bool, typer.Option("--cumulative/--incremental", help="The triangle's amounts.")
    ] = True,
    retention: Annotated[float | None, typer.Option(help="Where the layer starts.")] = None,
    limit: Annotated[float | None, typer.Option(help="The layer's width. Default: unlimited.")] = None,
    np_cover: Annotated[
        bool | None,
        typer.Option(
            "--np-cover/--no-np-cover", help="From 2027: whether the segment has non-proportional cover."
        ),
    ] = None,
    samples: Annotated[
        int, typer.Option(min=99, max=100_000, help="Simulations behind intervals and p-values.")
    ] = 999,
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
) -> None:
    """Estimate an undertaking-specific parameter, with its tests, interval and stability."""
    from lastro.errors import InputError
    from lastro.report.sections.usp import parameter_section
    from lastro.standard_formula import Rules
    from lastro.usp import Parameter, standard_value, study
    from lastro_cli.output import emit

    method = Method(name)
    if (method in _LAYERS) != (retention is not None) or (limit is not None and retention is None):
        raise InputError(
            "The methods excess_of_loss and stop_loss need --retention; no other takes it or --limit."
        )
    rules, target = Rules(day), _target(method, basis)
    standard = standard_value(
        target, segment, rules, covered_share=float(bool(np_cover) or method in _LAYERS)
    )
    reading = options.read_options(sheet, decimal, date_order, encoding, columns, block, member)
    data, warnings = _read(method, file, reading, cumulative, retention, limit)
    results = study(Parameter(target, segment, data, standard), samples=samples, seed=seed)
    results.warn(*warnings)
    if np_cover is None and standard != standard_value(target, segment, rules):
        results.warn("The standard value assumes no non-proportional cover. If there is one, add --np-cover.")
    if data.years[-1] > day.year:
        results.warn(f"The data run to {data.years[-1]}, past the valuation date. Every year is used.")
    if rules.provisional:
        results.warn("The standard value follows the 2027 rules, which are provisional.")
    named = results.prefixed("usp")
    named.tables = results.tables
    emit(
        named,
        as_json=as_json,
        tables=("requirements", "tests"),
        report=report,
        title=f"Specific parameter: {segment}, {method}",
        sections=[parameter_section(results)] if report else [],
    )


def _target(method: Method, basis: Basis | None) -> "Target":
    from lastro.errors import InputError

    if method in _LAYERS:
        if basis == Basis.NET:
            raise InputError("The factor needs losses before the layer, so the basis cannot be net of it.")
        return "np_factor"
    if method == Method.REVISION:
        if basis == Basis.NET:
            raise InputError("The revision shock needs gross benefits. Give them, with --basis gross.")
        return "revision"
    if basis is None:
        raise InputError(
            "Say whether the data are net or gross of reinsurance: --basis net or --basis gross."
        )
    if method == Method.PREMIUM:
        return "premium_net" if basis == Basis.NET else "premium_gross"
    if basis == Basis.GROSS:
        raise InputError(
            "The reserve parameter is net of reinsurance, so gross data cannot estimate it. "
            "Give net data with --basis net; without reinsurance they are the same."
        )
    return "reserve"


def _read(
    method: Method,
    file: Path,
    reading: "ReadOptions",
    cumulative: bool,
    retention: float | None,
    limit: float | None,
) -> tuple["Data", tuple[str, ...]]:
    from lastro.usp import files

    if retention is not None:
        width = math.inf if limit is None else limit
        if method == Method.STOP_LOSS:
            return files.read_losses(file, "stop_loss", retention, width, reading)
        return files.read_losses(file, "excess_of_loss", retention, width, reading)
    if method == Method.REVISION:
        return files.read_rises(file, reading)
    if method == Method.RESERVE2:
        return files.read_paid(file, reading, cumulative=cumulative)
    return files.read_series(file, reading)
