"""The four monthly series of the ruin study, from claim transactions and monthly premiums.

Amounts are restated under today's reinsurance, expense ratios and exchange rates.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.dates import month_number
from lastro.errors import InputError, listed, suggest
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.years import net_of_each
from lastro.reserving.development import develop
from lastro.reserving.transactions import Transactions
from lastro.reserving.triangle import Triangle, month_numbers, period_label
from lastro.ruin import History
from lastro.ruin.study import FEWEST_MONTHS
from schemas.settings.ruin import RuinSettings
from tasks.inputs import Inputs
from tasks.inputs.treaties import reinsurance, require_retentions
from tasks.valuation.valuation import Valuation


@dataclass(frozen=True, slots=True, eq=False)
class LineMonths:
    """Arrays run to the valuation month. `*_known` is the share of the ultimate that claims have reached."""

    premium: FloatArray
    exposure: FloatArray
    cost: FloatArray
    count: FloatArray
    cost_known: FloatArray
    count_known: FloatArray
    premium_kept: float  # of gross premium, after reinsurance and expenses
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Book:
    history: History
    lead: int  # immature months between the history and the valuation date
    lines: pl.DataFrame  # line, covered, premium_kept, reason


def monthly_book(valuation: Valuation, settings: RuinSettings) -> Book:
    """Add up the lines over the months that all of them have, and develop each month to its ultimate."""
    inputs, lines, reasons = valuation.inputs, dict[str, LineMonths](), dict[str, str]()
    known = list(inputs.settings.lines)
    programme = reinsurance(inputs).ahead
    for line in dict.fromkeys(settings.lines or known):
        if line not in known:
            raise InputError(f'"{line}" is not under [lines]. {suggest(line, known)}')
        try:
            lines[line] = _line_months(valuation, line, 12 * settings.years, programme)
        except InputError as error:
            if settings.lines:
                raise InputError(f'Line "{line}": {error}') from None
            reasons[line] = str(error)
    notes = [f'Line "{line}" is left out. {reason}' for line, reason in reasons.items()]
    if not lines:
        raise InputError(" ".join(["No line has the data that the study needs.", *notes]))
    require_retentions(inputs, lines, ["excess_of_loss"])
    notes += [f'Line "{line}": {text}' for line, each in lines.items() for text in each.notes]

    shortest = min(lines, key=lambda line: len(lines[line].premium))
    months = len(lines[shortest].premium)
    if any(len(each.premium) >= months + 12 for each in lines.values()):
        notes.append(f'The history is cut to the {months} months that line "{shortest}" has.')
    premium, exposure, cost, count, cost_known, count_known = (
        np.array([getattr(each, name)[-months:] for each in lines.values()])
        for name in ("premium", "exposure", "cost", "count", "cost_known", "count_known")
    )
    # Lines weigh by their usual size, which an immature month does not yet show.
    shares = [
        np.average(np.minimum(part, 1), axis=0, weights=np.maximum(amounts.sum(axis=1), 1e-300))
        for part, amounts in ((cost_known, cost), (count_known, count))
    ]
    young = np.minimum(*shares) < settings.developed - 1e-12
    used = int(young.argmax()) if young.any() else months
    if used < FEWEST_MONTHS:
        raise InputError(
            f"The history is too short: {used} of {months} months are {settings.developed:.0%} developed, "
            f"and {FEWEST_MONTHS} are needed. Load more months or case reserves, or lower `developed`."
        )
    cost, count = _ultimate(cost, cost_known, premium), _ultimate(count, count_known, exposure)
    premium, exposure, cost, count = (part.sum(axis=0)[:used] for part in (premium, exposure, cost, count))
    first = month_number(inputs.valuation_date) + 1 - months
    for name, values in (("exposure", exposure), ("claims", count)):
        if (empty := np.flatnonzero(values <= 0)).size:
            raise InputError(
                f"The lines have no {name} in {period_label(first + empty[-1], 1)}, which leaves no mean. "
                "Load it, add lines, or set fewer `years`."
            )
    if months - used > 6:
        notes.append(f"The last {months - used} months are too immature to be used, so they are simulated.")
    values = np.column_stack([premium / exposure, cost / count, exposure, count])
    table = pl.DataFrame(
        [
            (line, True, lines[line].premium_kept, None)
            if line in lines
            else (line, False, None, reasons.get(line, "It is not listed under [ruin]."))
            for line in known
        ],
        {"line": str, "covered": bool, "premium_kept": float, "reason": str},
        orient="row",
    )
    return Book(History(values, np.datetime64(first - 1970 * 12, "M"), tuple(notes)), months - used, table)


def _ultimate(so_far: FloatArray, known: FloatArray, volume: FloatArray) -> FloatArray:
    """The chain ladder's; but where less than half is known, the rest is expected from the month's volume."""
    used_up = np.maximum((volume * known).sum(axis=1, keepdims=True), 1e-300)
    expected = volume * so_far.sum(axis=1, keepdims=True) / used_up
    return np.where(known >= 0.5, so_far / np.maximum(known, 0.5), so_far + (1 - known) * expected)


def _line_months(valuation: Valuation, line: str, most: int, programme: Programme) -> LineMonths:
    inputs, settings = valuation.inputs, valuation.inputs.settings.lines[line]
    claims = inputs.table("claims").filter(line=line)
    if claims.is_empty():
        raise InputError("It has no claim transactions.")
    end, rate = (
        month_number(inputs.valuation_date) + 1,
        inputs.line_rate(line),
    )
    earned, exposure = _premiums(inputs, line, end, most, int(month_numbers(claims["accident_date"]).min()))
    months = len(earned)
    claims = claims.filter(month_numbers(claims["accident_date"]) >= end - months)
    recent = Transactions(claims)
    if not recent.has_ids:
        raise InputError("Claims cannot be counted without recent transactions that each have a claim_id.")
    claims = recent.by_claim("paid", "case_change")
    transactions = Transactions(claims)
    cells = transactions.cells(first=end - months, origins=months, periods=months)
    claim = claims["claim"].to_numpy()
    opens = np.diff(claim, prepend=-1) > 0
    change = transactions.incurred * rate
    running = change.cumsum()
    gross = running - (running - change)[opens][claim]
    net = net_of_each(programme, line, gross)
    moved = np.where(opens, net, np.diff(net, prepend=0.0)) + settings.claims_expense_ratio * change
    cost, cost_known = _developed(cells.sum(moved))
    count, count_known = _developed(cells.sum(opens))

    volumes = valuation.provisions.lines[line].volumes
    retained = volumes.next_net / volumes.next_gross if volumes.next_gross > 0 else 1.0
    share = retained - settings.expense_ratio - settings.acquisition_ratio
    if share <= 0 or cost.sum() <= 0:
        raise InputError("Reinsurance and expenses leave it no premium or no claims.")
    notes = []
    accident = transactions.accident_months
    if (redated := np.unique(claim[accident != accident[opens][claim]])).size:
        notes.append(
            f"claims with more than one accident month ({redated.size:,}) are each counted once, in the "
            "month first booked. If they are different claims, give each its own claim_id."
        )
    treaties = [treaty for treaty in programme.treaties if line in treaty.placed]
    if yearly := [t.name for t in treaties if t.terms.has_yearly_terms and t.terms.type != "catastrophe"]:
        notes.append(f"the study leaves out stop losses and yearly deductibles and limits: {listed(yearly)}.")
    if not transactions.has_case_reserves:
        notes.append("without case reserves, claims are counted and developed from their payments.")
    if not settings.expense_ratio + settings.acquisition_ratio:
        notes.append("no expense or acquisition ratio is set, so its whole premium is left to pay claims.")
    return LineMonths(
        premium=earned * rate * share,
        exposure=exposure,
        cost=cost,
        count=count,
        cost_known=cost_known,
        count_known=count_known,
        premium_kept=share,
        notes=tuple(notes),
    )


def _premiums(
    inputs: Inputs, line: str, end: int, most: int, first_claim: int
) -> tuple[FloatArray, FloatArray]:
    """Gross earned premium and exposure, from the first month with both of them and with claims data."""
    frame = inputs.table("premiums").filter(line=line).sort("date", "region")
    position = month_numbers(frame["date"]) - (end - most)
    frame, position = frame.filter(position >= 0), position[position >= 0]
    sound = ((frame["months"] == 1) & frame["exposure"].is_not_null()).to_numpy()
    usable = np.bincount(position[sound], minlength=most) > 0
    usable[position[~sound]] = False
    if not usable.any():
        raise InputError("It has no monthly premiums with exposure.")
    first = max(int(usable.argmax()), first_claim - (end - most))
    if (gaps := first + np.flatnonzero(~usable[first:])).size:
        raise InputError(
            f"There is a gap in its monthly premiums with exposure: {period_label(end - most + gaps[-1], 1)} "
            f"is the latest of {gaps.size} missing. Load them, or set fewer `years`."
        )
    if most - first < FEWEST_MONTHS:
        raise InputError(
            f"Its history is too short: {most - first} months, where {FEWEST_MONTHS} are needed."
        )
    earned, exposure = (
        np.bincount(position, frame[name].fill_null(0.0).to_numpy(), most)[first:].astype(float)
        for name in ("earned", "exposure")
    )
    return earned, exposure


def _developed(by_lag: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each accident month's total so far, and its share of the ultimate by a monthly chain ladder."""
    months = len(by_lag)
    to_date = by_lag.cumsum(axis=1)
    steps = np.arange(months)
    values = np.where(steps[:, None] + steps < months, to_date, np.nan)
    triangle = Triangle(
        values, tuple(map(str, steps)), steps, origin_months=1, development_months=1, first_age=1
    )
    return to_date[:, -1].astype(float), develop(triangle).developed[:months][::-1]
