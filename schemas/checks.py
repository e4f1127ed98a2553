"""Every data-set check, and the range that it allows its measure."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class Check:
    """A bound that is text names the setting of [checks] that holds it.

    `late` marks a failure that more input would cure, which a scheduled close waits on. A `weighed` error
    is only a warning where the amount at stake is immaterial.
    """

    name: str
    severity: Literal["error", "warning"]
    description: str
    low: float | None = None
    high: float | str | None = 0.0
    late: bool = False
    weighed: bool = False
    formerly: tuple[str, ...] = ()  # checks that found such failures before, and whose waivers cover them


def _doubt(name: str, description: str, high: float = 1.0, *formerly: str) -> Check:
    """By default its measure is the factor by which an amount passes its range in `schemas.amounts`."""
    return Check(name, "error", description, high=high, weighed=True, formerly=formerly)


_CHECKS = (
    Check("inputs_present", "error", "Each input has rows for the valuation date.", late=True),
    Check(
        "files_current", "error", "No file that fed the last position is silent, empty or gone.", late=True
    ),
    Check("rows_unused", "error", "No row that seems meant for the valuation date is left out."),
    Check("earlier_loads", "error", "No earlier load counts for a date that another file speaks of."),
    Check("rows_carried", "error", "No rows of an earlier date stand for the valuation date."),
    Check("known_lines", "error", "Every line in the data is named under [lines]."),
    Check("stated_currency", "error", "Amounts are in the currency that their file states."),
    Check("stated_lines", "error", "No constant overrules a line that the file names."),
    _doubt("stated_totals", "A file's totals agree with its rows, and none is counted as a row.", 0),
    Check("stated_date", "error", "No title gives another date than the one set for its file."),
    Check("columns_unread", "error", "No column of ratings is left unread."),
    Check("clean_values", "error", "No file says that its bonds' values lack accrued interest."),
    Check("claims_current", "error", "Claims reach the valuation date.", high=1, late=True),
    Check("claims_gaps", "error", "No busy line lacks transactions for weeks."),
    Check("duplicate_claims", "error", "No month or line is mostly repeated rows.", high="duplicate_share"),
    Check("overlapping_extracts", "error", "No two files share transactions.", high=2),
    _doubt("repeated_payments", "No claim has the same payment twice in a day.", 0),
    _doubt("triangle_form", "Triangles are cumulative or incremental, as declared.", 0),
    _doubt("triangle_repeated", "The latest diagonal is not a copy of the one before.", 0),
    Check("claims_ledger", "error", "Last year's payments agree with the ledger.", high="ledger_tolerance"),
    Check("claims_ledger_history", "warning", "Earlier payments agree too.", high="ledger_tolerance"),
    Check("ledger_current", "warning", "The ledger reaches the valuation date for each line."),
    Check("claims_movement", "warning", "The quarter's payments are like the last.", high="claims_movement"),
    Check("premiums_current", "error", "Premiums reach the valuation date.", late=True),
    Check("premium_gaps", "error", "No month of the last two years lacks premium."),
    Check("premium_gaps_history", "warning", "No earlier month lacks premium."),
    Check("premium_overlaps", "error", "No month's premium is given twice."),
    Check("premiums_to_date", "error", "Premiums are not year-to-date amounts."),
    _doubt("premiums_swapped", "Gross and ceded premiums have not changed places.", 0),
    Check("premium_movement", "warning", "Premium is like that of a year before.", high="premium_movement"),
    _doubt("signs", "No amount has its sign reversed.", 0),
    _doubt("unit_breaks", "No series of amounts changes its unit."),
    _doubt("proportions", "Each amount is in proportion to its neighbours."),
    Check("claims_to_premium", "error", "Claims and premiums are in one unit.", low=0.002, high=20),
    _doubt("volumes_to_premium", "Volumes and premiums are in one unit."),
    _doubt("assets_to_premium", "Assets and premiums are in one unit."),
    _doubt("balance_sheet_to_assets", "The balance sheet and the assets are in one unit."),
    _doubt("reinsurance_to_premium", "Layers and premiums are in one unit."),
    _doubt("retention_to_premium", "Retentions and premiums are in one unit."),
    _doubt("natural_to_premium", "Sums insured and premiums are in one unit."),
    _doubt("man_made_to_premium", "Exposures and premiums are in one unit."),
    Check("assets_booked", "error", "Positions add up to the accounts.", high="investments_tolerance"),
    Check("assets_movement", "warning", "Assets are like those of the last date.", high="assets_movement"),
    _doubt("assets_repeated", "Positions are not a copy of the last date's.", 0),
    _doubt("position_terms", "Positions keep their currency and their rating.", 0),
    _doubt("items_present", "Each item and line of the last date has a row.", 0),
    _doubt("duplicate_assets", "No two files hold the same positions under other ids.", 0),
    _doubt("issuer_spelling", "No issuer or reinsurer is spelt in two ways.", 0),
    Check("exposures_current", "warning", "Reinsurance and exposures are at most a year old.", high=366),
    Check("curve_current", "error", "Each currency has a curve for the valuation date.", late=True),
    Check("curve_level", "error", "Rates are decimals, not percentages.", high=0.2),
    _doubt("curve_repeated", "The curve is not a copy of an earlier one.", 0),
    Check("curve_movement", "warning", "The curve is like last quarter's.", high="curve_movement"),
    Check("exchange_rates", "error", "Each currency has a current exchange rate.", late=True),
    _doubt("exchange_inverted", "No exchange rate is upside down.", 0, "exchange_movement"),
    Check("exchange_movement", "warning", "Exchange rates are like last quarter's.", high=0.25),
    Check("market_current", "warning", "Market series are at most 35 days old.", high=35),
    Check("transitions_sum", "error", "Each rating's probabilities add up to 1.", low=0.995, high=1.005),
)
CHECKS = {check.name: check for check in _CHECKS}
