"""Claim transactions that two files hold with other amounts, as an extract and its restatement do."""

from dataclasses import dataclass

import polars as pl

_SAMPLE = 400  # rows of each file and line that are looked for in the others
_ALIKE = 1.25  # the factor within which two payments on one claim and day may be the same one
_RESCALED = 1.5  # the factor within which a file that is in proportion to another may be its copy
_FEWEST_CLAIMS = 3
_FEWEST_AMOUNTS = 10  # different ones, so that fixed tariffs do not pass for a copy
_DAY = ["line", "load_id", "date"]
_CELL = ["line", "accident_date", "date", "is_payment"]
_PAIR = ["line", "load_id", "other"]


@dataclass(frozen=True, slots=True)
class Restatement:
    """Two loads of a line. `paid` and `other_paid` are what each gives on the days that both have."""

    line: str
    load_id: int  # the later one
    other: int
    source_sheet: str | None  # with `source_row`, a row of the later load that the other has too
    source_row: int | None
    paid: float
    other_paid: float


def restatements(claims: pl.DataFrame) -> list[Restatement]:
    """Files that pay the same claims about the same on the same days or, whatever their ids, whose amounts
    by accident date and day are in one proportion. Indemnity in one file and expenses in another do neither.
    """
    if claims["load_id"].min() == claims["load_id"].max():
        return []
    daily = claims.lazy().group_by(_DAY).agg(pl.sum("paid"), rows=pl.len()).collect(engine="streaming")
    shared = daily.filter(pl.len().over("line", "date") > 1).sort(_DAY)
    if shared.is_empty():
        return []
    is_payment = pl.col("paid").fill_null(0) != 0
    rows = claims.lazy().with_columns(
        is_payment=is_payment, amount=pl.when(is_payment).then("paid").otherwise("case_change")
    )
    sample = _sample(rows, shared)
    found: dict[tuple[str, int, int], Restatement] = {}
    for match in (*_same_claims(rows, sample), *_in_proportion(rows, sample, shared)):
        line, (other, later) = match["line"].item(), sorted(match.select("load_id", "other").row(0))
        place = "" if match["load_id"].item() == later else "_right"
        both = shared.filter(pl.col("load_id").is_in([other, later]), line=line)
        both = both.filter(pl.col("date").is_duplicated())
        found.setdefault(
            (line, later, other),
            Restatement(
                line,
                later,
                other,
                source_sheet=match[f"source_sheet{place}"].item(),
                source_row=match[f"source_row{place}"].item(),
                paid=float(both.filter(load_id=later)["paid"].sum()),
                other_paid=float(both.filter(load_id=other)["paid"].sum()),
            ),
        )
    return [found[pair] for pair in sorted(found)]


def _sample(rows: pl.LazyFrame, shared: pl.DataFrame) -> pl.DataFrame:
    """Rows spread evenly over the days that each file shares with another."""
    shares = shared.select(*_DAY, share=_SAMPLE / pl.sum("rows").over("line", "load_id"))
    golden_ratio = (5**0.5 - 1) / 2  # its multiples fall in step with no order of the rows
    return (
        rows.with_row_index()
        .join(shares.lazy(), on=_DAY)
        .filter((pl.col("index") * golden_ratio % 1 < pl.col("share")) & (pl.col("amount") != 0))
        .select(*_CELL, "load_id", "claim_id")
        .collect(engine="streaming")
    )


def _paired(rows: pl.LazyFrame, sample: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """The sum under each key of the sample, beside that of each other load that has the key."""
    sums = (
        rows.join(sample.lazy().select(key).unique(), on=key)
        .group_by(*key, "load_id")
        .agg(pl.sum("amount").round(2), pl.first("source_sheet", "source_row"))
        .collect(engine="streaming")
    )
    return (
        sums.join(sample, on=[*key, "load_id"], how="semi")
        .join(sums.rename({"load_id": "other"}), on=key)
        .filter(pl.col("load_id") != pl.col("other"))
        .with_columns(ratio=pl.col("amount_right") / pl.col("amount"))
    )


def _same_claims(rows: pl.LazyFrame, sample: pl.DataFrame) -> list[pl.DataFrame]:
    alike = pl.col("ratio").is_between(1 / _ALIKE, _ALIKE)
    pairs = _paired(rows, sample, [*_CELL, "claim_id"])
    return _examples(
        pairs.filter(alike, ((alike.sum() >= _FEWEST_CLAIMS) & (alike.mean() > 0.5)).over(_PAIR))
    )


def _in_proportion(rows: pl.LazyFrame, sample: pl.DataFrame, shared: pl.DataFrame) -> list[pl.DataFrame]:
    sought = sample.unique([*_CELL, "load_id"]).group_by(_DAY).len()
    sought = sought.join(shared.select("line", "date", other="load_id"), on=["line", "date"])
    pairs = _paired(rows, sample, _CELL).join(sought.group_by(_PAIR).agg(sought=pl.sum("len")), on=_PAIR)
    amount, ratio = pl.col("amount"), pl.median("ratio").over(_PAIR)
    rounding = 1 + 0.002 * amount.abs()
    agreed = pairs.filter(
        (pl.col("amount_right") - ratio * amount).abs() <= rounding,
        ratio.is_between(1 / _RESCALED, _RESCALED),
    )
    mostly = (amount.n_unique() >= _FEWEST_AMOUNTS) & (2 * pl.len() > pl.first("sought"))
    return _examples(agreed.filter(mostly.over(_PAIR)))


def _examples(pairs: pl.DataFrame) -> list[pl.DataFrame]:
    """One row for each pair of loads."""
    first = pairs.sort(*_PAIR, "source_sheet", "source_row").unique(_PAIR, keep="first", maintain_order=True)
    return list(first.iter_slices(1))
