"""The terms that debt positions need. A fault that a setting would mend is told once for its file."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from lastro.alm.bonds import check_terms
from lastro.errors import Fault, InputError
from lastro.io.guesses import hinted
from schemas.kinds.assets import DEBT_CLASSES
from schemas.snapshot import Load
from tasks.inputs import Inputs

AT_CALL = (pl.col("asset_class") == "deposit") & pl.col("maturity").is_null()
IS_DEBT = pl.col("asset_class").is_in(DEBT_CLASSES) & ~AT_CALL


def require_terms(inputs: Inputs, positions: pl.DataFrame | None = None) -> None:
    """Stop at terms that cannot be projected. That needs neither a curve nor an exchange rate."""
    debt = (inputs.table("assets") if positions is None else positions).filter(IS_DEBT)
    alike: dict[tuple[int | None, str | None, str], list[Fault]] = defaultdict(list)

    def gather(row: Mapping[str, Any], column: str | None, cause: str, remedy: str) -> Fault:
        fault = inputs.snapshot.fault(row, column, cause, remedy)
        alike[row.get("load_id"), column, remedy].append(fault)
        return fault

    try:
        check_terms(debt.sort("load_id", "source_row", maintain_order=True), inputs.valuation_date, gather)
    except InputError:
        loads, faults = {load.load_id: load for load in inputs.snapshot.loads}, []
        for (load_id, column, _), found in alike.items():
            if load_id in loads and column and (remedy := _setting(loads[load_id], column, debt, len(found))):
                more = f" The same holds for {len(found) - 1:,} more." if found[1:] else ""
                found[:] = [
                    replace(found[0], cause=found[0].cause + more, remedy=f"{found[0].remedy} {remedy}")
                ]
            faults += found
        raise InputError(faults) from None


def _setting(load: Load, column: str, debt: pl.DataFrame, failures: int) -> str:
    """The setting at fault, if the column is absent or mostly in another unit."""
    given, section = debt.filter(load_id=load.load_id)[column].count(), f"[sources.{load.source}]"
    if column == "coupon" and 2 * failures > given:
        return f'For that, set rate_unit = "percent" under {section}.'
    if not given and (unread := load.inferred.get("columns not read")):
        header = hinted(column, unread.split(", ")) or "its header"
        return f'If the file has it, set columns.{column} = "{header}" under {section}. Not read: {unread}.'
    return ""
