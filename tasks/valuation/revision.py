"""The undertaking-specific revision shock of annuities."""

import polars as pl

from lastro.errors import InputError
from lastro.results import Results, rows
from lastro.usp import AnnuityRises, Parameter, standard_value
from tasks.inputs import Inputs
from tasks.inputs.exposures import health_lines, known_lines
from tasks.valuation.estimate import Estimate, not_estimable


def revision_estimate(inputs: Inputs, module: str) -> Estimate:
    """The revision shock of "life" or "health" annuities, from their lists at 12-month steps."""
    day, health, prefix = inputs.valuation_date, health_lines(inputs), f"usp.{module}.revision"
    lines = [line for line in inputs.settings.lines if (line in health) == (module == "health")]
    listed = known_lines(inputs, inputs.table("annuities")).filter(
        pl.col("line").is_in(lines),
        pl.col("date").dt.month() == day.month,
        pl.col("date") == pl.col("date").dt.month_end(),
    )
    held = listed["line"].unique(maintain_order=True)
    rates = {line: inputs.line_rate(line) for line in held}
    benefits = listed.select(
        year=pl.col("date").dt.year().cast(pl.Int64),
        id=pl.concat_str("line", "id", separator="."),
        amount=pl.col("amount") * pl.col("line").replace_strict(rates, return_dtype=pl.Float64),
    )
    try:
        standard = standard_value("revision", module, inputs.rules)
        parameter = Parameter(
            "revision",
            module,
            AnnuityRises.from_benefits(benefits),
            standard,
            [rows("annuities", line=lines)],
        )
    except InputError as error:
        raise not_estimable(prefix, error) from None
    return Estimate(module, "revision", {prefix: parameter})


def approved_revision(inputs: Inputs, module: str, results: Results) -> str | None:
    """If a module's own revision shock is approved, add it to `results` and name its figure."""
    wanted = inputs.settings.usp.revision if inputs.settings.usp else {}
    if not any(name == module and settings.approved for name, settings in wanted.items()):
        return None
    estimate = revision_estimate(inputs, module)
    results.include(estimate.results())
    return estimate.figure
