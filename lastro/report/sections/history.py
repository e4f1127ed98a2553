"""The position at each published close."""

import polars as pl

from lastro.report.blocks import Chart, Details, Section, Series, Table, Text

_HEADINGS = {
    "own_funds.eligible_scr": "Eligible own funds",
    "scr.total": "SCR",
    "ratio.scr": "Solvency ratio",
    "ratio.mcr": "MCR ratio",
}


def section(history: pl.DataFrame) -> Section | None:
    if history.height < 2:
        return None
    shown = history.rename(_HEADINGS | {"official": "approved"})
    days = shown["valuation_date"].cast(pl.String)
    x = days if len(days) <= 8 else shown["valuation_date"]

    def lines(*names: str) -> list[Series]:
        return [Series(name, x, shown[name], style) for name in names for style in ("line", "points")]

    ratio, amounts = lines("Solvency ratio"), lines("Eligible own funds", "SCR")
    table = Table("Closes", shown.reverse(), dict.fromkeys(("Solvency ratio", "MCR ratio"), "ratio"))
    return Section(
        "History",
        [
            Chart(
                "The solvency ratio",
                "Valuation date",
                "Ratio",
                ratio,
                y_unit="ratio",
                y_marks={"Required": 1},
            ),
            Chart("Own funds and the SCR", "Valuation date", "Amount", amounts, y_marks={"": 0}),
            Text("Each earlier date shows its approved version, or else its latest.", "note"),
            Details("The figures of each close", [table]),
        ],
    )
