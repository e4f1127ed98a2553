"""Running and printing the reserving calculators."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
from rich.console import Console
from rich.progress import track

from lastro.errors import InputError, suggest
from lastro.report.blocks import Section
from lastro.report.sections.reserving import groups_section
from lastro.reserving.analysis import Extras, combine
from lastro.reserving.backtest import MODELS, Case, Forecast, forecast_by
from lastro.reserving.calculator import Choices, reserve_of
from lastro.reserving.one_year import Sample
from lastro.reserving.reading import Cells
from lastro.results import Results, show
from lastro_cli.output import emit, print_figures, print_frame, print_json, print_warnings, write_report

T = TypeVar("T")
_HEADLINES = (
    "reserve.total",
    "reserve.mack_se",
    "reserve.one_year_se",
    "bootstrap.sd",
    "glm.prediction_error",
    "one_year.q995",
)


def with_progress(items: Sequence[T], what: str) -> Iterable[T]:
    return track(items, what, console=Console(stderr=True), transient=True) if sys.stderr.isatty() else items


def emit_reserve(
    results: Results, *, as_json: bool, report: Path | None, title: str, section: Section
) -> None:
    """As text, Monte Carlo errors stand beside their figures instead of doubling the list."""
    if not as_json:
        results = _errors_in_labels(results)
    emit(
        results,
        as_json=as_json,
        tables=[name for name in ("blend", "blend_weights", "origins") if name in results.tables],
        report=report,
        title=title,
        sections=[section],
    )


def _errors_in_labels(results: Results) -> Results:
    figures = dict(results.figures)
    for name, figure in results.figures.items():
        if name in figures and (error := figures.pop(f"{name}.se", None)):
            figures[name] = replace(figure, label=f"{figure.label} (± {show(error.value)})")
    return replace(results, figures=figures)


def emit_groups(
    groups: Sequence[Cells],
    choices: Choices,
    extras: Extras,
    correlation: float | None,
    notes: Sequence[str],
    *,
    as_json: bool,
    report: Path | None,
    title: str,
) -> None:
    """Reserve every triangle. One that fails gives its reason, and the others go on."""
    entries: list[dict[str, Any]] = []
    analyses, total = {}, None
    for cells in with_progress(groups, "Reserving"):
        entry: dict[str, Any] = {"key": cells.key, "figures": {}, "warnings": [], "error": None}
        try:
            analysis = reserve_of(cells, choices, extras, tables=False)
        except InputError as error:
            if correlation is not None:
                raise InputError(f"No total is given, because {cells.name} fails. {error}") from None
            entry["error"] = str(error)
        else:
            analysis.results.warn(*notes)
            entry |= {name: analysis.results.to_dict()[name] for name in ("figures", "warnings")}
            if correlation is not None:
                analyses[cells.name] = analysis
        entries.append(entry)
    if correlation is not None:
        total = combine(analyses, correlation, extras)
    frame = _overview(entries)
    warnings = [
        f"{cells.name}: {text}"
        for cells, entry in zip(groups, entries, strict=True)
        for text in entry["warnings"]
        if text not in cells.warnings
    ]
    warnings = [*groups[0].warnings, *warnings]
    if report is not None:
        write_report(report, title, [groups_section(frame, total)], warnings)
    if as_json:
        print_json({"groups": entries} | ({} if total is None else {"total": total.to_dict()}))
        return
    print_frame(frame, units=dict.fromkeys(_HEADLINES, "amount"))
    if total is not None:
        print_figures(_errors_in_labels(total))
    print_warnings(warnings)


def _overview(entries: Sequence[Mapping[str, Any]]) -> pl.DataFrame:
    columns = [pl.Series(name, [entry["key"][name] for entry in entries]) for name in entries[0]["key"]]
    extra = [
        pl.Series(name, [entry["figures"].get(name) for entry in entries], pl.Float64) for name in _HEADLINES
    ]
    extra.append(pl.Series("why it failed", [entry["error"] for entry in entries], pl.String))
    return pl.DataFrame([*columns, *(column for column in extra if column.null_count() < len(entries))])


def forecast_for(model: str, groups: Mapping[str, Cells], draws: int, seed: int) -> Forecast:
    """The forecast of a reserving model or a Bayesian one."""
    if model in MODELS:
        return forecast_by(model, draws=draws, seed=seed)
    from lastro import bayes
    from lastro.bayes.one_year import one_year_draws

    if model not in bayes.MODELS:
        raise InputError(f'"{model}" is not a model. {suggest(model, [*MODELS, *bayes.MODELS])}')

    def forecast(case: Case) -> Sample:
        triangle, cells, counts = case.projection.triangle, groups[case.name], None
        if "count" in cells.columns:
            counts = (
                cells.triangle("count").from_origin(int(triangle.starts[0])).as_at(triangle.valuation_date)
            )
        return Sample(one_year_draws(triangle, model, seed=seed, counts=counts))

    return forecast
