"""Claims and premiums. Amounts are gross of reinsurance and in the line's currency."""

import polars as pl

from lastro.io.columns import Column
from schemas.kinds.base import LINE, Kind

PERIOD = (
    Column("date", "date", "The last day of the period."),
    Column("months", "integer", "The length of the period.", minimum=1, maximum=12),
)

_PERIOD_RULES = {
    "A period is dated by its last day. Write that, or the period itself, such as 2025-12 or 2025Q4.": (
        "date",
        pl.col("date") == pl.col("date").dt.month_end(),
    )
}

CLAIMS = Kind(
    "claims",
    "Claim transactions.",
    "history",
    "claims",
    (
        LINE,
        Column(
            "claim_id",
            "text",
            "Needed for claim counts and sizes. Ids may start again each accident year.",
            required=False,
        ),
        Column("accident_date", "date", "When the event happened.", aliases=("loss_date", "date_of_loss")),
        Column(
            "date", "date", "When the transaction was booked.", aliases=("payment_date", "transaction_date")
        ),
        Column("paid", "amount", "The payment; a salvage or subrogation receipt is negative."),
        Column("case_change", "amount", "The change in the claim's case reserve.", required=False),
        Column(
            "catastrophe_event",
            "text",
            "A name that the claims of one catastrophe share, for catastrophe treaties and event limits.",
            required=False,
        ),
    ),
    row_rules={
        "The payment is dated before its accident.": ("date", pl.col("date") >= pl.col("accident_date"))
    },
)

TRIANGLES = Kind(
    "triangles",
    "Claims already summed by origin period, held cumulatively.",
    "history",
    "claims",
    (
        LINE,
        Column("origin", "date", "The first day of the origin period."),
        Column("date", "date", "The last day of the development period."),
        Column("origin_months", "integer", "The length of an origin period.", minimum=1, maximum=12),
        Column("development_months", "integer", "The length of a development period.", minimum=1, maximum=12),
        Column(
            "paid",
            "amount",
            "Paid to date. A file of other amounts alone is paired with the paid.",
            required=False,
        ),
        Column("incurred", "amount", "Paid plus case reserves to date.", required=False),
        Column("count", "number", "Payments to date.", required=False),
        Column("case_reserve", "amount", "Case reserves at the date, in place of incurred.", required=False),
    ),
    key=("line", "origin", "date"),
)

PREMIUMS = Kind(
    "premiums",
    "Premiums of each month, quarter or year (not year to date).",
    "history",
    "volumes",
    (
        LINE,
        *PERIOD,
        Column("region", "text", "A region of Annex III, for geographical diversification.", required=False),
        Column(
            "earned", "amount", "Gross earned premium.", aliases=("earned_premium", "gross_earned_premium")
        ),
        Column(
            "written",
            "amount",
            "Gross written premium.",
            required=False,
            aliases=("written_premium", "gross_written_premium"),
        ),
        Column("ceded_earned", "amount", "The reinsurers' share of earned premium.", required=False),
        Column("ceded_written", "amount", "The reinsurers' share of written premium.", required=False),
        Column("exposure", "number", "The mean number of policies in force.", required=False, minimum=0),
    ),
    key=("line", "date", "region"),
    row_rules=_PERIOD_RULES,
)

LEDGER = Kind(
    "ledger",
    "Claims paid in each period according to the accounts, to reconcile with the claims data.",
    "history",
    "claims",
    (LINE, *PERIOD, Column("paid", "amount", "Gross claims paid.")),
    key=("line", "date"),
    row_rules=_PERIOD_RULES,
)

KINDS = (CLAIMS, TRIANGLES, PREMIUMS, LEDGER)
