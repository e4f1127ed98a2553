"""Inputs of the Brazilian capital rules. Amounts are in reais."""

import polars as pl

from lastro.brazil.provisions import CASE_AMOUNTS
from lastro.io.columns import Column
from schemas.kinds.base import POSITION_DATE, Kind
from schemas.kinds.business import PERIOD

RISK = Column("risk", "text", "The part of the underwriting capital.", allowed=("premium", "provision"))


def _segment(prefix: str = "", *, regional: bool = False) -> tuple[Column, Column]:
    region = "The rating region, 1 to 3." + ("" if regional else " Blank for the provision risk.")
    return (
        Column(
            f"{prefix}business_class", "integer", "The class of business, 1 to 17.", minimum=1, maximum=17
        ),
        Column(f"{prefix}region", "integer", region, required=regional, minimum=1, maximum=3),
    )


def _region_rule(column: str) -> dict[str, tuple[str, pl.Expr]]:
    valid = (pl.col("risk") == "premium") == pl.col(column).is_not_null()
    return {
        f"Give {column} for the premium risk, and leave it blank for the provision risk.": (column, valid)
    }


VOLUMES = Kind(
    "brazil_volumes",
    "Retained premium and claims of each month, quarter or year, for the Brazilian rules.",
    "history",
    "volumes",
    (
        *PERIOD,
        *_segment(regional=True),
        Column("premium", "amount", "Written premium, net of reinsurance and coinsurance."),
        Column("claims", "amount", "Claims, net of reinsurance and coinsurance."),
    ),
    key=("date", "business_class", "region"),
)

FACTORS = Kind(
    "brazil_factors",
    "The underwriting capital's factors, from the annexes of Circular SUSEP 355/2007.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        RISK,
        *_segment(),
        Column("factor", "rate", "The factor.", minimum=0),
        Column("internal_model_factor", "rate", "That with an internal model.", required=False, minimum=0),
    ),
    key=("date", "risk", "business_class", "region"),
    row_rules=_region_rule("region"),
)

CORRELATIONS = Kind(
    "brazil_correlations",
    "The underwriting capital's correlations: each pair of segments, in either order or both.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        RISK,
        *_segment(),
        *_segment("other_"),
        Column("correlation", "number", "The correlation.", minimum=-1, maximum=1),
    ),
    key=("date", "risk", "business_class", "region", "other_business_class", "other_region"),
    row_rules=_region_rule("region") | _region_rule("other_region"),
)

POLICIES = Kind(
    "brazil_policies",
    "Policies in force at any time in the month of the valuation date, for the Brazilian premium provisions.",
    "position",
    "volumes",
    (
        POSITION_DATE,
        Column("policy", "text", "The policy's number."),
        Column("start", "date", "Cover starts at the end of this day."),
        Column("end", "date", "Cover stops at the end of this day."),
        Column(
            "issued", "date", "When it was issued. Default: its start, or the date if sooner.", required=False
        ),
        Column("premium", "amount", "Retained premium; the month's, if it is paid monthly."),
        Column("monthly", "boolean", "Whether it is paid monthly.", required=False, default=False),
    ),
    key=("date", "policy"),
    row_rules={
        "Cover must end after it starts.": ("end", pl.col("end") > pl.col("start")),
        "The policy is issued after the row's date.": (
            "issued",
            (pl.col("issued") <= pl.col("date")).fill_null(True),
        ),
    },
)

_AMOUNTS = {
    "agreed": "The amount agreed.",
    "claimed": "The amount claimed.",
    "estimate": "The insurer's estimate, where no amount is claimed.",
    "offered": "The amount offered in a dispute.",
    "award": "A court's final award.",
    "sum_insured": "The sum insured; for compulsory liability, the most due for the victim or event.",
}

CLAIMS = Kind(
    "brazil_claims",
    "Notified claims that are not yet paid, for the Brazilian default case reserve.",
    "position",
    "claims",
    (
        POSITION_DATE,
        Column("claim_id", "text", "The claim's number."),
        Column("status", "text", "What settles its reserve.", allowed=tuple(CASE_AMOUNTS)),
        *(Column(name, "amount", text, required=False, minimum=0) for name, text in _AMOUNTS.items()),
        Column(
            "ceded_share",
            "rate",
            "The share ceded in reinsurance and coinsurance.",
            required=False,
            default=0.0,
            minimum=0,
            maximum=1,
        ),
    ),
    key=("date", "claim_id"),
)

KINDS = (VOLUMES, FACTORS, CORRELATIONS, POLICIES, CLAIMS)
