"""The data-set checks of one close. Errors stop it; warnings and waivers travel to the report."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from lastro.errors import Fault, InputError, MissingInputError
from lastro.results import Results
from schemas.checks import CHECKS
from schemas.suite import out_of_range, remembered_out_of_range
from tasks.inputs import Inputs
from tasks.intake.checks.accounting import measure_accounts
from tasks.intake.checks.balance import measure_balance, measure_lines, measure_names, measure_presence
from tasks.intake.checks.claims import daily_claims, line_payments, measure_claims
from tasks.intake.checks.market import exchange_rates, measure_market
from tasks.intake.checks.measure import Measure
from tasks.intake.checks.premiums import measure_premiums, monthly_premiums
from tasks.intake.checks.repeats import measure_repeats
from tasks.intake.checks.statements import measure_statements
from tasks.running.runner import DirectRunner, Pending, Runner

_OUTCOME = {
    "check": pl.String,
    "kind": pl.String,
    "severity": pl.String,
    "passed": pl.Boolean,
    "waived": pl.Boolean,
    "detail": pl.String,
}
_WARNINGS_SHOWN = 3  # for each check; the outcomes hold them all


@dataclass(frozen=True, slots=True)
class Measured:
    """One family's measures."""

    measures: tuple[Measure, ...]


@dataclass(frozen=True, slots=True)
class Validation:
    """`outcomes` has a row for each check that passed and for each failure. `results` holds only warnings."""

    outcomes: pl.DataFrame
    results: Results
    errors: tuple[Fault, ...] = ()
    late: bool = False  # some input has not arrived, which may be the cause of the other errors too

    def raise_errors(self) -> None:
        if self.errors:
            raise (MissingInputError if self.late else InputError)(self.errors)


def validate(inputs: Inputs) -> Validation:
    """Run every check that the inputs allow."""
    return build_validation(DirectRunner(), Pending.of(inputs)).result()


def build_validation(
    runner: Runner, inputs: Pending[Inputs], verdicts: Path | None = None
) -> Pending[Validation]:
    """A step for each family of measures. One step judges them all, as Great Expectations needs.

    A preview names the folder of its earlier `verdicts`, and so seldom has to import that library.
    """
    families = {
        "Check completeness": _completeness,
        "Check claims and premiums": _business,
        "Check the balance sheet": _balance_sheet,
        "Check market data": _market,
    }
    measured = [runner.step(name, family, inputs) for name, family in families.items()]
    return runner.step("Apply the expectations", partial(_judge, verdicts=verdicts), inputs, measured)


def _completeness(inputs: Inputs) -> Measured:
    stated = (*measure_lines(inputs), *measure_statements(inputs))
    return Measured((*measure_presence(inputs), *measure_accounts(inputs), *stated))


def _business(inputs: Inputs) -> Measured:
    daily = daily_claims(inputs)
    payments = line_payments(inputs, daily)
    claims = (*measure_claims(inputs, daily, payments), *measure_repeats(inputs, daily))
    return Measured((*claims, *measure_premiums(inputs, monthly_premiums(inputs), payments)))


def _balance_sheet(inputs: Inputs) -> Measured:
    rates, exchange = exchange_rates(inputs)
    return Measured(
        (*exchange, *measure_balance(inputs, rates, monthly_premiums(inputs)), *measure_names(inputs))
    )


def _market(inputs: Inputs) -> Measured:
    return Measured(tuple(measure_market(inputs)))


def _judge(inputs: Inputs, families: list[Measured], verdicts: Path | None) -> Validation:
    measures: dict[str, list[Measure]] = defaultdict(list)
    for measure in (measure for family in families for measure in family.measures):
        measures[measure.check].append(measure)
    settings = inputs.settings.checks
    values = {name: [float(m.value) for m in found] for name, found in measures.items()}
    failures = (
        remembered_out_of_range(values, settings, verdicts) if verdicts else out_of_range(values, settings)
    )

    results, outcomes, errors, late, used = Results(), [], [], False, set()
    results.warn(*(text for load in inputs.snapshot.loads for text in load.warnings))
    for name, check in CHECKS.items():
        if name not in measures:
            continue
        if not failures[name]:
            kinds = ", ".join(dict.fromkeys(measure.kind for measure in measures[name]))
            outcomes.append((name, kinds, check.severity, True, False, check.description))
        notes: dict[str | None, list[str]] = defaultdict(list)
        for measure in (measures[name][at] for at in failures[name]):
            key = next((key for key in (f"{name}.{measure.subject}", name) if key in settings.reasons), None)
            detail = str(measure.fault)
            if key is not None:
                used.add(key)
                detail += f" Waived: {settings.reasons[key]}"
            outcomes.append((name, measure.kind, check.severity, False, key is not None, detail))
            if key is None and check.severity == "error":
                errors.append(replace(measure.fault, remedy=f"{measure.fault.remedy} [{name}]".strip()))
                late |= check.late
            else:
                notes[key].append(f"{detail} [{name}]")
        for texts in notes.values():
            results.warn(*texts[:_WARNINGS_SHOWN])
            if len(texts) > _WARNINGS_SHOWN:
                results.warn(f"The check {name} failed {len(texts) - _WARNINGS_SHOWN} more times.")
    results.warn(*(f'The waiver "{key}" was not needed.' for key in settings.reasons if key not in used))
    return Validation(pl.DataFrame(outcomes, _OUTCOME, orient="row"), results, tuple(errors), late)
