"""The standard formula without a project: aggregation of given charges, and the rules themselves."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from lastro_cli import options
from lastro_cli.options import CALCULATORS

app = typer.Typer()


@app.command(rich_help_panel=CALCULATORS, epilog="Example: lastro scr figures.csv --date 2025-12-31")
def scr(
    file: Annotated[Path, typer.Argument(help="Columns figure and value, as in scr.market.equity,1200.")],
    day: options.ValuationDate,
    as_json: options.Json = False,
    report: options.Report = None,
    sheet: options.Sheet = None,
    block: options.Range = None,
    member: options.Member = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    columns: options.Columns = None,
) -> None:
    """Aggregate any nodes of the standard formula to the SCR, the MCR and the solvency ratios.

    Give scr.market, scr.default, scr.life, scr.health and scr.nonlife, or their parts; scr.operational;
    scr.lac_tp and scr.lac_dt (negative); scr.add_on; mcr.linear and mcr.absolute_floor; and own funds as
    own_funds.tier1_unrestricted, .tier1_restricted, .tier2 and .tier3. "lastro rules --figures" lists every
    name. A node left out counts as nil. A node given beside its parts is used, and compared with them.
    """
    from lastro.report.sections.solvency import capital_section
    from lastro.standard_formula.calculator import read_figures, solvency
    from lastro.standard_formula.rules import Rules
    from lastro_cli.output import emit

    figures, warnings = read_figures(
        file, options.read_options(sheet, decimal, None, encoding, columns, block, member)
    )
    results = solvency(figures, Rules(day))
    results.warn(*warnings)
    sections = [capital_section(results)] if report else []
    emit(results, as_json=as_json, report=report, title=f"Standard formula at {day}", sections=sections)


@app.command(
    rich_help_panel=CALCULATORS, epilog="Example: lastro rules --date 2027-01-30 --against 2026-12-31"
)
def rules(
    day: Annotated[
        date | None, options.date_option("--date", "The rules in force on this date. Default: today.")
    ] = None,
    tables: Annotated[
        list[str] | None, typer.Option("--table", metavar="NAME", help="Only this table; may be repeated.")
    ] = None,
    against: Annotated[
        date | None, options.date_option("--against", "Only what differs from the rules of this date.")
    ] = None,
    figures: Annotated[
        bool, typer.Option("--figures", help="List the figures that `scr` takes and a close can be supplied.")
    ] = False,
    as_json: options.Json = False,
    report: options.Report = None,
) -> None:
    """Print the standard formula's parameters, each with its article and how well it is sourced."""
    import polars as pl

    from lastro.report.blocks import Section, Table
    from lastro.results import Results
    from lastro.standard_formula.listing import as_printed, list_rules
    from lastro.standard_formula.nodes import LABELS
    from lastro.standard_formula.rules import Rules
    from lastro_cli.output import print_frame, print_json, print_warnings, write_report

    day = day or date.today()
    if figures:
        results = Results(
            tables={"figures": pl.DataFrame({"figure": list(LABELS), "label": list(LABELS.values())})}
        )
    else:
        other = Rules(against) if against else None
        results = list_rules(Rules(day), tuple(tables or ()), against=other)
    shown = {name: as_printed(name, table) for name, table in results.tables.items()}
    if report:
        sections = [
            Section(
                name, [Table(title, frame, dict.fromkeys(frame.columns, "number")) for title, frame in parts]
            )
            for name, parts in shown.items()
        ]
        write_report(
            report, f"Rules at {day}" + f", against {against}" * bool(against), sections, results.warnings
        )
    if as_json:
        print_json(results.to_dict())
        return
    for parts in shown.values():
        for title, frame in parts:
            print_frame(frame, title)
    print_warnings(results.warnings)
