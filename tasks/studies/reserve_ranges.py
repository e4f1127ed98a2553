"""The bootstrap and the GLM of each line that asks for them. They inform: the provisions do not move."""

from dataclasses import replace
from functools import partial

from lastro.reserving import Projection
from lastro.reserving.analysis import Extras, add_models, add_re_reserving
from lastro.results import Results
from schemas.settings import Settings
from tasks.capital.position import Position
from tasks.running.runner import Job, Plan
from tasks.valuation.valuation import Valuation


def is_asked_for(settings: Settings) -> bool:
    return any(line.reserving.bootstrap or line.reserving.glm for line in settings.lines.values())


def plan(valuation: Valuation) -> Plan:
    """A job for each such line, discounted on the curve of its provisions."""
    settings, jobs = valuation.inputs.settings, []
    for line, reserve in valuation.reserves.items():
        own, currency = settings.lines[line].reserving, settings.line_currency(line)
        if own.bootstrap or own.glm:
            discount = valuation.curves.discount[currency].discount if own.bootstrap else None
            extras = Extras(
                own.bootstrap or 0, family=own.glm, discount=discount, seed=settings.seed, workers=1
            )
            jobs.append(
                Job(
                    line,
                    partial(_line_ranges, line, reserve.projection, extras, f"curve.{currency}.discount_10y"),
                )
            )
    return Plan(jobs)


def collect(position: Position, plan: Plan, parts: list[Results]) -> Results:
    return Results().include(*parts)


def _line_ranges(line: str, projection: Projection, extras: Extras, curve: str) -> Results:
    results, prefix = Results(), f"reserving.{line}"
    if (simulated := add_models(results, projection, extras, key=line)) is not None:
        add_re_reserving(results, simulated, "bootstrap.one_year")
    for name, figure in results.figures.items():
        if not any(parent in results for parent in figure.parents):
            parents = (f"{prefix}.reserve.total", *[curve] * ("discounted" in name))
            drawn = {"draws": extras.draws, "seed": extras.seed} if name.startswith("bootstrap.") else {}
            results.figures[name] = replace(
                figure, parents=parents, parameters={**figure.parameters, **drawn}
            )
    return results.prefixed(prefix, subject=f"Reserving, {line}")
