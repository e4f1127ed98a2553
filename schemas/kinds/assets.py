"""The balance sheet at a date: investments, other items, reinsurance and premium volumes."""

from lastro.io.columns import Column
from schemas.kinds.base import CURRENCY, LINE, POSITION_DATE, Kind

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

BALANCE_SHEET_ITEMS = (
    "intangible_assets",
    "deferred_tax_assets",
    "insurance_receivables",
    "overdue_intermediary_receivables",
    "reinsurance_receivables",
    "other_receivables",
    "other_assets",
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
    "booked_investments",  # the accounts' total, to reconcile with the positions
    "booked_claims_provision",
)

POSITION = (
    POSITION_DATE,
    Column("id", "text", "The position's identifier."),
    Column("name", "text", "Its description.", required=False),
    Column("asset_class", "text", "Its class.", allowed=ASSET_CLASSES),
    Column("issuer", "text", "The issuer's group, the bank, or the building."),
    Column("value", "amount", "Market value with accrued interest, in the position's currency."),
    CURRENCY,
    Column("rating", "rating", "Blank means unrated.", required=False),
    Column("nominal", "amount", "Bonds, loans and deposits: the face value.", required=False),
    Column("coupon", "rate", "The annual coupon; for a floating bond, its margin.", required=False),
    Column("frequency", "integer", "Coupons a year.", required=False, default=1, minimum=1, maximum=12),
    Column("maturity", "date", "The redemption date.", required=False),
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
)

ASSETS = Kind(
    "assets",
    "Investments and cash, position by position.",
    "position",
    "assets",
    POSITION,
    key=("date", "id"),
)

FUND_HOLDINGS = Kind(
    "fund_holdings",
    "What each fund holds. Values are scaled to the insurer's position in the fund.",
    "position",
    "assets",
    (Column("fund", "text", "The id of the fund among the assets."), *POSITION),
    key=("date", "fund", "id"),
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

REINSURANCE = Kind(
    "reinsurance",
    "The programme in force: a row for each treaty, line and reinsurer, in the line's currency.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        Column("treaty", "text", "The treaty's name."),
        LINE,
        Column(
            "type",
            "text",
            "The form of cover.",
            allowed=("quota_share", "excess_of_loss", "stop_loss", "catastrophe"),
        ),
        Column("reinsurer", "text", "The reinsurer's group."),
        Column("rating", "rating", "Blank means unrated.", required=False),
        Column("solvency_ratio", "rate", "An unrated reinsurer's SCR ratio.", required=False),
        Column(
            "share",
            "rate",
            "This reinsurer's part of the claims (quota share) or of the layer.",
            minimum=0,
            maximum=1,
        ),
        Column("retention", "amount", "Where the layer starts.", required=False, minimum=0),
        Column("limit", "amount", "The layer's width; blank means unlimited.", required=False, minimum=0),
        Column("reinstatements", "integer", "Blank means unlimited and free.", required=False, minimum=0),
        Column(
            "reinstatement_rate",
            "rate",
            "A reinstatement's cost as a part of the premium.",
            required=False,
            minimum=0,
        ),
        Column(
            "premium", "amount", "This reinsurer's annual premium for a layer.", required=False, minimum=0
        ),
        Column("commission", "rate", "Quota-share commission on ceded premium.", required=False, minimum=0),
        Column(
            "recoverable",
            "amount",
            "Undiscounted recoveries expected from a layer on past claims.",
            required=False,
            minimum=0,
        ),
        Column("collateral", "amount", "Risk-adjusted collateral held.", required=False, minimum=0),
    ),
    key=("date", "treaty", "line", "reinsurer"),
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
        Column("premiums_due", "amount", "The part of it that is not yet due.", required=False, minimum=0),
        Column(
            "next_12m_gross", "amount", "Gross premium to be earned in the next 12 months.", required=False
        ),
        Column("next_12m_net", "amount", "The same, net of reinsurance.", required=False),
        Column(
            "future_existing",
            "amount",
            "Present value of net premium that current contracts earn later.",
            required=False,
        ),
        Column(
            "future_new",
            "amount",
            "The same for next year's contracts, as Article 116 defines it.",
            required=False,
        ),
    ),
    key=("date", "line"),
)

KINDS = (ASSETS, FUND_HOLDINGS, BALANCE_SHEET, REINSURANCE, VOLUMES)
