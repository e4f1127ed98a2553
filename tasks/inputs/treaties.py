"""The reinsurance programme, read once for every stage. Its amounts are in the reporting currency."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import combinations

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import DAYS_PER_YEAR, month_end
from lastro.errors import Fault, InputError, suggest
from lastro.reinsurance.programme import CircleError, Key, Programme
from lastro.reinsurance.review import Flaw, flaws
from lastro.reinsurance.terms import Cover, Period, Slide, Terms
from lastro.standard_formula.credit import default_probabilities
from lastro.standard_formula.rules import Rules
from schemas.kinds.reinsurance import SLIDE
from tasks.inputs.exposures import known_lines
from tasks.inputs.inputs import Inputs
from tasks.inputs.treaty_periods import Row, Timed, with_periods

_QUALITY = ("rating", "solvency_ratio", "pledged", "domicile", "state_guaranteed")
_AMOUNTS = ("retention", "limit", "aggregate_deductible", "aggregate_limit", "event_limit")
_DRIFT = 0.25  # of an exchange rate since a treaty's amounts were converted
_RENEWAL_DAYS = 31  # a treaty that starts so near another's end shows that the renewal is agreed


@dataclass(frozen=True, slots=True, eq=False)
class Signing:
    """A row as it applies: in the line's currency, and with the reinsurer's latest credit quality."""

    row: Row
    cover: Cover
    onward: Period  # its period, with any renewal
    is_current: bool  # whether its stated recoverable and collateral still stand
    default_probability: float


@dataclass(frozen=True, eq=False)
class Reinsurance:
    """Every programme here has a cover for each signing, in the same order."""

    day: date
    signings: Sequence[Signing]
    programme: Programme  # with the treaties' periods

    @cached_property
    def ahead(self) -> Programme:
        """The next 12 months, each treaty in proportion to its time (Article 209(2))."""
        return self._over(self.day, month_end(self.day, 12))

    @cached_property
    def last_year(self) -> Programme:
        return self._over(month_end(self.day, -12), self.day)

    def _over(self, after: date, until: date) -> Programme:
        times = np.arange(after.toordinal() + 1.5, until.toordinal() + 1, dtype=float)
        return self.weighted(lambda period: period.covers(times).mean())

    def weighted(self, weight: Callable[[Period], FloatArray | float]) -> Programme:
        return self.programme.weighted([float(weight(signing.onward)) for signing in self.signings])

    def on(self, line: str) -> dict[int, Signing]:
        """A line's signings, by their place."""
        return {at: signing for at, signing in enumerate(self.signings) if signing.cover.line == line}

    def to_come(self) -> list[Signing]:
        """Those that cover some of the next 12 months."""
        return [
            signing for signing, cover in zip(self.signings, self.ahead.covers, strict=True) if cover.share
        ]

    @cached_property
    def by_reinsurer(self) -> dict[str, frozenset[Key]]:
        return self._keys(1)

    @cached_property
    def by_treaty(self) -> dict[str, frozenset[Key]]:
        return self._keys(0)

    def _keys(self, part: int) -> dict[str, frozenset[Key]]:
        keys = {signing.cover.key for signing in self.signings}
        names = sorted({key[part] for key in keys})
        return {name: frozenset(key for key in keys if key[part] == name) for name in names}


def reinsurance(inputs: Inputs) -> Reinsurance:
    """Stops at a programme that cannot be settled."""
    if "reinsurance" not in inputs.parsed:
        inputs.parsed["reinsurance"] = _read(inputs)
    found: Reinsurance = inputs.parsed["reinsurance"]
    return found


def refuse_signings(inputs: Inputs, bad: Iterable[Signing], column: str, cause: str, remedy: str) -> None:
    if faults := [inputs.snapshot.fault(signing.row, column, cause, remedy) for signing in bad]:
        raise InputError(faults)


def require_retentions(inputs: Inputs, lines: Iterable[str], forms: Iterable[str]) -> None:
    """Stop at layers that would otherwise be taken to pay from the first unit of every loss."""
    wanted = {(line, form) for line in lines for form in forms}
    layers = (s for s in reinsurance(inputs).to_come() if (s.cover.line, s.cover.terms.type) in wanted)
    bare = (signing for signing in layers if signing.row["retention"] is None)
    refuse_signings(inputs, bare, "retention", "The layer has no retention.", "Give it, even if it is 0.")


def _read(inputs: Inputs) -> Reinsurance:
    day, held = inputs.valuation_date, inputs.snapshot.held("reinsurance")
    known_lines(inputs, inputs.table("reinsurance"))
    held = held.filter(pl.col("line").is_in(list(inputs.settings.lines)))  # a past list may have others
    rows = held.sort("date", "line", "treaty", "start", "reinsurer").to_dicts()
    latest = {row["reinsurer"]: row for row in rows}
    domiciles = {row["reinsurer"]: row["domicile"] for row in rows if row["domicile"]}
    timed = sorted(with_periods(rows), key=lambda each: [each.row[name] for name in ("line", "treaty")])
    last_list = max((row["date"] for row in rows if not row["start"]), default=None)
    signings = []
    for each in timed:
        row, newest = each.row, latest[each.row["reinsurer"]]
        if row["date"] < newest["date"]:
            row = {**row, **{name: newest[name] for name in _QUALITY}}
        row = {**row, "domicile": row["domicile"] or domiciles.get(row["reinsurer"])}
        period = replace(each.period, policy_days=_policy_days(inputs, row, rows))
        signings.append(
            Signing(
                row=row,
                cover=_cover(row, period, inputs.line_rate(row["line"])),
                onward=replace(period, end=date.max) if _is_renewed(each, timed, day) else period,
                is_current=bool(row["start"]) or (row["date"] == last_list and period.end >= day),
                default_probability=0.0,
            )
        )
    schema = {"rating": pl.String, "solvency_ratio": pl.Float64}
    chances = default_probabilities(pl.DataFrame([signing.row for signing in signings], schema), inputs.rules)
    signings = [
        replace(
            signing,
            cover=_in_one_currency(inputs, signing, signings),
            default_probability=_default_probability(signing.row, float(chance), inputs.rules),
        )
        for signing, chance in zip(signings, chances, strict=True)
    ]
    return Reinsurance(day, signings, _settleable(inputs, signings))


def _default_probability(row: Row, usual: float, rules: Rules) -> float:
    """The table of solvency ratios is for reinsurers under Solvency II alone (Article 199)."""
    if row["state_guaranteed"]:
        return 0.0
    if row["rating"] or row["domicile"] in (None, "eea"):
        return usual
    complies = row["domicile"] == "equivalent" and (row["solvency_ratio"] or 0.0) >= 1
    return rules.scalar("default_probability_unrated" + "_equivalent" * complies)


def _in_one_currency(inputs: Inputs, signing: Signing, signings: Sequence[Signing]) -> Cover:
    """A treaty over lines in several currencies has one set of amounts, though the rates have moved."""
    cover, currency = signing.cover, inputs.settings.line_currency
    twins = [
        s.cover
        for s in signings
        if s.cover.treaty == cover.treaty and s.cover.terms.period == cover.terms.period
    ]
    for lead in sorted(twins, key=lambda twin: (currency(twin.line) != inputs.currency, twin.line)):
        amounts = {name: getattr(lead.terms, name) for name in _AMOUNTS}
        is_near = all(
            math.isclose(x, getattr(cover.terms, name), rel_tol=_DRIFT) for name, x in amounts.items()
        )
        if is_near and replace(cover.terms, **amounts) == lead.terms:
            return cover if currency(lead.line) == currency(cover.line) else replace(cover, terms=lead.terms)
    return cover


def _policy_days(inputs: Inputs, row: Row, rows: Sequence[Row]) -> float:
    """The longest term among the lines of a treaty on risks attaching."""
    if row["attachment"] != "risks_attaching":
        return 0.0
    lines = {other["line"] for other in rows if other["treaty"] == row["treaty"]}
    return round(max(inputs.settings.lines[line].term_months or 12 for line in lines) / 12 * DAYS_PER_YEAR)


def _is_renewed(own: Timed, timed: Sequence[Timed], day: date) -> bool:
    """Cover that ends within a year goes on, unless its row says not or the renewal is loaded already."""
    row, end = own.row, own.period.end
    if not (row["start"] and day <= end < month_end(day, 12)):
        return False
    after = [
        other.row
        for other in timed
        if other.period.start > own.period.start and abs((other.period.start - end).days) <= _RENEWAL_DAYS
    ]
    if row["renewed"] is None:
        return not after
    return bool(row["renewed"]) and not any(_replaces(other, row) for other in after)


def _replaces(new: Row, old: Row) -> bool:
    """Whether a row of the same line and form covers some of the same part of a loss."""
    if any(new[name] != old[name] for name in ("line", "type", "risk")):
        return False
    low, high = sorted((new, old), key=lambda row: row["retention"] or 0.0)
    return bool((high["retention"] or 0.0) < (low["retention"] or 0.0) + (low["limit"] or math.inf))


def _cover(row: Row, period: Period, rate: float) -> Cover:
    def amount(name: str, blank: float) -> float:
        return blank if row[name] is None else float(row[name] * rate)

    is_layered = row["type"] != "quota_share"
    terms = Terms(
        type=row["type"],
        retention=amount("retention", 0.0) if is_layered else 0.0,
        limit=amount("limit", math.inf) if is_layered else math.inf,
        reinstatements=math.inf if row["reinstatements"] is None else row["reinstatements"],
        aggregate_deductible=amount("aggregate_deductible", 0.0),
        aggregate_limit=amount("aggregate_limit", math.inf),
        event_limit=amount("event_limit", math.inf),
        risk=row["risk"] or "",
        slide=None if row[SLIDE[0]] is None else Slide(*(row[name] for name in SLIDE)),
        net_of=tuple(sorted(filter(None, map(str.strip, (row["net_of"] or "").split(";"))))),
        period=period,
    )
    return Cover(
        treaty=row["treaty"],
        line=row["line"],
        reinsurer=row["reinsurer"],
        share=row["share"],
        terms=terms,
        cession=1.0 if row["cession"] is None else row["cession"],
        premium=None if row["premium"] is None else row["premium"] * rate,
        reinstatement_rate=row["reinstatement_rate"] or 0.0,
        commission=row["commission"] or 0.0,
    )


def _settleable(inputs: Inputs, signings: Sequence[Signing]) -> Programme:
    """The programme, or an error for each row that keeps it from being settled."""
    found = list(_row_flaws(signings))
    try:
        programme = Programme(signing.cover for signing in signings)
    except CircleError as error:
        found.append(Flaw(error.covers, "net_of", str(error), "Remove one of the names."))
    else:
        onward = (replace(s.cover, terms=replace(s.cover.terms, period=s.onward)) for s in signings)
        found += list(flaws(programme)) or flaws(Programme(onward))
    faults: list[Fault] = []
    for flaw in found:
        wanted = {(*cover.key, cover.line, cover.terms.period.start) for cover in flaw.covers}
        own = (s.row for s in signings if (*s.cover.key, s.cover.line, s.onward.start) in wanted)
        faults += [inputs.snapshot.fault(row, flaw.column, flaw.cause, flaw.remedy) for row in own]
    if faults:
        raise InputError(dict.fromkeys(faults))
    return programme


def _row_flaws(signings: Sequence[Signing]) -> Iterator[Flaw]:
    covers = [signing.cover for signing in signings]
    for signing in signings:
        cover, terms = signing.cover, signing.cover.terms
        for name in terms.net_of:
            if name == cover.treaty or not any(other.treaty == name for other in covers):
                others = {other.treaty for other in covers} - {cover.treaty}
                yield Flaw((cover,), "net_of", f'"{name}" is not another treaty.', suggest(name, others))
        is_paid = terms.is_reinstated and terms.reinstatements > 0 and cover.reinstatement_rate > 0
        if is_paid and cover.premium is None and signing.is_current:
            cause = "A paid reinstatement cannot be priced without the layer's premium."
            yield Flaw((cover,), "premium", cause, "Give this reinsurer's annual premium.")
    for one, other in combinations(covers, 2):
        if (one.treaty, one.line) != (other.treaty, other.line):
            continue
        first, second = sorted((one.terms.period, other.terms.period))
        is_restarted = first.start < second.start and date.min < first.start
        if second.start <= first.end and is_restarted and one.reinsurer == other.reinsurer:
            cause = f'Two periods of "{one.treaty}" hold {second.start}, so its claims would be ceded twice.'
            yield Flaw((one, other), "start", cause, "End the first before the second starts.")
        if one.terms == other.terms and one.cession != other.cession:
            cause = f'The rows of "{one.treaty}" give "{one.line}" two cessions.'
            yield Flaw((one, other), "cession", cause, "Give the whole treaty's cession in each row.")
