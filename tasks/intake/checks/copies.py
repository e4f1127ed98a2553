"""Positions that are a copy: of the last date's, or of another file's."""

from collections.abc import Iterator

import polars as pl

from lastro.errors import Fault
from tasks.inputs import Inputs
from tasks.intake.checks.measure import Measure, files_of
from tasks.intake.checks.sizes import Sizes

_UNPRICED = ("cash", "deposit", "loan", "property", "equity_strategic")  # may stand still for a quarter
_QUOTED = ("government_bond", "other_government_bond", "corporate_bond", "covered_bond", "equity_type1")
_MANY_PRICES = 5  # so many do not all stand still
_LONGEST_HOLIDAY = 5  # days
_HOLDING = ("asset_class", "issuer", "currency", "value")
_OLD_EXTRACT = "Is this an old extract?"


def measure_copies(inputs: Inputs, sizes: Sizes) -> Iterator[Measure]:
    assets = inputs.table("assets")
    if sizes.assets:
        yield from _redated(inputs, sizes, assets)
        yield from _held_twice(inputs, sizes, assets)


def _redated(inputs: Inputs, sizes: Sizes, assets: pl.DataFrame) -> Iterator[Measure]:
    """All positions, or all the quoted ones of a file, at their last values."""
    snapshot = inputs.snapshot
    earlier = snapshot.held("assets").filter(pl.col("date") < inputs.valuation_date)
    earlier = earlier.filter(pl.col("date") == pl.col("date").max())
    if earlier.is_empty():
        return
    then = earlier["date"][0]
    copied = assets.select("id", "value").sort("id").equals(earlier.select("id", "value").sort("id"))
    fault = Fault(
        f"Every position has the value that it had at {then}.", _OLD_EXTRACT, files_of(inputs, "assets")
    )
    few = assets.filter(~pl.col("asset_class").is_in(_UNPRICED)).height < _MANY_PRICES
    yield Measure("assets_repeated", "assets", "assets", copied, fault, sizes.assets, advisory=few)
    if copied or (inputs.valuation_date - then).days <= _LONGEST_HOLIDAY:
        return
    carried = {doubt.fault.file for doubt in snapshot.doubts if doubt.check == "rows_carried"}
    quoted = assets.filter(pl.col("asset_class").is_in(_QUOTED), pl.col("value") != 0)
    quoted = quoted.filter(pl.col("value").ne_missing(pl.col("nominal")))  # a private placement stays at par
    both = quoted.join(earlier.select("id", before="value"), on="id", maintain_order="left")
    for own in both.partition_by("load_id"):
        cause = f"All {own.height:,} quoted positions held since {then} have the value that they had then."
        fault = snapshot.fault(own.row(0, named=True), "value", cause, _OLD_EXTRACT)
        if own.height >= _MANY_PRICES and (own["value"] == own["before"]).all() and fault.file not in carried:
            stake = abs(sizes.total(own, "value"))
            yield Measure("assets_repeated", "assets", "assets", 1, fault, stake, fault.file or "")


def _held_twice(inputs: Inputs, sizes: Sizes, assets: pl.DataFrame) -> Iterator[Measure]:
    """A file most of whose positions another has too. Round amounts, or one security, may be so by chance."""
    if assets["load_id"].n_unique() < 2:
        return
    yield Measure("duplicate_assets", "assets", "assets", 0, Fault(""))
    files = {load.load_id: load.file for load in inputs.snapshot.loads}
    sizes_of_files = dict(assets.group_by("load_id").len().iter_rows())
    others = assets.select(*_HOLDING, other="load_id").unique(maintain_order=True)
    twins = assets.join(others, on=_HOLDING, nulls_equal=True, maintain_order="left_right")
    for own in twins.filter(pl.col("load_id") > pl.col("other")).partition_by("load_id", "other"):
        first = own.row(0, named=True)
        is_most = 2 * own.height > min(sizes_of_files[first["load_id"]], sizes_of_files[first["other"]])
        is_chance = (own["value"] % 100 == 0).all() or (own.height == 1 and first["asset_class"] != "cash")
        if is_most and not is_chance:
            cause = (
                f"Positions that {files.get(first['other'], 'another file')} also holds under other ids, "
                f"with the same issuer and value, such as this one: {own.height:,}."
            )
            fault = inputs.snapshot.fault(first, None, cause, "Keep them in one file.")
            stake = abs(sizes.total(own, "value"))
            yield Measure("duplicate_assets", "assets", "assets", 1, fault, stake, fault.file or "")
