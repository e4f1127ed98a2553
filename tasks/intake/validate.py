"""The data-set checks of one close. Errors stop it; warnings and waivers travel to the report."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from lastro.errors import Fault, InputError, MissingInputError
from lastro.io.doubts import doubt_in
from lastro.results import Results
from schemas.checks import CHECKS
from schemas.suite import out_of_range, remembered_out_of_range
from tasks.inputs import Inputs
from tasks.intake.checks.accounting import measure_accounts
from tasks.intake.checks.balance import measure_balance, measure_lines, measure_names, measure_presence
from tasks.intake.checks.claims import daily_claims, line_payments, measure_claims
from tasks.intake.checks.continuity import measure_continuity
from tasks.intake.checks.copies import measure_copies
from tasks.intake.checks.market import measure_market
from tasks.intake.checks.measure import Measure
from tasks.intake.checks.pauses import measure_pauses
from tasks.intake.checks.positions import measure_positions
from tasks.intake.checks.premiums import measure_premiums
from tasks.intake.checks.proportions import measure_proportions
from tasks.intake.checks.repeats import measure_repeats
from tasks.intake.checks.sizes import sizes_of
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
    """`outcomes` has a row for each failure, the gravest first, and for each check that passed.

    `results` holds only warnings.
    """

    outcomes: pl.DataFrame
    results: Results
    errors: tuple[Fault, ...] = ()
    late: bool = False  # some input has not arrived, which may be the cause of the other errors too
    unsound: frozenset[str] = frozenset()  # the kinds of input that have errors

    def raise_errors(self) -> None:
        if self.errors:
            raise (MissingInputError if self.late else InputError)(self.errors)


def validate(inputs: Inputs) -> Validation:
    """Run every check that the inputs allow."""
    return build_validation(DirectRunner(), Pending.of(inputs)).result()


def build_validation(
    runner: Runner, inputs: Pending[Inputs], verdicts: Path | None = None, unread: Collection[str] = ()
) -> Pending[Validation]:
    """A step for each family of measures. One step judges them all, as Great Expectations needs.

    A preview names the folder of its earlier `verdicts`, and so seldom has to import that library.
    Nothing is said of the kinds that are `unread`.
    """
    families = {
        "Check completeness": _completeness,
        "Check claims and premiums": _business,
        "Check the balance sheet": _balance_sheet,
        "Check market data": _market,
    }
    measured = [runner.step(name, family, inputs) for name, family in families.items()]
    return runner.step(
        "Apply the expectations", partial(_judge, verdicts=verdicts, unread=unread), inputs, measured
    )


def _completeness(inputs: Inputs) -> Measured:
    sizes = sizes_of(inputs)
    present = (*measure_presence(inputs, sizes), *measure_accounts(inputs, sizes))
    return Measured((*present, *measure_lines(inputs), *measure_statements(inputs)))


def _business(inputs: Inputs) -> Measured:
    daily, sizes = daily_claims(inputs), sizes_of(inputs)
    payments = line_payments(inputs, daily)
    by_line = (  # in each line's currency
        *measure_claims(inputs, daily, payments),
        *measure_pauses(inputs, daily),
        *measure_repeats(inputs, daily),
        *measure_premiums(inputs, sizes.earned, payments),
    )
    converted = (replace(m, at_stake=m.at_stake * sizes.line_rates.get(m.subject, 1.0)) for m in by_line)
    amounts = (*measure_proportions(inputs, sizes, daily), *measure_continuity(inputs, sizes, daily))
    return Measured((*converted, *amounts))


def _balance_sheet(inputs: Inputs) -> Measured:
    sizes = sizes_of(inputs)
    return Measured(
        (
            *measure_balance(inputs, sizes),
            *measure_copies(inputs, sizes),
            *measure_names(inputs, sizes),
            *measure_positions(inputs, sizes),
        )
    )


def _market(inputs: Inputs) -> Measured:
    return Measured(tuple(measure_market(inputs, sizes_of(inputs))))


def _judge(
    inputs: Inputs, families: list[Measured], verdicts: Path | None, unread: Collection[str]
) -> Validation:
    measures: dict[str, list[Measure]] = defaultdict(list)
    for measure in (measure for family in families for measure in family.measures):
        if measure.kind not in unread:
            measures[measure.check].append(measure)
    settings = inputs.settings.checks
    values = {name: [float(m.value) for m in found] for name, found in measures.items()}
    failures = (
        remembered_out_of_range(values, settings, verdicts) if verdicts else out_of_range(values, settings)
    )
    failed = [measures[name][at] for name in CHECKS for at in failures.get(name, ())]
    failed.sort(key=lambda measure: -round(measure.at_stake))
    verdict = _weigh(inputs, failed)
    kinds = {name: ", ".join(dict.fromkeys(m.kind for m in found)) for name, found in measures.items()}
    passed = [
        (name, kinds[name], check.severity, True, False, check.description)
        for name, check in CHECKS.items()
        if name in measures and not failures[name]
    ]
    return replace(
        verdict, outcomes=pl.concat([verdict.outcomes, pl.DataFrame(passed, _OUTCOME, orient="row")])
    )


def _weigh(inputs: Inputs, failed: list[Measure]) -> Validation:
    """Make an error or a warning of each failure, in the order given."""
    settings, sizes = inputs.settings.checks, sizes_of(inputs)
    waivers, material = settings.reasons, settings.materiality * (sizes.assets or sizes.premium)
    results, outcomes, errors, used = Results(), [], {}, set()
    told: Counter[tuple[str, str | None]] = Counter()
    for measure in failed:
        name, check = measure.check, CHECKS[measure.check]
        is_noise = measure.advisory or (check.weighed and measure.at_stake < material)
        severity = "warning" if is_noise else check.severity
        stake = f" At stake: {inputs.currency} {measure.at_stake:,.0f}." if measure.at_stake >= 1 else ""
        detail, keys = f"{measure.fault}{stake}", list(_waiver_keys(measure))
        key = next((key for key in keys if key in waivers), None)
        if key is not None:
            used.add(key)
            detail += f" Waived: {waivers[key]}"
        outcomes.append((name, measure.kind, severity, False, key is not None, detail))
        if key is None and severity == "error":
            way_out = f' If it is right: [checks.waivers] {json.dumps(keys[0], ensure_ascii=False)} = "why".'
            remedy = f"{measure.fault.remedy}{stake}{way_out if check.weighed else ''} [{name}]"
            errors[replace(measure.fault, remedy=remedy.strip())] = measure
            continue
        told[name, key] += 1
        if told[name, key] <= _WARNINGS_SHOWN:
            results.warn(f"{detail} [{name}]")
    for (name, _), count in told.items():
        if count > _WARNINGS_SHOWN:
            results.warn(f"The check {name} failed {count - _WARNINGS_SHOWN} more times.")
    for load in inputs.snapshot.loads:  # the reader's doubts are among the measures
        results.warn(*(text for text in load.warnings if not doubt_in(text, load.file)))
    results.warn(*(f'The waiver "{key}" was not needed.' for key in waivers if key not in used))
    return Validation(
        pl.DataFrame(outcomes, _OUTCOME, orient="row"),
        results,
        tuple(errors),
        late=any(CHECKS[measure.check].late for measure in errors.values()),
        unsound=frozenset(measure.kind for measure in errors.values()),
    )


def _waiver_keys(measure: Measure) -> Iterator[str]:
    """Those that cover a failure, the narrowest first."""
    for name in (measure.check, *CHECKS[measure.check].formerly):
        if measure.part:
            yield f"{name}.{measure.subject}.{measure.part}"
        yield f"{name}.{measure.subject}"
        yield name
