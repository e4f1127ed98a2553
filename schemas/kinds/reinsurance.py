"""The reinsurance programme."""

import polars as pl

from lastro.io.columns import Column
from lastro.reinsurance.terms import FORMS
from schemas.kinds.base import LINE, POSITION_DATE, Kind, solvency_ratio

SLIDE = ("commission_min", "commission_max", "loss_ratio_min", "loss_ratio_max")
YEAR_IN_NAME = r"(19|20)\d\d([-/]\d\d(\d\d)?)?"


def _amount(name: str, description: str) -> Column:
    return Column(name, "amount", description, required=False, minimum=0)


def _rate(name: str, description: str, maximum: float = 1) -> Column:
    return Column(name, "rate", description, required=False, minimum=0, maximum=maximum)


def _only(column: str, *forms: str) -> tuple[str, pl.Expr]:
    return column, pl.col(column).is_null() | pl.col("type").is_in(forms)


def _in_order(low: str, high: str) -> tuple[str, pl.Expr]:
    return high, (pl.col(low) <= pl.col(high)).fill_null(True)


_SLIDES = pl.any_horizontal(pl.col(SLIDE).is_not_null())
_BY_SUM_INSURED = pl.col("type").is_in(["surplus", "facultative"]) & pl.any_horizontal(
    pl.col("retention", "limit").is_not_null()
)

REINSURANCE = Kind(
    "reinsurance",
    "A row for each treaty, period, line and reinsurer, in the line's currency. Rows of earlier dates cover "
    "earlier accidents. Retentions and limits are for 100% of the treaty.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        Column("treaty", "text", "The treaty's name."),
        LINE,
        Column("type", "text", "The form of cover.", allowed=FORMS),
        Column("reinsurer", "text", "The reinsurer's group."),
        Column("rating", "rating", "Blank means unrated.", required=False),
        solvency_ratio("The reinsurer's SCR ratio."),
        Column(
            "share",
            "rate",
            "This reinsurer's part of the claims (quota share) or of the treaty.",
            minimum=0,
            maximum=1,
        ),
        _amount("retention", "Where the layer starts. For a surplus or facultative, the sum insured kept."),
        _amount("limit", "The layer's width, or the largest sum insured ceded; blank means unlimited."),
        Column("reinstatements", "integer", "Blank means unlimited.", required=False, minimum=0),
        _rate("reinstatement_rate", "A reinstatement's cost as a part of the premium; blank means free.", 5),
        _amount("premium", "This reinsurer's annual premium for a layer or a named risk, on this line."),
        _rate("commission", "The commission on ceded premium; if it slides, the rate credited so far."),
        _amount("recoverable", "Undiscounted recoveries still to come on past claims. Default: calculated."),
        _amount("collateral", "Risk-adjusted collateral held for this treaty and line."),
        Column(
            "collateral_in_full",
            "boolean",
            "The collateral would not reduce the claim on the reinsurer's estate (Article 197).",
            required=False,
            default=False,
        ),
        Column(
            "pledged",
            "boolean",
            "60% or more of the reinsurer's assets are pledged. A blank brings a warning.",
            required=False,
            default=False,
            notes_default=True,
        ),
        Column(
            "start",
            "date",
            "The period's first day. Default: from this date's list to the next.",
            required=False,
        ),
        Column("end", "date", "Its last day. Default: until the treaty's next period.", required=False),
        Column(
            "attachment",
            "text",
            "What must fall in the period. Default: losses_occurring.",
            required=False,
            allowed=("losses_occurring", "risks_attaching"),
        ),
        Column(
            "renewed",
            "boolean",
            "It will be replaced on like terms when it ends (Article 209(3)).",
            required=False,
        ),
        Column(
            "net_of", "text", "Treaties that apply before this one, parted by semicolons.", required=False
        ),
        _rate("cession", "The part of the line's premium and claims that a surplus or facultative takes."),
        Column("risk", "text", "The `name` of the one exposure that a facultative covers.", required=False),
        _amount("event_limit", "The most that the treaty covers of one event, before `share`."),
        _amount("aggregate_deductible", "What the insurer bears of a year's claims to the treaty."),
        _amount("aggregate_limit", "The most that the treaty covers in a year, before `share`."),
        _rate("commission_min", "A sliding commission's lowest rate."),
        _rate("commission_max", "Its highest rate."),
        _rate("loss_ratio_min", "The loss ratio up to which the highest rate is paid.", 5),
        _rate("loss_ratio_max", "The loss ratio from which the lowest rate is paid.", 5),
        Column(
            "domicile",
            "text",
            "The reinsurer's regime: the EEA's, one deemed equivalent, or another (Article 211).",
            required=False,
            allowed=("eea", "equivalent", "other"),
        ),
        Column(
            "state_guaranteed",
            "boolean",
            "A member state guarantees it in full, as for a state pool (Article 199).",
            required=False,
        ),
    ),
    key=("date", "treaty", "line", "start", "reinsurer"),
    row_rules={
        "The period ends before it starts.": _in_order("start", "end"),
        "An end, or risks attaching, needs the period's start.": (
            "start",
            pl.col("start").is_not_null()
            | (pl.col("end").is_null() & pl.col("attachment").ne_missing("risks_attaching")),
        ),
        "Only a surplus or facultative has a cession.": _only("cession", "surplus", "facultative"),
        "Only a facultative covers one named risk.": _only("risk", "facultative"),
        "A treaty on sums insured needs the part of the line that it takes in all.": (
            "cession",
            ~_BY_SUM_INSURED | pl.col("cession").is_not_null() | pl.col("risk").is_not_null(),
        ),
        "Only a proportional treaty has a sliding commission.": _only(
            "commission_min", "quota_share", "surplus", "facultative"
        ),
        f"A sliding commission needs commission and all of {', '.join(SLIDE)}.": (
            "commission",
            ~_SLIDES | pl.all_horizontal(pl.col("commission", *SLIDE).is_not_null()),
        ),
        "It is below commission_min.": _in_order("commission_min", "commission_max"),
        "It is below loss_ratio_min.": _in_order("loss_ratio_min", "loss_ratio_max"),
    },
)
