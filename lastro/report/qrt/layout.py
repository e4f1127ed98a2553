"""The official rows and columns of the templates. The codes and labels are EIOPA's: see codes.LICENCE.txt."""

import csv
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files

BALANCE, PROVISIONS, CLAIMS = "S.02.01.02", "S.17.01.02", "S.19.01.21"
OWN_FUNDS, SCR, MCR = "S.23.01.01", "S.25.01.21", "S.28.01.01"
TITLES = {
    BALANCE: "Balance sheet",
    PROVISIONS: "Non-life technical provisions",
    CLAIMS: "Non-life insurance claims",
    OWN_FUNDS: "Own funds",
    SCR: "Solvency capital requirement, standard formula",
    MCR: "Minimum capital requirement",
}
# A segment has the same number as a column of S.17.01 and as a row of S.28.01.
SEGMENT_CODES = {
    "medical_expense": 20,
    "income_protection": 30,
    "workers_compensation": 40,
    "motor_liability": 50,
    "other_motor": 60,
    "marine_aviation_transport": 70,
    "fire_property": 80,
    "general_liability": 90,
    "credit_suretyship": 100,
    "legal_expenses": 110,
    "assistance": 120,
    "misc_financial_loss": 130,
    "np_health": 140,
    "np_casualty": 150,
    "np_marine_aviation_transport": 160,
    "np_property": 170,
}
RATIO_CELLS = ((OWN_FUNDS, 620, 10), (OWN_FUNDS, 640, 10))
CREDIT = (
    "Codes and labels are taken from EIOPA's taxonomy, whose copyright EIOPA owns and which is free of "
    "charge at https://www.eiopa.europa.eu/tools-and-data/supervisory-reporting-dpm-and-xbrl_en."
)

Address = tuple[str, int, int]  # template, row and column: R0500 is 500


@dataclass(frozen=True, slots=True)
class TemplateTable:
    """One table of a template, with its labels by code."""

    name: str
    template: str
    rows: dict[int, str] = field(default_factory=dict)
    columns: dict[int, str] = field(default_factory=dict)
    headings: dict[int, str] = field(default_factory=dict)  # the label under which a row stands


@cache
def grids() -> tuple[TemplateTable, ...]:
    found: dict[str, TemplateTable] = {}
    for entry in csv.DictReader((files(__package__) / "codes.csv").read_text("utf-8").splitlines()):
        grid = found.setdefault(entry["table"], TemplateTable(entry["table"], entry["template"]))
        code = int(entry["code"][1:])
        if entry["axis"] == "row":
            grid.rows[code], grid.headings[code] = entry["label"], entry["parent_label"]
        else:
            grid.columns[code] = entry["label"]
    return tuple(found.values())


@cache
def labels() -> dict[Address, tuple[str, str]]:
    """The row's and the column's label of every cell, in the order of the templates."""
    return {
        (grid.template, row, column): (row_label, column_label)
        for grid in grids()
        for row, row_label in grid.rows.items()
        for column, column_label in grid.columns.items()
    }


def row_code(row: int) -> str:
    return f"R{row:04}"


def column_code(column: int) -> str:
    return f"C{column:04}"
