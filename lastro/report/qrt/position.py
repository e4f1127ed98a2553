"""The templates that a close's figures fill: all but the claims triangles."""

import math
from collections.abc import Container, Iterable

from lastro.report.qrt.cells import Cells
from lastro.report.qrt.layout import BALANCE, MCR, OWN_FUNDS, PROVISIONS, SCR, SEGMENT_CODES
from lastro.standard_formula.nodes import HEALTH_SEGMENTS, NONLIFE_SEGMENTS

_EQUITIES = ("type1", "type2", "long_term", "infrastructure", "infrastructure_corporate")
_INVESTMENTS = {
    80: ("property",),
    90: ("equity_strategic",),
    100: tuple(f"equity_{kind}" for kind in _EQUITIES),
    140: ("government_bond", "other_government_bond"),
    150: ("corporate_bond", "covered_bond"),
    180: ("fund",),
    200: ("deposit",),
    230: ("loan",),
    410: ("cash",),
}
_BOOKED = {
    30: ("intangible_assets",),
    40: ("deferred_tax_assets",),
    360: ("insurance_receivables", "overdue_intermediary_receivables"),
    370: ("reinsurance_receivables",),
    380: ("other_receivables",),
    390: ("own_shares",),
    420: ("other_assets",),
    780: ("deferred_tax_liabilities",),
    820: ("insurance_payables",),
    830: ("reinsurance_payables",),
    870: ("subordinated_tier1", "subordinated_tier2", "subordinated_tier3"),
    880: ("other_liabilities",),
}
# The segments of each block of provisions, by the rows of its total, best estimate, margin and recoverables.
_BLOCKS: dict[tuple[int, int, int, int], Container[str]] = {
    (520, 540, 550, 290): NONLIFE_SEGMENTS,
    (560, 580, 590, 300): HEALTH_SEGMENTS,
    (610, 630, 640, 320): ("annuities_health",),
    (650, 670, 680, 330): ("annuities_life",),
}
_SUBTOTALS = {
    130: (140, 150),
    70: (80, 90, 100, 130, 180, 200),
    280: (290, 300),
    310: (320, 330),
    510: (520, 560),
    600: (610, 650),
    850: (870,),
}
_MERGED = {
    (60,): "All property is in R0080: the inputs do not mark property for own use.",
    (110, 120): "The inputs class equities by their shock, not by listing. Their total is in R0100.",
    (160, 170, 190, 210): "The inputs have no such class: a holding is shown in the class it was given.",
    (240, 250, 260): "The inputs do not class loans. Their total is in R0230.",
    (50, 350, 400): "Any such amount is within other assets or receivables.",
    (740, 750, 760, 770, 790, 800, 810, 840): "Any such amount is within other liabilities, R0880.",
    (530, 570, 620, 660): "Lastro values no provision as a whole.",
    (220, 340, 690, 700, 710, 720): "Lastro does not value unit-linked business.",
    (10, 20, 730): "The item has no Solvency II value.",
}
_NOT_HELD = 0.0  # an item or segment that the insurer does not have has no figure
_TIER_COLUMNS = {20: "tier1_unrestricted", 30: "tier1_restricted", 40: "tier2", 50: "tier3"}
_BASIC_ITEMS = {
    10: {20: "share_capital"},
    30: {20: "share_premium"},
    130: {20: "reconciliation_reserve"},
    140: {30: "subordinated_tier1", 40: "subordinated_tier2", 50: "subordinated_tier3"},
    160: {50: "net_deferred_tax_assets"},
    400: {40: "ancillary_tier2", 50: "ancillary_tier3"},
}


def fill_position(cells: Cells) -> None:
    for fill in (fill_balance_sheet, fill_provisions, fill_own_funds, fill_scr, fill_mcr):
        fill(cells)


def fill_balance_sheet(cells: Cells) -> None:
    """The totals are the close's own figures, so that the checks notice an item that no row took."""
    results = cells.results
    for prefix, items in (("portfolio", _INVESTMENTS), ("balance_sheet", _BOOKED)):
        for row, names in items.items():
            cells.put(
                (BALANCE, row, 10), math.fsum(results.get(f"{prefix}.{name}", _NOT_HELD) for name in names)
            )
    for rows, segments in _BLOCKS.items():
        for row, column in zip(rows, ("total", "best_estimate", "risk_margin", "recoverables"), strict=True):
            cells.put((BALANCE, row, 10), _over_lines(cells, segments, column))
    for row, parts in _SUBTOTALS.items():
        cells.add_up((BALANCE, row, 10), parts)
    cells.copy((BALANCE, 270, 10), "provisions.recoverables")
    cells.copy((BALANCE, 500, 10), "balance_sheet.assets")
    provisions = ("provisions.best_estimate", "provisions.risk_margin")
    cells.copy((BALANCE, 900, 10), "balance_sheet.liabilities", rests_on=provisions)
    cells.copy((BALANCE, 1000, 10), "own_funds.excess_of_assets")
    for empty, reason in _MERGED.items():
        cells.leave(BALANCE, empty, [10], reason)


def _over_lines(cells: Cells, segments: Container[str], column: str) -> float:
    lines = cells.results.tables["provisions.lines"]
    pairs = zip(lines["segment"], lines[column], strict=True)
    return math.fsum(amount for segment, amount in pairs if segment in segments)


def fill_provisions(cells: Cells) -> None:
    """A segment without business has no cells. Annuities are life obligations, and are left out."""
    written = set(cells.results.tables["provisions.lines"]["segment"])
    columns: dict[int, Container[str]] = {
        code: (segment,) for segment, code in SEGMENT_CODES.items() if segment in written
    }
    parts = ("premium", "premium_recoverable", "claims", "claims_recoverable", "risk_margin")
    for column, segments in (columns | {180: SEGMENT_CODES}).items():
        premium, ceded_premium, claims, ceded_claims, margin = (
            _over_lines(cells, segments, p) for p in parts
        )
        gross, ceded = premium + claims, ceded_premium + ceded_claims
        rows = {60: premium, 140: ceded_premium, 150: premium - ceded_premium}
        rows |= {160: claims, 240: ceded_claims, 250: claims - ceded_claims}
        rows |= {260: gross, 270: gross - ceded, 280: margin}
        rows |= {320: gross + margin, 330: ceded, 340: gross + margin - ceded}
        for row, value in rows.items():
            cells.put((PROVISIONS, row, column), value)
    cells.leave(PROVISIONS, (10, 50), [*columns, 180], "Lastro values no provision as a whole.")


def fill_own_funds(cells: Cells) -> None:
    funds = cells.results.under("own_funds")

    def across(row: int, amounts: dict[int, float], names: Iterable[str] = ()) -> None:
        for column, amount in amounts.items():
            cells.put((OWN_FUNDS, row, column), amount)
        rests_on = [f"own_funds.{name}" for name in names]
        cells.put((OWN_FUNDS, row, 10), math.fsum(amounts.values()), rests_on=rests_on)

    for row, items in _BASIC_ITEMS.items():
        across(row, {column: funds.get(name, _NOT_HELD) for column, name in items.items()}, items.values())
    for column, name in _TIER_COLUMNS.items():
        cells.put((OWN_FUNDS, 290, column), funds.get(name, _NOT_HELD), rests_on=[f"own_funds.{name}"])
    cells.copy((OWN_FUNDS, 290, 10), "own_funds.basic")
    basic = {column: funds.get(name, _NOT_HELD) for column, name in _TIER_COLUMNS.items()}
    across(
        500,
        {
            column: basic[column] + funds.get(f"ancillary_{name}", _NOT_HELD)
            for column, name in _TIER_COLUMNS.items()
        },
    )
    across(510, {column: basic[column] for column in (20, 30, 40)})

    for row, key, columns in ((540, "scr", (20, 30, 40, 50)), (550, "mcr", (20, 30, 40))):
        name = f"own_funds.eligible_{key}"
        cells.copy((OWN_FUNDS, row, 10), name)
        if cells.is_supplied(name):
            cells.leave(OWN_FUNDS, [row], columns, "The total is supplied without its tiers.")
            continue
        eligible = cells.results.figures[name].parameters
        first, *lower = (float(eligible[f"eligible_tier{tier}"]) for tier in range(1, len(columns)))
        for column, amount in zip(columns, (basic[20], first - basic[20], *lower), strict=True):
            cells.put((OWN_FUNDS, row, column), amount)
    for row, name in {580: "scr.total", 600: "mcr.total", 620: "ratio.scr", 640: "ratio.mcr"}.items():
        cells.copy((OWN_FUNDS, row, 10), name)

    reserve = {700: "excess_of_assets", 710: "own_shares", 720: "foreseeable_dividends"}
    reserve |= {740: "ring_fenced_restriction", 760: "reconciliation_reserve"}
    for row, name in reserve.items():
        cells.copy((OWN_FUNDS, row, 60), f"own_funds.{name}")
    others = ("share_capital", "share_premium", "net_deferred_tax_assets")
    cells.put((OWN_FUNDS, 730, 60), math.fsum(map(funds.get, others)))
    cells.put((OWN_FUNDS, 770, 60), 0.0)  # annuities from claims have no premiums
    for row in (780, 790):
        cells.copy((OWN_FUNDS, row, 60), "provisions.future_profit")
    ancillary = (*range(300, 380, 10), 390)
    cells.leave(
        OWN_FUNDS, ancillary, (10, 40, 50), "The inputs give ancillary funds by tier alone: see R0400."
    )


def fill_scr(cells: Cells) -> None:
    modules = {10: "market", 20: "default", 30: "life", 40: "health", 50: "nonlife"}
    for row, name in (modules | {60: "diversification", 70: "intangible"}).items():
        cells.copy((SCR, row, 110), f"scr.{name}")
    cells.copy((SCR, 100, 110), "scr.bscr", rests_on=["scr.diversification"])
    for row, name in {130: "operational", 140: "lac_tp", 150: "lac_dt", 210: "add_on", 220: "total"}.items():
        cells.copy((SCR, row, 100), f"scr.{name}")
    if cells.knows("scr.add_on"):
        before = cells.results["scr.total"] - cells.results["scr.add_on"]
        cells.put((SCR, 200, 100), before, rests_on=["scr.total"])
    else:
        cells.leave(SCR, [200], [100], "The SCR is supplied without its add-on.")
    cells.copy((SCR, 640, 130), "scr.lac_dt")
    declared = "The insurer declares this in words."
    cells.leave(SCR, modules, [120], declared)
    cells.leave(SCR, (30, 40, 50), [90], declared)
    cells.leave(SCR, [590], [109], declared)
    cells.leave(SCR, range(650, 700, 10), [130], "Lastro does not split the adjustment by its justification.")


def fill_mcr(cells: Cells) -> None:
    """The inputs of the linear formula are reported as it takes them: at least zero."""
    results = cells.results

    def floored(row: int, column: int, name: str) -> None:
        cells.put((MCR, row, column), max(results.get(name, _NOT_HELD), 0.0), rests_on=[name])

    for segment, row in SEGMENT_CODES.items():
        names = {20: f"mcr.best_estimate.{segment}", 30: f"mcr.written_premium.{segment}"}
        for column, name in names.items():
            floored(row, column, name)
        cells.beside[MCR, row, 20] = results.get(f"mcr.not_recognised.{segment}", _NOT_HELD)
    life = {(210, 50): "guaranteed", (220, 50): "discretionary", (230, 50): "unit_linked"}
    life |= {(240, 50): "other", (250, 60): "capital_at_risk"}
    for (row, column), term in life.items():
        if term == "other" or f"mcr.life.{term}" in results:
            floored(row, column, f"mcr.life.{term}")
    for (row, column), name in {(10, 10): "mcr.linear.nonlife", (200, 40): "mcr.linear.life"}.items():
        cells.put((MCR, row, column), results.get(name, _NOT_HELD), rests_on=[name])
    overall = {300: "linear", 320: "cap", 330: "floor", 340: "combined", 350: "absolute_floor", 400: "total"}
    for row, name in overall.items():
        cells.copy((MCR, row, 70), f"mcr.{name}")
    cells.copy((MCR, 310, 70), "scr.total")
    if cells.is_supplied("mcr.total") and not cells.is_supplied("mcr.absolute_floor"):
        cells.values.pop((MCR, 350, 70), None)
        cells.leave(MCR, [350], [70], "Not calculated, since the MCR is supplied.")
