"""A rule set laid out for reading: its tables, and what differs from another rule set."""

import polars as pl

from lastro.results import Results
from lastro.standard_formula.calculator import PROVISIONAL
from lastro.standard_formula.rules import TABLES, Rules

# Hundreds of thousands of cells, so they are given only when asked for by name.
LARGE_TABLES = ("natcat_region_correlations", "natcat_zone_weights", "natcat_zone_correlations")
_NOTES = ("valid_from", "valid_to", "article", "source")
_WIDEST_MATRIX = 7  # a wider one has its columns numbered
_KEYS = {
    "scalars": ("name",),
    "correlations": ("matrix", "row", "column"),
    "interest_shocks": ("maturity",),
    "equity_shocks": ("category",),
    "spread_bonds": ("exposure_class", "credit_quality_step", "duration_above"),
    "credit_quality_steps": ("credit_quality_step",),
    "unrated_insurer_mapping": ("use", "solvency_ratio"),
    "currency_pegs": ("currency_a", "currency_b"),
    "premium_reserve_sigma": ("name",),
    "catastrophe_factors": ("table", "key"),
    "natcat_region_factors": ("peril", "region"),
    "natcat_region_correlations": ("peril", "row", "column"),
    "natcat_zone_weights": ("peril", "region", "zone"),
    "natcat_zone_correlations": ("peril", "region", "zone_i", "zone_j"),
    "mcr_nonlife_factors": ("name",),
    "mcr_absolute_floor": ("undertaking",),
}


def list_rules(rules: Rules, names: tuple[str, ...] = (), *, against: Rules | None = None) -> Results:
    """The named tables, or all but the largest. With `against`, only the values that differ from it."""
    results = Results()
    tables = {
        name: rules.table(name) for name in names or ("scalars", *TABLES) if names or name not in LARGE_TABLES
    }
    if against is None:
        results.tables = tables
    else:
        results.tables["changes"] = pl.concat(
            _changes(name, against.table(name), now) for name, now in tables.items()
        )
    if "scalars" in tables:
        for name, article in tables["scalars"].filter(pl.col("value").is_null())["name", "article"].rows():
            results.warn(f"{name} (Article {article}) is not sourced: a close that needs it asks for it.")
    if not names:
        results.warn(f"Left out for their size, and given by --table: {', '.join(LARGE_TABLES)}.")
    if rules.provisional or (against is not None and against.provisional):
        results.warn(PROVISIONAL)
    return results


def _changes(name: str, before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    keys = _KEYS[name]
    values = [c for c, dtype in after.schema.items() if dtype.is_numeric() and c not in (*keys, *_NOTES)]

    def cells(table: pl.DataFrame, side: str) -> pl.DataFrame:
        item = pl.concat_str(keys, separator=" ", ignore_nulls=True)
        wide = table.select(pl.col(values).cast(pl.Float64), "article", "source", item=item)
        return wide.unpivot(
            values, index=["item", "article", "source"], variable_name="parameter", value_name=side
        )

    both = cells(after, "after").join(
        cells(before, "before"),
        on=["item", "parameter"],
        how="full",
        coalesce=True,
        maintain_order="left_right",
    )
    return both.filter(pl.col("before").ne_missing(pl.col("after"))).select(
        pl.lit(name).alias("table"),
        "item",
        "parameter",
        "before",
        "after",
        *(pl.coalesce(note, f"{note}_right") for note in ("article", "source")),
    )


def as_printed(name: str, table: pl.DataFrame) -> list[tuple[str, pl.DataFrame]]:
    """Titled frames for a terminal: matrices as squares, and notes that every row shares in the title."""
    parts = table.partition_by("matrix") if name == "correlations" else [table]
    printed = []
    for part in parts:
        shared = [note for note in _NOTES if note in part.columns and part[note].n_unique() == 1]
        notes = [f"{note.replace('_', ' ')}: {part[note][0]}" for note in shared if part[note][0] is not None]
        title, frame = name, part.drop(shared)
        if name == "correlations":
            title = f"{name}, {part['matrix'][0]}"
            frame = part.pivot("column", index="row", values="value")
            if frame.height > _WIDEST_MATRIX:
                frame = frame.rename({key: str(at) for at, key in enumerate(frame["row"], 1)})
        printed.append((f"{title} ({'; '.join(notes)})" if notes else title, frame))
    return printed
