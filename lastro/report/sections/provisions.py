"""What the best estimate holds beyond the projection of past claims, and what it does not."""

import polars as pl

from lastro.report.blocks import Block, Section, Table, Text
from lastro.results import Results, Unit

TITLE = "What the best estimate holds"
# Each loading's figures within a line.
_LOADINGS = {
    "events not in the data": ("claims.events_not_in_data", "premium.events_not_in_data"),
    "catastrophe events": ("premium.catastrophe",),
    "claims trend and rate change": ("premium.trend",),
    "investment management expenses": ("claims.investment_expenses", "premium.investment_expenses"),
    "premium earned but not yet due": ("claims.premiums_due",),
}


def section(results: Results) -> Section | None:
    """None for a close that has no lines, or was published before these figures existed."""
    names = results.tables["provisions.lines"]["line"].unique(maintain_order=True)
    lines = {name: results.under(f"provisions.{name}") for name in names}
    if not lines or "provisions.future_profit" not in results:
        return None
    return Section(TITLE, [*_supplied(lines), *_loadings(lines), _cover(lines), *_events(lines)])


def _supplied(lines: dict[str, Results]) -> list[Block]:
    table = []
    for name, line in lines.items():
        for part in ("claims", "premium"):
            if reason := line.figures[part].supplied:
                calculated = line.figures.get(f"{part}.calculated")
                amounts = (calculated.value, line[part] - calculated.value) if calculated else (None, None)
                table.append((name, part, line[part], *amounts, reason))
    amounts_schema = dict.fromkeys(("supplied", "calculated", "difference"), pl.Float64)
    schema = {"line": pl.String, "provision": pl.String, **amounts_schema, "reason": pl.String}
    note = Text(
        "The loadings below are those of the calculation. A supplied amount takes their place.", "note"
    )
    return [Table("Supplied provisions", pl.DataFrame(table, schema, orient="row")), note] if table else []


def _loadings(lines: dict[str, Results]) -> list[Block]:
    amounts = {
        label: [sum(line[part] for part in parts) for line in lines.values()]
        for label, parts in _LOADINGS.items()
    }
    held = {label: [*values, sum(values)] for label, values in amounts.items() if any(values)}
    blocks: list[Block] = []
    if held:
        frame = pl.DataFrame({"line": [*lines, "Total"], **held})
        blocks.append(Table("Within the gross best estimate", frame, total_row=True))
    if nil := [label for label in amounts if label not in held]:
        blocks.append(Text(f"Nil in every line, so that nothing is added for them: {'; '.join(nil)}."))
    return blocks


def _cover(lines: dict[str, Results]) -> Table:
    table: list[tuple[object, ...]] = [
        (
            name,
            line["premium.term"],
            line.figures["premium.loss_ratio"].parameters["before_loadings"],
            line["premium.loss_ratio"],
            line["future_profit"],
        )
        for name, line in lines.items()
    ]
    table.append(("Total", None, None, None, sum(line["future_profit"] for line in lines.values())))
    columns = (
        "term in years",
        "loss ratio before loadings",
        "loss ratio used",
        "expected profit in future premiums",
    )
    frame = pl.DataFrame(table, {"line": pl.String} | dict.fromkeys(columns, pl.Float64), orient="row")
    units: dict[str, Unit] = {columns[0]: "number", columns[1]: "ratio", columns[2]: "ratio"}
    return Table("Unexpired cover", frame, units, total_row=True)


def _events(lines: dict[str, Results]) -> list[Block]:
    parts = ("premium.catastrophe", "recoverables.premium.catastrophe", "recoverables.premium.layer_premiums")
    table = []
    for name, line in lines.items():
        if line.figures["premium.catastrophe"].parameters["yearly_mean"]:
            gross, recovered, cost = (line[part] for part in parts)
            table.append((name, gross, 0 - recovered, 0 - cost, gross - recovered - cost))
    columns = ["line", "added to gross claims", "recoveries", "cost of layers", "net"]
    note = Text(
        "A loss ratio from recent origins is taken to hold none of the loaded events, and one that is set to "
        "hold them all, unless catastrophe_in_loss_ratio says otherwise.",
        "note",
    )
    title = "Catastrophe events on unexpired cover"
    return [Table(title, pl.DataFrame(table, columns, orient="row")), note] if table else []
