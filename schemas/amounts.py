"""What each amount column is held against, and the range allowed to their ratio.

The ranges are wide. They are there to catch a reversed sign, thousands and cents, not an unusual year.
"""

from dataclasses import dataclass, field
from math import inf

import polars as pl

from schemas.kinds.assets import BALANCE_SHEET_ITEMS, DEBT_CLASSES
from schemas.kinds.exposures import ACCIDENT_BENEFITS, PANDEMIC_BENEFITS

# References that are not a neighbouring column. Each reads as it does in a message.
PREMIUM = "a year's premium"
ASSETS = "total assets"
BUSINESS = "the larger of assets and a year's premiums"
UNIT = "one unit of the currency"


@dataclass(frozen=True, slots=True)
class Proportion:
    """A column over its reference. A nil amount is not tested, and a negative one fails `signs`."""

    kind: str
    column: str
    reference: str
    low: float
    high: float
    check: str = "proportions"
    each_row: bool = False  # otherwise the sum for each line
    where: pl.Expr = field(default_factory=lambda: pl.lit(True))


@dataclass(frozen=True, slots=True)
class Continuity:
    """Columns over their own past: a period's amount against the range of those of the year before it."""

    kind: str
    columns: tuple[str, ...]
    fall: float = 50  # the factors allowed
    rise: float = 50
    by: str | None = "line"
    typical: bool = False  # the geometric mean of the rows, which one large loss hardly moves; else their sum
    rows: int = 1  # the fewest that tell anything
    months: float = 1  # how far back a break matters; 1 is the newest period alone


_BOND = (
    pl.col("asset_class").is_in(DEBT_CLASSES)
    & pl.col("maturity").is_not_null()
    & pl.col("treatment").ne_missing("defaulted")
)
_BOOKED = pl.col("item") == "booked_investments"
_FOR_TAX = pl.col("item") == "net_assets_for_tax"
_TREATY_LIMITS = ("event_limit", "aggregate_deductible", "aggregate_limit")
_FUTURE = ("future_existing", "future_new", "future_multi_year")
_BENEFITS = (*ACCIDENT_BENEFITS, *PANDEMIC_BENEFITS)
_LEAST_BENEFIT = {
    "death": 200,
    "permanent_disability": 200,
    "general_practitioner": 0.5,
    "no_formal_care": 0.1,
}
_CASE = ("agreed", "claimed", "estimate", "offered", "award")

PROPORTIONS = (
    Proportion("claims", "case_change", "paid", 0.02, 50),
    Proportion("triangles", "incurred", "paid", 0.1, 50),
    Proportion("triangles", "case_reserve", "paid", 0.0003, 50),
    Proportion("premiums", "written", "earned", 0.02, 50),
    Proportion("premiums", "ceded_earned", "earned", 0.001, 1.5),
    Proportion("premiums", "ceded_written", "earned", 0.001, 2.5),
    Proportion("premiums", "ceded_written", "ceded_earned", 0.02, 50),
    Proportion("volumes", "unearned", PREMIUM, 0.002, 20, "volumes_to_premium"),
    Proportion("volumes", "next_12m_gross", PREMIUM, 0.002, 50, "volumes_to_premium"),
    Proportion("volumes", "next_12m_net", PREMIUM, 0.002, 50, "volumes_to_premium"),
    *(Proportion("volumes", name, PREMIUM, 0.0002, 10, "volumes_to_premium") for name in _FUTURE),
    Proportion("volumes", "next_12m_net", "next_12m_gross", 0.002, 2),
    Proportion("volumes", "premiums_due", "unearned", 0.001, inf),
    Proportion("volumes", "premiums_due_earned", "premiums_due", 0.001, inf),
    Proportion("assets", "value", PREMIUM, 0.02, 200, "assets_to_premium"),
    Proportion("assets", "value", "nominal", 0.015, 20, each_row=True, where=_BOND),
    Proportion("assets", "recovery", "value", 0.002, 50, each_row=True),
    Proportion("fund_holdings", "value", "nominal", 0.015, 20, where=_BOND),
    Proportion("fund_holdings", "recovery", "value", 0.002, 50),
    Proportion("balance_sheet", "amount", ASSETS, 0.0005, inf, "balance_sheet_to_assets", where=~_BOOKED),
    Proportion("balance_sheet", "amount", ASSETS, 0.001, inf, "balance_sheet_to_assets", True, _FOR_TAX),
    Proportion("balance_sheet", "amount", BUSINESS, 0, 4, "balance_sheet_to_assets", True, ~_BOOKED),
    Proportion("counterparties", "loss_given_default", BUSINESS, 0.00002, 4),
    Proportion("reinsurance", "retention", PREMIUM, 0.0002, 50, "retention_to_premium", each_row=True),
    Proportion("reinsurance", "limit", PREMIUM, 0.0005, 500, "reinsurance_to_premium", each_row=True),
    Proportion("reinsurance", "limit", "retention", 0.02, 1000, "reinsurance_to_premium", each_row=True),
    *(Proportion("reinsurance", name, PREMIUM, 0.0002, 500, each_row=True) for name in _TREATY_LIMITS),
    Proportion("reinsurance", "premium", PREMIUM, 0.0002, 2),
    Proportion("reinsurance", "recoverable", PREMIUM, 0.0001, 50),
    Proportion("reinsurance", "collateral", PREMIUM, 0.0001, 50),
    Proportion("reinsurance", "collateral", "recoverable", 0.002, 300),
    Proportion("natural_exposures", "sum_insured", PREMIUM, 2, 50_000, "natural_to_premium"),
    Proportion("natural_exposures", "maximum_loss", "sum_insured", 0.001, 50),
    Proportion("natural_exposures", "premium", PREMIUM, 0.0005, 20),
    Proportion("natural_exposures", "loss", PREMIUM, 0.002, 200),
    Proportion("man_made_exposures", "amount", PREMIUM, 0.005, 5000, "man_made_to_premium"),
    Proportion("man_made_exposures", "limit", UNIT, 10_000, inf, each_row=True),
    *(
        Proportion("health_exposures", name, UNIT, _LEAST_BENEFIT.get(name, 20), inf, each_row=True)
        for name in _BENEFITS
    ),
    *(Proportion("health_exposures", name, PREMIUM, 0, 20, each_row=True) for name in _BENEFITS),
    Proportion("lapse_exposures", "provision", PREMIUM, 0.0004, 10),
    Proportion("lapse_exposures", "refund", PREMIUM, 0.0004, 10),
    Proportion("annuities", "amount", UNIT, 100, inf),
    Proportion("annuities", "amount", ASSETS, 0, 0.3),
    Proportion("booked_estimates", "gross", PREMIUM, 0.002, 50),
    Proportion("booked_estimates", "net", "gross", 0.002, 2),
    Proportion("losses", "amount", PREMIUM, 0.002, 100),
    Proportion("catastrophe_events", "loss", PREMIUM, 0.01, 500_000),
    Proportion("catastrophe_events", "loss_sd", "loss", 0.005, 20),
    Proportion("brazil_volumes", "claims", "premium", 0.005, 20),
    Proportion("brazil_policies", "premium", UNIT, 5, inf),
    *(Proportion("brazil_claims", name, "sum_insured", 0.001, 20) for name in _CASE),
)

CONTINUITIES = (
    Continuity("claims", ("paid", "case_change"), 40, 40, typical=True, rows=5, months=inf),
    Continuity("triangles", ("paid", "incurred"), 40, 40, typical=True, rows=2, months=inf),
    Continuity("triangles", ("case_reserve",), 300, typical=True, rows=2),
    Continuity("premiums", ("earned",), 300, months=inf),
    Continuity("premiums", ("written", "ceded_earned", "ceded_written"), 300, months=12),
    Continuity("volumes", ("unearned", "premiums_due", "next_12m_gross", "next_12m_net", *_FUTURE), 300),
    Continuity("volumes", ("premiums_due_earned",), 300),
    Continuity("assets", ("value", "nominal", "recovery"), by="asset_class"),
    Continuity("balance_sheet", ("amount",), 300, by="item"),
    Continuity("counterparties", ("loss_given_default",), 300, by=None),
    Continuity("reinsurance", ("retention", "limit", *_TREATY_LIMITS), typical=True),
    Continuity("reinsurance", ("premium",)),
    Continuity("reinsurance", ("recoverable", "collateral"), 300, 300),
    Continuity("natural_exposures", ("sum_insured", "maximum_loss", "premium", "loss")),
    Continuity("man_made_exposures", ("amount", "limit"), typical=True),
    Continuity("health_exposures", _BENEFITS, typical=True),
    Continuity("lapse_exposures", ("provision", "refund"), 300),
    Continuity("annuities", ("amount",), typical=True),
    Continuity("booked_estimates", ("gross", "net"), 300),
    Continuity("losses", ("amount",), typical=True, rows=5, months=inf),
    Continuity("catastrophe_events", ("loss", "loss_sd"), typical=True),
    Continuity("brazil_volumes", ("premium", "claims"), by=None, months=12),
    Continuity("brazil_policies", ("premium",), by=None, typical=True),
    Continuity("brazil_claims", (*_CASE, "sum_insured"), by=None, typical=True, rows=5),
)

# Items that fill and empty in the ordinary course of business.
SETTLED_ITEMS = (
    *("reinsurance_receivables", "reinsurance_payables", "overdue_intermediary_receivables"),
    *("deferred_tax_assets", "deferred_tax_liabilities", "foreseeable_dividends"),
)
# Items whose row may go: a dividend is paid, and the accounts' own figures serve only to reconcile.
PASSING_ITEMS = (
    "foreseeable_dividends",
    *(item for item in BALANCE_SHEET_ITEMS if item.startswith("booked_")),
)
# The year from which each was replaced, and its units for one euro.
JOINED_EURO = {"LTL": (2015, 3.4528), "HRK": (2023, 7.5345), "BGN": (2026, 1.95583)}

EITHER_SIGN = ("case_change", "provision")  # compared by their size
# Only the studies read these, so a doubt about them cannot move the ratio.
STUDIED = ("losses", "catastrophe_events", "brazil_volumes", "brazil_policies", "brazil_claims")

# Units for one euro: a span around those of the years since 2003. It serves only to tell a rate from its
# inverse, so a currency that has left its span is not questioned.
PER_EURO = {
    **{"EUR": (1, 1), "USD": (0.9, 1.7), "GBP": (0.55, 1.05), "CHF": (0.7, 1.8), "JPY": (80, 300)},
    **{"DKK": (7, 8), "SEK": (7, 16), "NOK": (6, 16), "ISK": (60, 350), "PLN": (3, 7), "CZK": (18, 40)},
    **{"HUF": (200, 700), "RON": (3, 8), "BGN": (1.8, 2.1), "HRK": (6.5, 8.5), "RSD": (55, 200)},
    **{"CAD": (1.1, 2), "AUD": (1.1, 2.4), "NZD": (1.3, 2.8), "SGD": (1.2, 2.4), "HKD": (7, 14)},
    **{"CNY": (6, 12), "INR": (45, 200), "KRW": (1000, 2500), "TWD": (28, 55), "THB": (30, 60)},
    **{"MYR": (3.5, 6.5), "IDR": (9000, 30_000), "PHP": (45, 100), "ILS": (3, 6.5), "AED": (3.3, 6.3)},
    **{"SAR": (3.3, 6.4), "ZAR": (6, 40), "MAD": (9, 14), "BRL": (2, 12), "MXN": (10, 40)},
    **{"CLP": (550, 1600), "COP": (2000, 7000), "TRY": (1.4, 500), "RUB": (30, 300), "UAH": (5, 150)},
}
