"""Credit quality: steps from ratings, default probabilities, and exposures merged by name."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.errors import InputError
from lastro.standard_formula.rules import Rules

STEPS = {"AAA": 0, "AA": 1, "A": 2, "BBB": 3, "BB": 4, "B": 5, "CCC": 6, "D": 6}


def credit_steps(ratings: pl.Series) -> FloatArray:
    """The credit quality step of each letter grade; NaN where unrated."""
    grades = ratings.cast(pl.String)
    if unknown := sorted(set(grades.drop_nulls().unique()) - set(STEPS)):
        raise InputError(f'"{unknown[0]}" is not a rating. Use one of: {", ".join(STEPS)}.')
    return grades.replace_strict(STEPS, default=None, return_dtype=pl.Float64).to_numpy()


def deciding_rating(columns: Sequence[str]) -> pl.Expr:
    """The only rating, the worse of two, or the second best of more (Article 4)."""
    order = {grade: rank for rank, grade in enumerate(STEPS)}
    ranks = pl.concat_list(
        pl.col(name).replace_strict(order, default=None, return_dtype=pl.Int64) for name in columns
    )
    second = ranks.list.drop_nulls().list.sort().list.head(2).list.max()
    return second.replace_strict(dict(enumerate(STEPS)), default=None, return_dtype=pl.String)


def by_step(rules: Rules, column: str, steps: FloatArray) -> FloatArray:
    """A column of the table of credit quality steps, at whole steps."""
    return rules.table("credit_quality_steps")[column].to_numpy()[steps.astype(int)]


def by_solvency_ratio(rules: Rules, use: str, ratios: FloatArray) -> FloatArray:
    """An unrated insurer's parameter: linear between the listed solvency ratios and flat beyond them."""
    points = rules.table("unrated_insurer_mapping").filter(pl.col("use") == use).sort("solvency_ratio")
    return np.interp(ratios, points["solvency_ratio"].to_numpy(), points["value"].to_numpy())


def default_probabilities(exposures: pl.DataFrame, rules: Rules) -> FloatArray:
    """From `rating` and, where these columns exist, `solvency_ratio` and `treatment` (Article 199)."""
    steps = credit_steps(exposures["rating"])
    unrated = np.full(len(steps), rules.scalar("default_probability_unrated"))
    if "solvency_ratio" in exposures.columns:
        ratios = exposures["solvency_ratio"].cast(pl.Float64).to_numpy()
        unrated = np.where(np.isnan(ratios), unrated, by_solvency_ratio(rules, "default_probability", ratios))
    if "treatment" in exposures.columns:
        banks = exposures["treatment"].eq_missing("compliant_bank").to_numpy()
        unrated[banks] = rules.scalar("default_probability_unrated_bank")
    return np.where(np.isnan(steps), unrated, by_step(rules, "default_probability", np.nan_to_num(steps)))


def single_names(names: pl.Series) -> tuple[IntArray, IntArray]:
    """Each row's group and each group's first row. Names that differ only in case or spacing are one."""
    keys = names.cast(pl.String).str.to_lowercase().str.replace_all(r"\s+", "")
    groups = keys.rank("dense").to_numpy().astype(np.int64) - 1
    return groups, np.unique(groups, return_index=True)[1]
