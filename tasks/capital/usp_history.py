"""A segment's past in whole years, restated to today's reinsurance, for its specific parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from lastro.arrays import FloatArray, IntArray
from lastro.dates import first_day, month_end, month_number
from lastro.errors import InputError
from lastro.reinsurance.programme import Programme
from lastro.reinsurance.settlement import Claims, Event, Losses, settle
from lastro.reinsurance.years import net_of_each, smallest_limited_claim
from lastro.reserving import Triangle
from lastro.reserving.transactions import Transactions
from lastro.reserving.triangle import month_numbers, period_label
from lastro.results import Rows, rows
from lastro.usp.history import AccidentYears, past_reserves
from lastro.usp.reinsurance import Form, LayerLosses, RiskGroup
from schemas.settings.usp import Adjustment
from tasks.capital.standing import credit_without_collateral
from tasks.inputs import Inputs
from tasks.inputs.treaties import refuse_signings, reinsurance
from tasks.valuation.line_reserve import LineReserve


@dataclass(frozen=True, eq=False)
class _Line:
    """One line's rows. Years are counted from 0 over `size` years that end before month `end`."""

    name: str
    inputs: Inputs
    triangle: Triangle

    def rows(self, kind: str) -> pl.DataFrame:
        return self.inputs.table(kind).filter(pl.col("line") == self.name)

    @cached_property
    def claims(self) -> pl.DataFrame:
        """Its transactions; none if it is reserved from triangles."""
        claims = self.rows("claims")
        return (
            claims.clear() if self.inputs.settings.lines[self.name].reserving.data == "triangles" else claims
        )

    @cached_property
    def transactions(self) -> Transactions:
        return Transactions(self.claims)

    @cached_property
    def programme(self) -> Programme:
        """Next year's treaties as if they covered this line alone, in the reporting currency."""
        covers = reinsurance(self.inputs).ahead.covers
        return Programme(cover for cover in covers if cover.line == self.name and cover.share)

    @property
    def rate(self) -> float:
        return self.inputs.line_rate(self.name)

    @property
    def first_month(self) -> int:
        """From when its history is whole: transactions are taken to start with their first quarter."""
        start = int(self.triangle.starts[0])
        return (
            max(start, int(self.transactions.booked_months.min()) // 3 * 3) if self.claims.height else start
        )

    def ends_years_at(self, end: int) -> bool:
        """Whether claims, estimates and premiums can all be cut into years that end before this month."""
        if self.claims.is_empty() and (end - self.triangle.starts[0]) % self.triangle.origin_months:
            return False
        booked = self.rows("booked_estimates")
        if booked.height and ((month_numbers(booked["origin"]) + 1 - end) % 12).all():
            return False
        premiums = self.rows("premiums")
        return bool(((end - 1 - month_numbers(premiums["date"])) % premiums["months"].to_numpy() == 0).all())

    def claim_numbers(self, purpose: str) -> IntArray:
        if not self.transactions.has_ids:
            raise InputError(f'{purpose} needs the transactions of "{self.name}", each with its claim_id.')
        return self.transactions.claim_numbers

    def paid(self, end: int, size: int, *, net: bool) -> FloatArray:
        """(accident years, development years), cumulative."""
        if self.claims.height:
            cells = self.transactions.cells(first=end - 12 * size, origins=size, periods=size, months=12)
            paid = cells.sum(self.transactions.paid).cumsum(axis=1)
        else:
            paid = self._from_triangle(end, size)
        if net and self.programme.treaties:
            paid = self._net(np.nan_to_num(paid), end, size) + 0 * paid
        return np.where(np.add.outer(np.arange(size), np.arange(size)) < size, paid, np.nan)

    def _from_triangle(self, end: int, size: int) -> FloatArray:
        annual = self.triangle.as_at(first_day(end - 1)).regrained(12, 12, year_end=(end - 1) % 12 + 1)
        paid, origin = np.full((size, size), np.nan), (annual.starts - end) // 12 + size
        width = min(annual.values.shape[1], size)
        paid[origin[origin >= 0], :width] = annual.values[origin >= 0, :width]
        # A triangle that stops before its oldest origin's age has that origin settled.
        paid[:, width:] = paid[:, width - 1 : width]
        return paid

    def _net(self, paid: FloatArray, end: int, size: int) -> FloatArray:
        """What today's treaties would have left of the payments to date, each accident year a treaty year."""
        origins, large = np.zeros(0, np.int64), np.zeros((0, size))
        if self.programme.of_type("excess_of_loss"):
            origins, large = self._large_claims(end, size)
        rest = paid - (origins == np.arange(size)[:, None]) @ large
        single, small = Event((Claims(self.name, 0.0, 1),)), Event((Claims(self.name, 0.0),), ordinary=True)
        losses = Losses.of(*([small, *[single] * int((origins == year).sum())] for year in range(size)))
        years = np.append(np.arange(size), origins)
        amounts = np.concatenate([rest, large])[np.argsort(years, kind="stable")].T
        net = settle(self.programme, replace(losses, amounts=self.rate * amounts)).net / self.rate
        return np.asarray((net @ (losses.years[:, None] == np.arange(size))).T)

    def _large_claims(self, end: int, size: int) -> tuple[IntArray, FloatArray]:
        """The accident years of the claims that may reach a layer, and their payments to date by year."""
        claim = self.claim_numbers("Restating to an excess of loss")
        origin = _year_of(self.transactions.accident_months, end, size)
        booked = _year_of(self.transactions.booked_months, end, size)
        amounts = self.transactions.paid
        smallest = smallest_limited_claim(self.programme, self.name) / self.rate
        large = (
            (np.bincount(claim, np.maximum(amounts, 0))[claim] > smallest) & (origin >= 0) & (booked < size)
        )
        numbers, row = np.unique(claim[large] * size + origin[large], return_inverse=True)
        each = np.zeros((len(numbers), size))
        np.add.at(each, (row, (booked - origin)[large]), amounts[large])
        return numbers % size, each.cumsum(axis=1)

    def premiums(self, end: int, size: int, *, net: bool) -> FloatArray:
        """(years,) earned; NaN for a year that is not wholly loaded. Layers cost today's share of premium."""
        frame = self.rows("premiums")
        last, length = month_numbers(frame["date"]), frame["months"].to_numpy()
        row, back = np.nonzero(np.arange(12) < length[:, None])
        month, amounts = last[row] - back - end + 12 * size, (frame["earned"].to_numpy() / length)[row]
        inside = (month >= 0) & (month < 12 * size)
        by_month = np.bincount(month[inside], amounts[inside], 12 * size).reshape(size, 12)
        loaded = np.bincount(month[inside], minlength=12 * size).reshape(size, 12).all(axis=1)
        earned = np.where(loaded, by_month.sum(axis=1), np.nan)
        if not net or not earned[-1] > 0:
            return earned
        own = (s for s in reinsurance(self.inputs).to_come() if s.cover.line == self.name)
        unpriced = (s for s in own if s.cover.premium is None and not s.cover.follows_premium)
        cause = "Net premium cannot be found without this layer's premium."
        refuse_signings(self.inputs, unpriced, "premium", cause, "Give it.")
        gross = self.rate * earned[-1]
        return earned * (
            1 - sum(self.programme.cost(cover, gross) for cover in self.programme.covers) / gross
        )

    def booked(self, end: int, size: int, *, net: bool) -> FloatArray | None:
        """(accident years, year-ends) as booked; NaN at a year-end without its own accident year."""
        frame = self.rows("booked_estimates")
        if frame.is_empty():
            return None
        (origin, odd), (year, late) = (
            np.divmod(month_numbers(frame[c]) + 1 - end, 12) for c in ("origin", "date")
        )
        frame = frame.with_columns(row=origin + size - 1, at=year + size - 1).filter((odd == 0) & (late == 0))
        frame = frame.filter(pl.col("row") >= 0, pl.col("at") < size)
        column = "net" if net and self.programme.treaties else "gross"
        if (blank := frame.filter(pl.col(column).is_null())).height:
            cause = "The line is reinsured, so its net estimate is needed."
            raise InputError(
                self.inputs.snapshot.fault(blank.row(0, named=True), "net", cause, "Fill it in.")
            )
        reserves = np.full((size, size), np.nan)
        reserves[frame["row"].to_numpy(), frame["at"].to_numpy()] = frame[column].to_numpy()
        if np.isnan(reserves[-1, -1]):
            raise InputError(
                f'The booked estimates of "{self.name}" lack the accident year that ends on '
                f"{month_end(first_day(end - 1))}, as valued on that day."
            )
        return np.where(np.isnan(np.diagonal(reserves)), np.nan, np.nan_to_num(reserves))

    def layer(self, form: Form) -> tuple[float, float]:
        """The retention and width of the treaties of one form, which must make one fully placed layer."""
        placed: dict[tuple[float, float], float] = {}
        doubtful = credit_without_collateral(self.inputs)
        for treaty in self.programme.of_type(form).values():
            if treaty.terms.aggregate_deductible or any(cover.key in doubtful for cover in treaty.covers):
                raise InputError(
                    f'"{treaty.name}" is not recognisable: it has an aggregate deductible, or a reinsurer '
                    "whose cover does not count in full."
                )
            bounds = treaty.terms.retention / self.rate, treaty.terms.limit / self.rate
            placed[bounds] = placed.get(bounds, 0.0) + treaty.placed[self.name]
        if not placed:
            raise InputError(f'"{self.name}" has no treaty of type {form}.')
        bottom = top = min(placed)[0]
        for (retention, limit), share in sorted(placed.items()):
            if not (math.isclose(share, 1, abs_tol=1e-6) and math.isclose(retention, top)):
                raise InputError(
                    f'The {form} cover of "{self.name}" is not recognisable: its layers must follow '
                    "one another and each be placed in full."
                )
            top += limit
        return bottom, top - bottom

    def reported_claims(self, end: int, size: int) -> tuple[IntArray, FloatArray]:
        """Each claim's reporting year, and its payments plus case reserve at that year's end."""
        claim = self.claim_numbers("The factor for non-proportional reinsurance")
        if not self.transactions.has_case_reserves:
            raise InputError(
                f'The factor for non-proportional reinsurance needs the case_change of "{self.name}".'
            )
        booked = _year_of(self.transactions.booked_months, end, size)
        reported = np.full(claim.max() + 1, size)
        np.minimum.at(reported, claim, booked)
        incurred = self.transactions.incurred
        amounts = np.bincount(claim, incurred * (booked == reported[claim])).astype(np.float64)
        counted = (reported >= 0) & (reported < size) & (amounts > 0.005)
        # A claim from before the data start may have been reported before it too.
        counted[claim[self.transactions.accident_months < self.first_month]] = False
        return reported[counted], amounts[counted]


def _year_of(months: IntArray, end: int, size: int) -> IntArray:
    return (months - end) // 12 + size


class SegmentPast:
    """The years that all of a segment's lines share, in the reporting currency at today's rates."""

    def __init__(
        self,
        inputs: Inputs,
        reserves: Mapping[str, LineReserve],
        segment: str,
        adjustments: Sequence[Adjustment],
    ) -> None:
        names = [name for name, line in inputs.settings.lines.items() if line.segment == segment]
        if not names:
            raise InputError("No line under [lines] belongs to this segment.")
        if bare := [name for name in names if name not in reserves]:
            raise InputError(f'The line "{bare[0]}" has no triangle. Load its claims.')
        self._inputs = inputs
        self._lines = [_Line(name, inputs, reserves[name].triangle) for name in names]
        now = month_number(inputs.valuation_date) + 1
        ends = (
            end for end in range(now, now - 12, -1) if all(line.ends_years_at(end) for line in self._lines)
        )
        if (end := next(ends, None)) is None:
            raise InputError(
                "The periods of claims, premiums and booked estimates do not make the same years."
            )
        self._end, self._size = end, (end - max(line.first_month for line in self._lines)) // 12
        if self._size < 1:
            raise InputError("The claims cover no whole year.")
        self.last_day = month_end(first_day(end - 1))
        self._years = np.arange(self.last_day.year - self._size, self.last_day.year) + 1
        self._factors = np.ones((2, self._size))
        for change in adjustments:
            if change.year < self._years[0]:
                raise InputError(
                    f"An adjustment names {change.year}, but the data start in {self._years[0]}."
                )
            self._factors[:, self._years == change.year] *= [[change.claims], [change.premium]]
        self._histories: dict[bool, AccidentYears] = {}

    @property
    def sources(self) -> list[Rows]:
        kinds = ("premiums", "reinsurance", "booked_estimates")
        found = [
            rows("claims" if line.claims.height else "triangles", line=line.name) for line in self._lines
        ]
        return found + [
            rows(kind, line=line.name)
            for line in self._lines
            for kind in kinds
            if line.rows(kind).height or (kind == "reinsurance" and line.programme.covers)
        ]

    @property
    def re_reserved(self) -> list[str]:
        """The lines whose past estimates are worked out again, there being no booked ones."""
        return [line.name for line in self._lines if line.rows("booked_estimates").is_empty()]

    def _paid(self, line: _Line, *, net: bool) -> Triangle:
        """With handling expenses."""
        loading = line.rate * (1 + self._inputs.settings.lines[line.name].claims_expense_ratio)
        values = line.paid(self._end, self._size, net=net) * loading * self._factors[0][:, None]
        starts = self._end + 12 * np.arange(-self._size, 0)
        return Triangle(values, tuple(period_label(start, 12) for start in starts.tolist()), starts)

    def history(self, *, net: bool) -> AccidentYears:
        if net not in self._histories:
            paid = [self._paid(line, net=net) for line in self._lines]
            reserves = np.zeros((self._size, self._size))
            for line, triangle in zip(self._lines, paid, strict=True):
                booked = line.booked(self._end, self._size, net=net)
                scale = line.rate * self._factors[0][:, None]
                reserves += past_reserves(triangle) if booked is None else booked * scale
            total = replace(paid[0], values=np.sum([triangle.values for triangle in paid], axis=0))
            self._histories[net] = AccidentYears(total, reserves)
        return self._histories[net]

    def premiums(self, *, net: bool) -> FloatArray:
        earned = [line.rate * line.premiums(self._end, self._size, net=net) for line in self._lines]
        return np.asarray(np.sum(earned, axis=0) * self._factors[1])

    def layer_losses(self, form: Form) -> LayerLosses:
        """A risk group for each line, net of earlier treaties and without expenses."""
        groups = []
        for line in self._lines:
            retention, limit = line.layer(form)
            year, amounts = line.reported_claims(self._end, self._size)
            amounts = amounts * self._factors[0][year]
            if form == "excess_of_loss":
                amounts = amounts * line.programme.reaching(min(line.programme.of_type(form)), line.name)
            else:
                amounts = net_of_each(line.programme, line.name, line.rate * amounts) / line.rate
                year, slot = np.unique(year, return_inverse=True)
                amounts = np.bincount(slot, amounts).astype(float)
            weight = line.premiums(self._end, self._size, net=False)[-1] if len(self._lines) > 1 else 1.0
            groups.append(
                RiskGroup(line.name, self._years[year], amounts, retention, limit, line.rate * weight)
            )
        return LayerLosses(form, tuple(groups))
