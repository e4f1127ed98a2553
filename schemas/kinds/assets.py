"""The balance sheet at a date: investments, other items and premium volumes."""

import polars as pl

from lastro.io.columns import Column
from schemas.kinds.base import CURRENCY, LINE, POSITION_DATE, Kind, solvency_ratio
from schemas.kinds.reinsurance import REINSURANCE

ASSET_CLASSES = (
    "government_bond",  # exempt: a member state in its own currency, the ECB, a listed development bank
    "other_government_bond",
    "corporate_bond",
    "covered_bond",
    "loan",
    "deposit",
    "cash",
    "equity_type1",
    "equity_type2",
    "equity_strategic",
    "equity_long_term",
    "equity_infrastructure",
    "equity_infrastructure_corporate",
    "property",
    "fund",
)

DEBT_CLASSES = ASSET_CLASSES[:6]

TREATMENTS = (
    "type1",  # the type of a long-term or strategic holding; by default they are type 1 and type 2
    "type2",
    "infrastructure",
    "infrastructure_corporate",
    "compliant_bank",  # an unrated bank that meets its own solvency requirements
    "insurer_breaching_mcr",
    "mortgage",  # a loan that qualifies under Article 191
    "defaulted",  # a defaulted or forborne loan
)

BALANCE_SHEET_ITEMS = (
    "intangible_assets",
    "deferred_tax_assets",
    "insurance_receivables",
    "overdue_intermediary_receivables",
    "reinsurance_receivables",
    "other_receivables",  # with prepayments and accrued income
    "other_assets",  # charged as type 2 equity, like any asset that no other sub-module covers
    "deferred_tax_liabilities",
    "insurance_payables",
    "reinsurance_payables",
    "other_liabilities",
    "subordinated_tier1",
    "subordinated_tier2",
    "subordinated_tier3",
    "share_capital",
    "share_premium",
    "own_shares",
    "foreseeable_dividends",
    "ancillary_tier2",
    "ancillary_tier3",
    "ring_fenced_restriction",
    "net_assets_for_tax",  # if given, deferred tax on the step to solvency values is calculated
    "booked_investments",  # the accounts' total, to reconcile with the positions
    "booked_claims_provision",  # gross, with annuities
    "booked_premium_provision",  # unearned premium and unexpired risks, gross
    "booked_recoverables",  # the reinsurers' share of both
    "booked_acquisition_costs",  # deferred
    "booked_premiums_due",  # receivables that are not yet due
    "booked_goodwill",  # with other intangible assets that have no solvency value
    "booked_equity",
)


POSITION = (
    POSITION_DATE,
    Column(
        "id", "text", "The position's identifier.", aliases=("isin", "isin_code", "asset_id", "security_id")
    ),
    Column(
        "name",
        "text",
        "Its description.",
        required=False,
        aliases=("description", "security_name", "asset_name"),
    ),
    Column("asset_class", "text", "Its class.", allowed=ASSET_CLASSES),
    Column(
        "issuer",
        "text",
        "The issuer's group, the bank, or the building.",
        aliases=("issuer_group", "issuer_name"),
    ),
    Column(
        "value",
        "amount",
        "Market value with accrued interest, in the position's currency.",
        aliases=("dirty_value", "dirty_market_value", "market_value"),
    ),
    CURRENCY,
    Column(
        "rating",
        "rating",
        "Blank means unrated.",
        required=False,
        aliases=("credit_rating", "external_rating"),
    ),
    Column("second_rating", "rating", "Of two ratings the worse counts.", required=False),
    Column("third_rating", "rating", "Of three ratings the second best counts.", required=False),
    Column(
        "nominal",
        "amount",
        "Bonds, loans and deposits: the face value.",
        required=False,
        aliases=("face_value", "par_value", "par_amount", "nominal_value", "nominal_amount"),
    ),
    Column(
        "coupon",
        "rate",
        "The annual coupon; for a floating bond, its margin.",
        required=False,
        aliases=("coupon_rate",),
    ),
    Column(
        "frequency",
        "integer",
        "Coupons a year.",
        required=False,
        default=1,
        minimum=1,
        maximum=12,
        aliases=("coupon_frequency",),
    ),
    Column(
        "maturity",
        "date",
        "The redemption date.",
        required=False,
        aliases=("maturity_date", "redemption_date"),
    ),
    Column(
        "day_count",
        "text",
        "The coupon's day count.",
        required=False,
        default="act/act",
        allowed=("act/act", "act/365", "act/360", "30/360"),
    ),
    Column("floating", "boolean", "The coupon resets to the market rate.", required=False, default=False),
    Column("floor", "rate", "A floating bond's lowest coupon.", required=False),
    Column("call_date", "date", "When the issuer may redeem early.", required=False),
    Column("call_price", "number", "The call price for 100 of face value.", required=False),
    Column("sector", "text", "The issuer's sector, for credit correlations.", required=False),
    Column("series", "text", "The market series that holds this asset's price.", required=False),
    Column("beta", "number", "An equity's beta, where no series gives it.", required=False),
    Column("treatment", "text", "A special case of the rules.", required=False, allowed=TREATMENTS),
    solvency_ratio("The SCR ratio of an issuer that is an unrated insurer."),
    Column(
        "recovery",
        "amount",
        "A mortgage or defaulted loan: what its security or recovery counts for under Article 192.",
        required=False,
        minimum=0,
    ),
    Column(
        "spread_stress",
        "rate",
        "The fall in value under spread risk, in place of the bond table's. Give it for a securitisation.",
        required=False,
        minimum=0,
        maximum=1,
    ),
)

_POSITION_RULES = {
    "Only cash can have a negative value: short positions are not supported.": (
        "value",
        (pl.col("value") >= 0) | (pl.col("asset_class") == "cash"),
    ),
    'Only a "loan" can be a mortgage or a defaulted loan.': (
        "treatment",
        ~pl.col("treatment").is_in(["mortgage", "defaulted"]).fill_null(False)
        | (pl.col("asset_class") == "loan"),
    ),
}

ASSETS = Kind(
    "assets",
    "Investments and cash, position by position.",
    "position",
    "assets",
    POSITION,
    key=("date", "id"),
    row_rules=_POSITION_RULES,
)

FUND_HOLDINGS = Kind(
    "fund_holdings",
    "What each fund holds. Values are scaled to the insurer's position in the fund.",
    "position",
    "assets",
    (Column("fund", "text", "The id of the fund among the assets."), *POSITION),
    key=("date", "fund", "id"),
    row_rules=_POSITION_RULES,
)

BALANCE_SHEET = Kind(
    "balance_sheet",
    "Everything on the balance sheet but investments and technical provisions, as positive amounts.",
    "position",
    "assets",
    (
        POSITION_DATE,
        Column("item", "text", "The item.", allowed=BALANCE_SHEET_ITEMS),
        Column("amount", "amount", "Its value.", minimum=0),
        CURRENCY,
    ),
    key=("date", "item", "currency"),
)

VOLUMES = Kind(
    "volumes",
    "Unexpired and planned business at the valuation date, in the line's currency.",
    "position",
    "volumes",
    (
        POSITION_DATE,
        LINE,
        Column("unearned", "amount", "Gross premium for cover still to be given.", minimum=0),
        Column("premiums_due", "amount", "Gross premium that is not yet due.", required=False, minimum=0),
        Column(
            "premiums_due_earned",
            "amount",
            "The part of that for cover already given. Default: what exceeds the unearned premium.",
            required=False,
            minimum=0,
        ),
        Column(
            "next_12m_gross",
            "amount",
            "Gross premium to be earned in the next 12 months.",
            required=False,
            minimum=0,
        ),
        Column("next_12m_net", "amount", "The same, net of reinsurance.", required=False, minimum=0),
        Column(
            "future_existing",
            "amount",
            "Present value of net premium that current contracts earn later.",
            required=False,
            minimum=0,
        ),
        Column(
            "future_new",
            "amount",
            "Present value of net premium that next year's contracts of up to a year earn after their "
            "own first 12 months.",
            required=False,
            minimum=0,
        ),
        Column(
            "future_multi_year",
            "amount",
            "Present value of net premium that next year's longer contracts earn after the next 12 months "
            "(before 8 July 2019: after their own first 12 months).",
            required=False,
            minimum=0,
        ),
    ),
    key=("date", "line"),
    row_rules={
        "It is a part of premiums_due, so it cannot exceed them.": (
            "premiums_due_earned",
            pl.col("premiums_due_earned").fill_null(0) <= pl.col("premiums_due").fill_null(0),
        ),
        "The rest of the premiums not yet due cannot exceed the unearned premium.": (
            "premiums_due_earned",
            (
                pl.col("premiums_due") <= (pl.col("premiums_due_earned") + pl.col("unearned")) * (1 + 1e-9)
            ).fill_null(True),
        ),
    },
)

COUNTERPARTIES = Kind(
    "counterparties",
    "Further type 1 exposures to default, such as derivatives, guarantees and deposits with cedants.",
    "position",
    "assets",
    (
        POSITION_DATE,
        Column("id", "text", "The exposure's identifier."),
        Column("counterparty", "text", "The counterparty's group."),
        Column("loss_given_default", "amount", "As Article 192 defines it.", minimum=0),
        CURRENCY,
        Column("rating", "rating", "Blank means unrated.", required=False),
        solvency_ratio("An unrated insurer's SCR ratio."),
    ),
    key=("date", "id"),
)

KINDS = (ASSETS, FUND_HOLDINGS, BALANCE_SHEET, REINSURANCE, VOLUMES, COUNTERPARTIES)
