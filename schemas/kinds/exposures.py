"""Exposures to catastrophe, lapse and annuity risk, and the history behind specific parameters."""

import polars as pl

from lastro.io.columns import Column, ColumnType
from schemas.kinds.base import LINE, POSITION_DATE, Kind

PERILS = ("windstorm", "earthquake", "flood", "hail", "subsidence")
SCENARIOS = (
    "motor",
    "fire",
    "tanker",
    "vessel",
    "platform",
    "aviation",
    "liability_professional",
    "liability_employers",
    "liability_directors",
    "liability_other",
    "liability_reinsurance",
    "credit_default",
    "credit_recession",
    "transport",
    "np_transport",
    "financial_loss",
    "np_casualty",
    "np_credit",
    "np_property",
)
ACCIDENT_BENEFITS = {
    "death": "accidental death",
    "permanent_disability": "permanent disability",
    "ten_year_disability": "ten years' disability (used until 2019-07-07)",
    "twelve_month_disability": "twelve months' disability",
    "medical_treatment": "medical treatment after an accident",
}
PANDEMIC_BENEFITS = {
    "hospital": "a hospital stay in a pandemic",
    "general_practitioner": "a consultation in a pandemic",
    "no_formal_care": "a pandemic illness with no formal care",
}


def _optional(name: str, type: ColumnType, description: str, default: float | None = None) -> Column:
    return Column(name, type, description, required=False, default=default, minimum=0)


def _given(*names: str) -> pl.Expr:
    return pl.sum_horizontal(pl.col(name).is_not_null() for name in names)


NATURAL_EXPOSURES = Kind(
    "natural_exposures",
    "Gross exposure to natural perils in the line's currency. A row gives sum_insured, premium or loss.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        LINE,
        Column("peril", "text", "The peril.", allowed=PERILS),
        Column("region", "text", "A country code or, with a premium, a region of Annex III outside Europe."),
        Column(
            "zone",
            "integer",
            "The risk zone's position in Annex X; blank takes the zone of highest weight.",
            required=False,
            minimum=1,
        ),
        Column(
            "cover",
            "text",
            "What is insured; `marine` is onshore property of marine and transport lines.",
            required=False,
            default="property",
            allowed=("property", "marine", "motor"),
        ),
        _optional("sum_insured", "amount", "The sum insured against this peril."),
        _optional("maximum_loss", "amount", "The most that the policies can pay in one event."),
        _optional("premium", "amount", "Outside Europe: gross premium of the next 12 months."),
        _optional("loss", "amount", "The region's specified gross loss, where it is worked out elsewhere."),
    ),
    row_rules={
        "Give exactly one of sum_insured, premium and loss.": (
            "sum_insured",
            _given("sum_insured", "premium", "loss") == 1,
        )
    },
)

MAN_MADE_EXPOSURES = Kind(
    "man_made_exposures",
    "Gross exposure to man-made, other and non-proportional property catastrophe, in the line's currency.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        LINE,
        Column("scenario", "text", "The scenario or premium group.", allowed=SCENARIOS),
        Column(
            "name",
            "text",
            "The site, vessel, aircraft or debtor; rows that share a name are hit together.",
            required=False,
        ),
        _optional("amount", "amount", "The sum insured; for a premium group, next year's gross premium."),
        _optional("vehicles", "number", "Motor: the number of vehicles insured."),
        _optional("limit", "amount", "Motor: their policy limit. Liability: the largest. Blank: unlimited."),
        Column("region", "text", "Non-proportional property: a region of Annex III.", required=False),
    ),
    row_rules={
        "A motor row needs the number of vehicles.": (
            "vehicles",
            (pl.col("scenario") != "motor") | pl.col("vehicles").is_not_null(),
        ),
        "The amount is missing.": (
            "amount",
            (pl.col("scenario") == "motor") | pl.col("amount").is_not_null(),
        ),
        "A limit must be above zero; leave it blank for unlimited cover.": (
            "limit",
            pl.col("limit").is_null() | (pl.col("limit") > 0),
        ),
    },
)

HEALTH_EXPOSURES = Kind(
    "health_exposures",
    "People insured and their mean gross benefits, in the line's currency.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        LINE,
        Column("scenario", "text", "The scenario.", allowed=("mass_accident", "concentration", "pandemic")),
        Column("country", "text", "The ISO code of the country, such as PT."),
        Column("name", "text", "Concentration: the building. Rows that share it add up.", required=False),
        Column("persons", "number", "The number of people insured.", minimum=0),
        *(
            _optional(name, "amount", f"The mean benefit for {event}.")
            for name, event in (ACCIDENT_BENEFITS | PANDEMIC_BENEFITS).items()
        ),
    ),
)

LAPSE_EXPOSURES = Kind(
    "lapse_exposures",
    "Unexpired policies, singly or in groups of like profit, net of reinsurance and in the line's currency.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        LINE,
        Column("name", "text", "The policy or group.", required=False),
        Column("provision", "amount", "Its premium provision: negative if premiums to come exceed outgo."),
        _optional("refund", "amount", "What the insurer would owe if it ended today.", 0.0),
        Column(
            "future_contracts",
            "boolean",
            "Contracts still to be written under inward reinsurance.",
            required=False,
            default=False,
        ),
    ),
)

ANNUITIES = Kind(
    "annuities",
    "Annuities from claims, listed at each valuation date in the line's currency. Keep them out of claims.",
    "history",
    "claims",
    (
        POSITION_DATE,
        LINE,
        Column("id", "text", "The annuity's identifier, the same at every date."),
        Column("birth_date", "date", "The annuitant's date of birth."),
        Column("table", "text", "The life table's name, if there are several.", required=False),
        Column("amount", "amount", "The annual benefit.", minimum=0),
        Column("end_date", "date", "When a temporary annuity stops; blank means for life.", required=False),
        Column("indexation", "rate", "Its yearly rise. Default: that of [annuities].", required=False),
        Column("revisable", "boolean", "Law or health can raise the benefit.", required=False, default=True),
        Column(
            "accident_date",
            "date",
            "Cedes the annuity under the line's proportional treaties of that day.",
            required=False,
        ),
        Column("ceded_treaty", "text", "A treaty, such as a layer, that pays `ceded_share`.", required=False),
        Column(
            "ceded_share",
            "rate",
            "The part of the gross benefit that 100% of that treaty pays.",
            required=False,
            minimum=0,
            maximum=1,
        ),
    ),
    key=("date", "line", "id"),
    row_rules={
        "The annuitant is born after the row's date.": ("birth_date", pl.col("birth_date") <= pl.col("date")),
        "The accident is after the row's date.": (
            "accident_date",
            (pl.col("accident_date") <= pl.col("date")).fill_null(True),
        ),
        "Give both ceded_treaty and ceded_share, or neither.": (
            "ceded_share",
            pl.col("ceded_treaty").is_null() == pl.col("ceded_share").is_null(),
        ),
    },
)

LIFE_TABLES = Kind(
    "life_tables",
    "Mortality rates for annuities. A table must run to an age whose rate is 1.",
    "latest",
    "claims",
    (
        Column("date", "date", "When the table applies from."),
        Column("table", "text", "Its name, if there are several.", required=False),
        Column("age", "integer", "The exact age.", minimum=0, maximum=130),
        Column(
            "mortality", "rate", "The chance of dying within a year.", minimum=0, maximum=1, aliases=("qx",)
        ),
    ),
    key=("date", "table", "age"),
)

BOOKED_ESTIMATES = Kind(
    "booked_estimates",
    "Claims best estimates as booked at past year-ends, for specific parameters, in the line's currency.",
    "history",
    "claims",
    (
        Column("date", "date", "The valuation date of the estimate."),
        LINE,
        Column("origin", "date", "The last day of the accident year."),
        Column("gross", "amount", "That year's gross claims best estimate, with handling expenses."),
        Column("net", "amount", "The same, restated to next year's reinsurance.", required=False),
    ),
    key=("date", "line", "origin"),
    row_rules={"The accident year ends after the estimate.": ("origin", pl.col("origin") <= pl.col("date"))},
)

KINDS = (
    NATURAL_EXPOSURES,
    MAN_MADE_EXPOSURES,
    HEALTH_EXPOSURES,
    LAPSE_EXPOSURES,
    ANNUITIES,
    LIFE_TABLES,
    BOOKED_ESTIMATES,
)
