"""Inputs that only the internal model reads."""

from lastro.io.columns import Column
from schemas.kinds.base import LINE, POSITION_DATE, Kind

LOSSES = Kind(
    "losses",
    "Single gross claims in the line's currency. They are fitted in place of the line's transactions.",
    "history",
    "claims",
    (
        LINE,
        Column("date", "date", "When the event happened."),
        Column("amount", "amount", "The claim's cost.", minimum=0),
    ),
)

CLAIM_COUNTS = Kind(
    "claim_counts",
    "How many policies had 0, 1, 2, ... claims in a year. The last class includes all higher numbers.",
    "latest",
    "claims",
    (
        POSITION_DATE,
        LINE,
        Column("claims", "integer", "The number of claims.", minimum=0, maximum=1000),
        Column("policies", "number", "The policies that had so many.", minimum=0),
    ),
    key=("date", "line", "claims"),
)

CATASTROPHE_EVENTS = Kind(
    "catastrophe_events",
    "An event loss table: a row for each event and each line that it hits, in the line's currency.",
    "latest",
    "volumes",
    (
        POSITION_DATE,
        Column("event", "text", "The event's identifier."),
        LINE,
        Column("frequency", "number", "Its expected occurrences a year.", minimum=0, maximum=100),
        Column("loss", "amount", "The mean gross loss when it occurs.", minimum=0),
        Column("loss_sd", "amount", "That loss's standard deviation.", required=False, minimum=0),
    ),
    key=("date", "event", "line"),
)

KINDS = (LOSSES, CLAIM_COUNTS, CATASTROPHE_EVENTS)
