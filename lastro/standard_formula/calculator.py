"""The SCR, the MCR and the solvency ratios from any nodes of the figure tree."""

from collections.abc import Mapping

from lastro.errors import Fault, InputError
from lastro.io import Column, ReadOptions, read_table
from lastro.io.reading import Readable, name_of
from lastro.results import Results
from lastro.standard_formula.aggregation import Aggregation
from lastro.standard_formula.allocation import allocate_to_modules
from lastro.standard_formula.nodes import LABELS, objection
from lastro.standard_formula.rules import Rules
from lastro.standard_formula.tree import Tree

PROVISIONAL = (
    "Results under the rules of 30 January 2027 are provisional: several of their values are known only "
    "at second hand. `lastro rules` shows the source of each."
)
_COLUMNS = (
    Column(
        "figure", "text", "A node of the figure tree, such as scr.market.equity.", aliases=("name", "node")
    ),
    Column("value", "amount", "Its amount.", aliases=("amount",)),
)


def read_figures(
    path: Readable, options: ReadOptions | None = None
) -> tuple[dict[str, float], tuple[str, ...]]:
    """The nodes in a file with the columns `figure` and `value`, and the reader's warnings."""
    table = read_table(path, _COLUMNS, options)
    figures: dict[str, float] = {}
    first_rows: dict[str, int] = {}
    faults = []
    for text, value, row in table.frame.select("figure", "value", "source_row").iter_rows():
        name = text.lower()
        cause = objection(name, value)
        if cause is None and first_rows.setdefault(name, row) != row:
            cause = f"{name} is already given in row {first_rows[name]}. Keep one of the two."
        if cause:
            column = "value" if name in LABELS and first_rows.get(name, row) == row else "figure"
            faults.append(Fault(cause, file=name_of(path), row=row, column=column))
        figures[name] = value
    if faults:
        raise InputError(faults)
    return figures, table.warnings


def solvency(figures: Mapping[str, float], rules: Rules) -> Results:
    """Calculate the nodes above those given. Missing ones are taken as zero, with a warning.

    >>> from datetime import date
    >>> solvency({"scr.nonlife": 30.0, "scr.health": 40.0}, Rules(date(2025, 12, 31)))["scr.total"]
    50.0
    """
    if faults := [Fault(text) for name, value in figures.items() if (text := objection(name, value))]:
        raise InputError(faults)
    if not figures:
        raise InputError("No figure is given. Give at least one, such as scr.market.")
    rules.date_of("other")  # refuses a date before the first rules
    tree = Tree({name: (value, "Given.") for name, value in figures.items()})
    aggregation, results = Aggregation(tree, rules), tree.results
    aggregation.value("scr.total")
    if aggregation.knows("scr.diversification"):
        aggregation.value("scr.diversification")
    aggregation.value("mcr.total")
    has_funds = any(aggregation.knows(f"own_funds.eligible_{key}") for key in ("scr", "mcr"))
    if has_funds:
        aggregation.ratios()
    for name in figures:
        aggregation.value(name)
    results.figures = {name: results.figures[name] for name in LABELS if name in results}
    if results["scr.total"]:
        allocate_to_modules(results, rules)

    if left_out := [name for name in LABELS if name in aggregation.left_out]:
        results.warn(f"Left out and counted as nil: {', '.join(left_out)}.")
    if not has_funds:
        results.warn(
            "No own funds are given by tier (own_funds.tier1_unrestricted, own_funds.tier1_restricted, "
            "own_funds.tier2, own_funds.tier3), so no ratio is calculated."
        )
    cap = rules.scalar("op_cap_of_bscr")
    has_both = "scr.operational" in results and "scr.bscr" in results
    if has_both and results["scr.operational"] > cap * results["scr.bscr"] * 1.001 > 0:
        results.warn(
            f"scr.operational is above {cap:.0%} of scr.bscr, which only unit-linked expenses can explain "
            "(Article 204). It is used as given."
        )
    if "mcr.absolute_floor" in results and results["mcr.absolute_floor"] > results["scr.total"] > 0:
        results.warn(
            "mcr.absolute_floor is above the SCR. Check that it is in the unit of the other figures."
        )
    if rules.provisional:
        results.warn(PROVISIONAL)
    return results
