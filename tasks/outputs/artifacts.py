"""What a run published, as tasks with artifacts in the Prefect UI."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from prefect.artifacts import create_markdown_artifact

from lastro.results import POSITION, Results, show
from tasks.inputs import Inputs
from tasks.intake.validate import Validation
from tasks.running.runner import Pending, Runner
from warehouse import Run

_MOST_ROWS = 300


def show_published(
    runner: Runner,
    run: Pending[Run],
    inputs: Pending[Inputs],
    results: Pending[Results],
    validation: Pending[Validation],
) -> list[Pending[str]]:
    """A task for each table that publishing wrote."""
    return [
        runner.step("Published: loads", _loads, run, inputs.result()),
        runner.step("Published: checks", _checks, run, validation.result()),
        runner.step("Published: figures", _figures, run, results.result()),
        runner.step("Published: detail tables", _tables, run, results.result()),
        runner.step("Published: audit log", _audit, run),
    ]


def markdown_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Every cell stays text: no markup, link or HTML in it takes effect."""
    body = list(rows)
    lines = [_line(headings), "|" + "---|" * len(headings), *map(_line, body[:_MOST_ROWS])]
    if len(body) > _MOST_ROWS:
        lines += ["", f"{len(body) - _MOST_ROWS} more rows are in the warehouse."]
    return "\n".join(lines)


def _line(cells: Sequence[Any]) -> str:
    return "| " + " | ".join(_literal("" if cell is None else str(cell)) for cell in cells) + " |"


def _literal(text: str) -> str:
    """Escape punctuation. Addresses become links even so, unless an invisible word joiner breaks them."""
    text = re.sub(r"(?i)(?<=www)(?=\.)|(?=://)|(?=@)", "\u2060", re.sub(r"[\r\n]+", " ", text))
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)


def _create(key: str, run: Run, title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    create_markdown_artifact(markdown_table(headings, rows), key=key, description=f"{title} of {run.name}")
    return key


def _loads(run: Run, inputs: Inputs) -> str:
    rows = (
        (load.source, load.file, load.rows, f"{load.loaded_at:%Y-%m-%d %H:%M:%S}", load.sha256)
        for load in inputs.snapshot.loads
    )
    return _create("inputs", run, "Inputs", ("Source", "File", "Rows", "Loaded (UTC)", "SHA-256"), rows)


def _checks(run: Run, validation: Validation) -> str:
    outcomes = validation.outcomes.sort("passed", maintain_order=True)
    return _create("validation", run, "Checks", outcomes.columns, outcomes.iter_rows())


def _figures(run: Run, results: Results) -> str:
    def row(name: str, depth: int = 0) -> tuple[str, str, str]:
        figure = results.figures[name]
        return "\u2003" * depth + figure.label, show(figure.value, figure.unit), name

    def tree(name: str, depth: int) -> Iterator[tuple[str, str, str]]:
        yield row(name, depth)
        for parent in results.figures[name].parents:
            if (
                parent.startswith("scr.")
                and parent in results
                and parent.count(".") < 3
                and parent not in seen
            ):
                seen.add(parent)
                yield from tree(parent, depth + 1)

    seen: set[str] = set()
    headings = ("Figure", "Value", "Name")
    _create("scr-tree", run, "SCR", headings, tree("scr.total", 0))
    return _create("ratios", run, "Position", headings, (row(name) for name in POSITION if name in results))


def _tables(run: Run, results: Results) -> str:
    rows = ((name, table.height) for name, table in results.tables.items())
    return _create("detail-tables", run, "Detail tables", ("Table", "Rows"), rows)


def _audit(run: Run) -> str:
    rows = {
        "Run": run.run_id,
        "Rules": run.rules_date,
        "Published by": run.published_by,
        "Results hash": run.results_hash,
        "Inputs hash": run.inputs_hash,
        "Code hash": run.code_hash,
        "Head of the audit chain": run.head,
    }
    return _create("audit", run, "Audit entry", ("Item", "Value"), rows.items())
