"""Printing a preview."""

from rich.table import Table

from lastro.results import Unit, show
from lastro.standard_formula.rules import Rules
from lastro_cli.output import console, print_json, print_warnings
from tasks.preview import Preview


def print_preview(preview: Preview, *, as_json: bool) -> None:
    if as_json:
        print_json(_about(preview) | preview.to_dict())
        return
    print_warnings(preview.warnings)
    entity = preview.entity
    print(f"\nPreview of {entity.name} at {preview.valuation_date}, in {entity.currency}")
    if entity.notice:
        print(entity.notice)
    if labels := ["pro forma"] * preview.pro_forma + ["provisional"] * preview.provisional:
        print(f"Under the rules of {preview.rules_date}: {', '.join(labels)}.")
    for override in preview.overrides:
        print(f"With {override.key} = {override.shown}")
    print()
    table = Table(box=None, show_header=False)
    for justify in ("left", "right", "right", "left"):
        table.add_column(justify=justify, overflow="fold")
    for name, value, change in preview.changes.select("figure", "value", "change").iter_rows():
        figure = preview.figures[name]
        table.add_row(figure.label or name, show(value, figure.unit), _change(change, figure.unit), name)
    console().print(table)
    print(f"\n{_comparison(preview)}\nNothing was published.")
    if preview.report:
        print(f"Report: {preview.report}")


def _about(preview: Preview) -> dict[str, object]:
    run = preview.last_run
    return {
        "preview": True,
        "valuation_date": preview.valuation_date,
        "rules": preview.rules_date,
        "pro_forma": preview.pro_forma,
        "provisional": preview.provisional,
        "results_hash": preview.results_hash,
        "report": preview.report,
        "studies": preview.studies,
        "overrides": {override.key: override.value for override in preview.overrides},
        "last_run": run and {"name": run.name, "run_id": run.run_id, "rules": run.rules_date},
        "changes": dict(preview.changes.drop_nulls().select("figure", "change").iter_rows()),
    }


def _change(change: float | None, unit: Unit) -> str:
    if change is None:
        return ""
    if change == 0:
        return "no change"
    return f"{100 * change:+.1f} points" if unit == "ratio" else "+" * (change > 0) + show(change, unit)


def _comparison(preview: Preview) -> str:
    run = preview.last_run
    if run is None:
        return f"{preview.valuation_date} has no run under these rules to compare with."
    name = f"{run.name} ({', '.join([f'run {run.run_id}', *run.labels])})"
    if preview.changes.drop_nulls().is_empty():
        return f"{name} is in another currency, so no change is shown."
    differ = Rules(run.rules_date).changed_topics(Rules(preview.rules_date))
    rules = f"the rules of {run.rules_date}" if differ else "these rules"
    return f"Changes are from {name}, the date's last run under {rules}."
