"""Two runs side by side, and a run beside its own recalculation."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lastro.results import Results, table_text
from lastro.standard_formula.rules import Rules
from schemas.kinds import KINDS
from schemas.project import flatten
from schemas.snapshot import PROVENANCE
from tasks.graph import build_results
from tasks.inputs import Inputs
from tasks.intake.snapshot import rebuild_snapshot
from tasks.intake.validate import validate
from tasks.outputs.bridge import bridge, same_rows
from tasks.running.runner import DirectRunner, Pending
from warehouse import Run, Warehouse
from warehouse.snapshots import hash_inputs
from warehouse.software import code_hash, package_versions


@dataclass(frozen=True, slots=True)
class Reproduction:
    results_hash: str
    same_inputs: bool
    same_results: bool
    software: list[str]  # each difference in code or package versions
    figures: pl.DataFrame  # those that differ
    tables: list[str]  # those that differ


def stored_inputs(warehouse: Warehouse, run: Run) -> Inputs:
    return Inputs(warehouse.settings(run), warehouse.snapshot(run), Rules(run.rules_date))


def diff(warehouse: Warehouse, first: Run, second: Run) -> Results:
    """The tables `inputs`, `settings` and `figures` hold what changed; `bridge` says what each change did."""
    before, after = (stored_inputs(warehouse, run) for run in (first, second))
    opening, closing = (warehouse.results(run, tables=False) for run in (first, second))
    results = bridge(before, after, opening, closing)
    results.tables["inputs"] = _changed_inputs(before, after)
    results.tables["settings"] = _changed_settings(before, after)
    results.tables["figures"] = _changed_figures(opening, closing)
    if first.code_hash != second.code_hash:
        results.warn("The two runs were made by different code. Its effect is in the residual.")
    return results


def reproduce(warehouse: Warehouse, run: Run) -> Reproduction:
    """Read the archived files again and repeat the whole close. Nothing is published."""
    inputs = Inputs(warehouse.settings(run), rebuild_snapshot(warehouse, run), Rules(run.rules_date))
    checked = Pending.of(validate(inputs))
    again = build_results(DirectRunner(), Pending.of(inputs), checked, inputs.settings).result()
    stored, digest = warehouse.results(run), again.digest()
    software = [] if run.code_hash == code_hash() else [f"Lastro's code: {run.code_hash}, now {code_hash()}"]
    software += [f"{name}: {old}, now {new}" for name, old, new in _changes(run.packages, package_versions())]
    texts = [{name: table_text(table) for name, table in side.tables.items()} for side in (stored, again)]
    return Reproduction(
        digest,
        hash_inputs(inputs.snapshot) == run.inputs_hash,
        digest == run.results_hash == stored.digest(),
        software,
        _changed_figures(stored, again),
        [name for name, _, _ in _changes(*texts)],
    )


def _changes(before: Any, after: Any) -> list[tuple[str, Any, Any]]:
    pairs = ((key, before.get(key), after.get(key)) for key in {**before, **after})
    return [(key, old, new) for key, old, new in pairs if old != new]


def _changed_figures(before: Results, after: Results) -> pl.DataFrame:
    values = [{name: side[name] for name in side.figures} for side in (before, after)]
    schema = {"figure": pl.String, "before": pl.Float64, "after": pl.Float64}
    frame = pl.DataFrame(_changes(*values), schema, orient="row")
    return frame.with_columns(change=pl.col("after") - pl.col("before"))


def _changed_settings(before: Inputs, after: Inputs) -> pl.DataFrame:
    sides = [
        {"valuation date": side.valuation_date, "rules": side.rules.date}
        | flatten(side.settings.model_dump(mode="json", by_alias=True, exclude={"applied"}))
        for side in (before, after)
    ]
    rows = [[None if cell is None else str(cell) for cell in row] for row in _changes(*sides)]
    return pl.DataFrame(rows, dict.fromkeys(("setting", "before", "after"), pl.String), orient="row")


def _changed_inputs(before: Inputs, after: Inputs) -> pl.DataFrame:
    """For each kind that differs, the rows that came and went and the files that they are in."""
    rows = []
    for kind in KINDS:
        if same_rows(before.snapshot, after.snapshot, kind):
            continue
        old, new = (_numbered(side.snapshot.table(kind)) for side in (before, after))
        key = [name for name in old.columns if name not in PROVENANCE]
        added, gone = (a.join(b, on=key, how="anti", nulls_equal=True) for a, b in ((new, old), (old, new)))
        files = [
            f"{load.file} ({load.sha256[:8]})"
            for side, changed in ((before, gone), (after, added))
            for load in side.snapshot.loads
            if load.load_id in changed["load_id"]
        ]
        rows.append((kind, added.height, gone.height, ", ".join(dict.fromkeys(files))))
    schema = {"kind": pl.String, "rows_added": pl.Int64, "rows_gone": pl.Int64, "files": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _numbered(frame: pl.DataFrame) -> pl.DataFrame:
    """Tell equal rows apart, so that a repeated payment counts as a change."""
    return frame.with_columns(repeat=pl.int_range(pl.len()).over(frame.drop(*PROVENANCE).columns))
