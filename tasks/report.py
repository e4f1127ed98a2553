"""A published run's report, from the warehouse alone."""

from pathlib import Path

from lastro.report.blocks import Facts, Section
from lastro.report.html import write_page
from lastro.results import POSITION
from schemas.project import Project
from warehouse import Run, Warehouse


def write_report(project: Project, run: Run, path: Path | None = None) -> Path:
    results = Warehouse(project.warehouse_path).results(run)
    path = path or project.reports / f"{run.valuation_date}-v{run.version}.html"
    position = Section("Position", [Facts([results.figures[name] for name in POSITION if name in results])])
    write_page(path, project.base.entity.name, [position], subtitle=run.name, warnings=results.warnings)
    return path
