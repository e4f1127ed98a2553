"""Market data."""

import polars as pl

from lastro.io.columns import Column
from schemas.kinds.base import CURRENCY, POSITION_DATE, Kind

VARIANT = Column(
    "variant",
    "text",
    "With or without the volatility adjustment.",
    required=False,
    default="basic",
    allowed=("basic", "with_va"),
)

CURVES = Kind(
    "curves",
    "Spot curves, today's and past ones, held as annually compounded decimals.",
    "history",
    "market",
    (
        POSITION_DATE,
        Column("curve", "text", "The curve's name.", required=False, default="risk_free"),
        CURRENCY,
        VARIANT,
        Column("maturity", "number", "Years.", minimum=0),
        Column("rate", "rate", "The spot rate."),
        Column("ufr", "rate", "The ultimate forward rate.", required=False, maximum=0.2),
        Column("last_liquid_point", "number", "Years.", required=False),
        Column("convergence", "number", "Years from the last liquid point to convergence.", required=False),
        Column("alpha", "number", "The Smith-Wilson speed of convergence.", required=False),
        Column("cra", "rate", "The credit risk adjustment.", required=False),
        Column("va", "rate", "The volatility adjustment.", required=False),
    ),
    key=("date", "curve", "currency", "variant", "maturity"),
)

CURVE_VECTORS = Kind(
    "curve_vectors",
    "EIOPA's Smith-Wilson calibration vectors, kept for reference: a close does not need them.",
    "latest",
    "market",
    (
        POSITION_DATE,
        CURRENCY,
        VARIANT,
        Column("maturity", "number", "Years.", minimum=0),
        Column("qb", "number", "The vector's element."),
    ),
    key=("date", "currency", "variant", "maturity"),
)

MARKET = Kind(
    "market",
    "Histories of indices, prices, spreads and the symmetric adjustment.",
    "history",
    "market",
    (POSITION_DATE, Column("series", "text", "The series' name."), Column("value", "number", "Its level.")),
    key=("date", "series"),
)

EXCHANGE_RATES = Kind(
    "exchange_rates",
    "Exchange rates, as units of a currency for one unit of the base.",
    "history",
    "market",
    (
        POSITION_DATE,
        Column("currency", "currency", "The currency quoted."),
        Column("base", "currency", "The base currency.", required=False, default="EUR"),
        Column("rate", "number", "Units of the currency for one unit of the base.", minimum=0),
    ),
    key=("date", "currency", "base"),
    row_rules={"An exchange rate cannot be zero.": ("rate", pl.col("rate") != 0)},
)

TRANSITIONS = Kind(
    "transitions",
    "One-year rating transition probabilities, with withdrawn ratings spread over the others.",
    "latest",
    "market",
    (
        POSITION_DATE,
        Column("from_rating", "rating", "The rating at the start of the year."),
        Column("to_rating", "rating", "The rating at its end; D is default."),
        Column("probability", "rate", "The probability.", minimum=0, maximum=1),
    ),
    key=("date", "from_rating", "to_rating"),
)

KINDS = (CURVES, CURVE_VECTORS, MARKET, EXCHANGE_RATES, TRANSITIONS)
