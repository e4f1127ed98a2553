"""Bonds, loans and deposits as cash flows, each with the spread that explains its market value."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from lastro.alm.exposure import Exposure
from lastro.alm.legs import Legs, Resets, cheaper, flat_rates
from lastro.alm.schedule import DAY_COUNTS, Calendar, Periods, coupon_periods
from lastro.alm.yields import yield_measures
from lastro.arrays import BoolArray, FloatArray, IntArray
from lastro.cashflows import CashFlows
from lastro.curves import Curve
from lastro.dates import DAYS_PER_YEAR
from lastro.display import brief
from lastro.errors import Fault, InputError, listed

Locate = Callable[[Mapping[str, Any], str | None, str, str], Fault]  # row, column, cause, remedy

_EPOCH = date(1970, 1, 1)
_UNADJUSTED = Calendar()
_PLAUSIBLE = (0.002, 3.0)  # market value over risk-free value; beyond these a unit is wrong
_BLOCK = 2_000_000  # floating coupons times curves held at once
_TERMS: dict[str, tuple[Any, Any]] = {
    "value": (pl.Float64, None),
    "nominal": (pl.Float64, None),
    "coupon": (pl.Float64, None),
    "frequency": (pl.Int64, 1),
    "maturity": (pl.Date, None),
    "day_count": (pl.String, "act/act"),
    "floating": (pl.Boolean, False),
    "floor": (pl.Float64, -np.inf),
    "call_date": (pl.Date, None),
    "call_price": (pl.Float64, 100.0),
}


@brief
@dataclass(frozen=True, slots=True)
class BondBook:
    """Positions in the order given. The flat flows are those expected on the curve of calibration."""

    owner: IntArray  # (payments,) rising
    times: FloatArray  # (payments,) years
    amounts: FloatArray  # (payments,)
    market_values: FloatArray  # (bonds,) with accrued interest
    accrued: FloatArray  # (bonds,)
    spreads: FloatArray  # (bonds,) continuous: a payment is worth amount * discount(t) * exp(-spread * t)
    yields: FloatArray  # (bonds,) to maturity or to an expected call, compounded as often as coupons fall
    macaulay_duration: FloatArray  # (bonds,)
    modified_duration: FloatArray  # (bonds,) a floating bond's runs to its next reset
    spread_duration: FloatArray  # (bonds,) the modified duration with coupons held fixed (Article 176)
    convexity: FloatArray  # (bonds,) in the yield, with coupons held fixed
    legs: Legs
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.spreads)

    @property
    def grid(self) -> FloatArray:
        """The distinct times at which `revalue` needs discount factors."""
        return self.legs.grid

    @property
    def contingent(self) -> IntArray:
        """The bonds whose payments depend on the curve: floating and callable ones."""
        return np.union1d(self.legs.bond[self.legs.leg[self.legs.resets.flow]], self.legs.bond[len(self) :])

    @property
    def cash_flows(self) -> CashFlows:
        return CashFlows.combine([CashFlows(self.times, self.amounts)])

    def values(self, curve: Curve, spread_shift: ArrayLike = 0.0) -> FloatArray:
        """(bonds,) full values. Floating coupons reset and calls are decided again on this curve."""
        legs, discounts = self.legs, curve.discount(self.grid)
        present = legs.amounts(discounts) * discounts[legs.slot] * self._credit(spread_shift)
        return legs.cheapest(legs.totals(present), len(self))

    def revalue(self, discounts: FloatArray) -> FloatArray:
        """(curves, bonds) full values from discount factors (curves, grid), as sparse products."""
        return self.legs.cheapest(self._valuer(None)(discounts), len(self))

    def portfolio_valuer(self, units: FloatArray) -> Callable[[FloatArray], FloatArray]:
        """A function from discount factors (curves, grid) to the values (curves, portfolios) of holding
        `units` (portfolios, bonds). All that no call can change is added up once, before it is valued."""
        from scipy.sparse import csr_array, eye_array, vstack

        bonds, count, called = len(self), len(self.legs.bond), self.legs.bond[len(self) :]
        plain = np.pad(units, ((0, 0), (0, len(called))))
        plain[:, called] = 0.0
        valuer = self._valuer(
            vstack([csr_array(plain), eye_array(count, format="csr")[np.r_[called, bonds:count]]])
        )

        def value(discounts: FloatArray) -> FloatArray:
            totals, late, early = np.split(valuer(discounts), [len(units), len(units) + len(called)], axis=1)
            return totals + cheaper(late, early) @ units[:, called].T

        return value

    def exposure(self, curve: Curve) -> Exposure:
        """Each bond's value by the time to whose rate it responds.

        A floating coupon is a loan from its period's start to its end. A call counts where it is expected.
        """
        legs, resets, discounts = self.legs, self.legs.resets, curve.discount(self.grid)
        unit = discounts[legs.slot] * self._credit(0.0)
        present = legs.amounts(discounts) * unit
        totals, called = legs.totals(present), legs.bond[len(self) :]
        live = np.ones(len(totals), bool)
        live[len(self) :] = np.abs(totals[len(self) :]) < np.abs(totals[called])
        live[called] = ~live[len(self) :]
        lent = resets.notionals(discounts) * unit[resets.flow]
        leg = np.concatenate([legs.leg, legs.leg[resets.flow], legs.leg[resets.flow]])
        slot, values = np.concatenate([legs.slot, resets.start, resets.end]), np.r_[present, lent, -lent]
        kept = live[leg]
        return Exposure(self.grid, legs.bond[leg[kept]], slot[kept], values[kept], len(self))

    def _valuer(self, mix: Any) -> Callable[[FloatArray], FloatArray]:
        """A function from discount factors to the values of the legs, or of the sums `mix` (sums, legs)."""
        from scipy.sparse import csr_array

        legs, credit, count = self.legs, self._credit(0.0), len(self.legs.bond)
        payment, slot, amounts, resets = legs.linear_terms()
        flow, size = resets.flow, _BLOCK // max(len(resets.flow), 1) + 1
        linear = csr_array(
            (amounts * credit[payment], (legs.leg[payment], slot)), shape=(count, len(self.grid))
        )
        floored = csr_array((credit[flow], (legs.leg[flow], np.arange(flow.size))), shape=(count, flow.size))
        if mix is not None:
            linear, floored = mix @ linear, mix @ floored

        def value(discounts: FloatArray) -> FloatArray:
            values = (linear @ discounts.T).T
            for first in range(0, len(discounts) if flow.size else 0, size):
                block = discounts[first : first + size]
                values[first : first + size] += (
                    floored @ (resets.coupons(block) * block[:, legs.slot[flow]]).T
                ).T
            return values

        return value

    def _credit(self, spread_shift: ArrayLike) -> FloatArray:
        spreads = (self.spreads + np.asarray(spread_shift, float))[self.legs.bond]
        return np.exp(-spreads[self.legs.leg] * self.grid[self.legs.slot])


def project_bonds(
    frame: pl.DataFrame,
    valuation_date: date,
    curve: Curve,
    *,
    fault: Locate | None = None,
    calendar: Calendar = _UNADJUSTED,
    days_per_year: float = DAYS_PER_YEAR,
) -> BondBook:
    """Project positions with the columns of the `assets` input; only `nominal` and `maturity` are needed.

    Each spread is calibrated to `value`, the market value with accrued interest. A position without one is
    priced on the curve. `fault` places a fault in its file, as `Snapshot.fault` does.
    """
    terms = frame.with_columns(_term(frame, name) for name in _TERMS)
    locate = fault or _locate
    check_terms(terms, valuation_date, locate)
    today, bonds = (valuation_date - _EPOCH).days, terms.height
    legs, accrued = _lay_out(terms, today, curve, calendar, days_per_year)

    discounts = curve.discount(legs.grid)
    times, amounts = legs.grid[legs.slot], legs.amounts(discounts)
    present = amounts * discounts[legs.slot]
    risk_free = legs.cheapest(legs.totals(present), bonds)
    market = np.where(terms["value"].is_null().to_numpy(), risk_free, terms["value"].to_numpy())
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(market == 0, 1.0, market / risk_free)
    _refuse(
        terms,
        locate,
        [
            (
                ~((ratio >= _PLAUSIBLE[0]) & (ratio <= _PLAUSIBLE[1])),
                "value",
                "has a market value out of all proportion to its face value and coupon.",
                "Give value and nominal as amounts in the same unit, and the coupon as a decimal.",
            )
        ],
    )

    # The value is the least over the legs and each falls as the spread rises, so the least spread solves it.
    leg_spreads = flat_rates(legs.leg, times, present, market[legs.bond])
    chosen, called = np.arange(bonds), legs.bond[bonds:]
    early = leg_spreads[bonds:] < leg_spreads[called]
    chosen[called[early]] = bonds + np.flatnonzero(early)
    kept = np.flatnonzero(chosen[legs.bond[legs.leg]] == legs.leg)
    kept = kept[np.argsort(legs.bond[legs.leg[kept]], kind="stable")]
    owner, times, amounts = legs.bond[legs.leg[kept]], times[kept], amounts[kept]

    frequency = terms["frequency"].to_numpy()
    measures = yield_measures(owner, times, amounts, market, frequency)
    to_reset = times[np.searchsorted(owner, np.arange(bonds))] / (1 + measures.yields / frequency)
    return BondBook(
        owner=owner,
        times=times,
        amounts=amounts,
        market_values=market,
        accrued=accrued,
        spreads=leg_spreads[chosen],
        yields=measures.yields,
        macaulay_duration=measures.macaulay,
        modified_duration=np.where(terms["floating"].to_numpy(), to_reset, measures.modified),
        spread_duration=measures.modified,
        convexity=measures.convexity,
        legs=legs,
        warnings=_warnings(terms, ratio, leg_spreads[chosen]),
    )


def _lay_out(
    terms: pl.DataFrame, today: int, curve: Curve, calendar: Calendar, days_per_year: float
) -> tuple[Legs, FloatArray]:
    bonds = terms.height
    maturity = terms["maturity"].to_physical().to_numpy().astype(np.int64)
    call = terms["call_date"].to_physical().fill_null(today).to_numpy().astype(np.int64)
    day_count = terms["day_count"].replace_strict(DAY_COUNTS, range(4), return_dtype=pl.Int64).to_numpy()
    periods = coupon_periods(maturity, terms["frequency"].to_numpy(), day_count, today, calendar)
    value, coupon = terms["value"].to_numpy(), terms["coupon"].fill_null(0.0).to_numpy()
    floating, floor = terms["floating"].to_numpy(), terms["floor"].to_numpy()
    nominal = np.where(value == 0, 0.0, terms["nominal"].to_numpy())  # written off: nothing is expected

    # The running coupon of a floating bond was fixed in the past. Today's rate for its term stands in.
    first = np.searchsorted(periods.owner, np.arange(bonds))
    term = (periods.end[first] - periods.start[first]) / days_per_year
    fixing = (1 / curve.discount(term) - 1) / periods.fraction[first]
    running = np.where(floating, np.maximum(fixing + coupon, floor), coupon)
    accrued = nominal * running * periods.accrued(first, np.full(bonds, today))

    is_callable = (call > today) & (call < maturity)
    before_call = np.flatnonzero(is_callable[periods.owner] & (periods.start < call[periods.owner]))
    before_call = np.union1d(before_call, first[is_callable])
    at = np.append(np.arange(len(periods.owner)), before_call)
    flows = Periods(*(getattr(periods, field.name)[at] for field in fields(Periods)))
    owner, early = flows.owner, np.arange(len(at)) >= len(periods.owner)
    leg = np.where(early, bonds + np.cumsum(is_callable)[owner] - 1, owner)
    last = np.diff(leg, append=-1) != 0
    cut = np.flatnonzero(last & early)
    paid, earned = np.maximum(flows.paid, today), nominal[owner] * flows.fraction
    paid[cut], earned[cut] = call[owner[cut]], nominal[owner[cut]] * flows.accrued(cut, call[owner[cut]])

    reset = np.flatnonzero(floating[owner] & (at != first[owner]))
    fixed = earned * running[owner]
    fixed[reset] = 0.0
    fixed += last * nominal[owner] * np.where(early, terms["call_price"].to_numpy()[owner] / 100, 1.0)
    due_now = np.flatnonzero((paid == today) & np.isfinite(value[owner]))
    fixed[due_now] = value[owner[due_now]]

    starts, ends = np.maximum(flows.start[reset] - today, 0), flows.end[reset] - today
    used = np.bincount(np.concatenate([paid - today, starts, ends])) > 0
    slots, whose = np.cumsum(used) - 1, owner[reset]
    resets = Resets(
        reset, slots[starts], slots[ends], flows.fraction[reset], earned[reset], coupon[whose], floor[whose]
    )
    bond = np.append(np.arange(bonds), np.flatnonzero(is_callable))
    return Legs(np.flatnonzero(used) / days_per_year, bond, leg, slots[paid - today], fixed, resets), accrued


def _term(frame: pl.DataFrame, name: str) -> pl.Expr:
    dtype, default = _TERMS[name]
    if name not in frame.columns:
        return pl.repeat(default, pl.len(), dtype=dtype).alias(name)
    return pl.col(name).cast(dtype).fill_null(pl.lit(default, dtype))


def check_terms(terms: pl.DataFrame, day: date, locate: Locate) -> None:
    """Refuse terms that no curve could project."""
    rules = [
        (pl.col("maturity").is_null(), "maturity", "has no maturity.", "Give its redemption date."),
        (
            pl.col("maturity") < day,
            "maturity",
            f"matured before {day}.",
            "Correct the date, or record what is owed as cash or a receivable.",
        ),
        (pl.col("nominal").is_null(), "nominal", "has no face value.", "Give its nominal amount."),
        (
            ~pl.col("frequency").is_in([1, 2, 3, 4, 6, 12]),
            "frequency",
            "has coupons that are not a whole number of months apart.",
            "Use 1, 2, 3, 4, 6 or 12.",
        ),
        (
            ~pl.col("day_count").is_in(DAY_COUNTS),
            "day_count",
            "has an unknown day count.",
            f"Use one of: {', '.join(DAY_COUNTS)}.",
        ),
        (
            pl.col("coupon").abs() > 0.5,
            "coupon",
            "has a coupon above 50%.",
            'Write 3.5% as 0.035 or "3.5%", or declare that rates are in percent.',
        ),
        (
            ~pl.col("call_price").is_between(20, 300),
            "call_price",
            "has an implausible call price.",
            "Give it for 100 of face value.",
        ),
    ]
    failed = terms.select(rule[0].fill_null(False).alias(str(at)) for at, rule in enumerate(rules))
    _refuse(terms, locate, [(wrong.to_numpy(), *rule[1:]) for wrong, rule in zip(failed, rules, strict=True)])


def _refuse(terms: pl.DataFrame, locate: Locate, findings: list[tuple[BoolArray, str, str, str]]) -> None:
    faults = [
        locate(row, column, f"{_subject(row)} {cause}", remedy)
        for wrong, column, cause, remedy in findings
        if wrong.any()
        for row in terms.filter(wrong).iter_rows(named=True)
    ]
    if faults:
        raise InputError(faults)


def _subject(row: Mapping[str, Any]) -> str:
    return f'Position "{row["id"]}"' if row.get("id") is not None else "A position"


def _locate(row: Mapping[str, Any], column: str | None, cause: str, remedy: str) -> Fault:
    return Fault(cause, remedy, None, row.get("source_sheet"), row.get("source_row"), column)


def _warnings(terms: pl.DataFrame, ratio: FloatArray, spreads: FloatArray) -> tuple[str, ...]:
    findings = {
        "No coupon is given, so none is projected": terms["coupon"].is_null().to_numpy(),
        "The market value implies a spread below -3% or above 25%; check value, nominal and coupon": (
            (np.abs(ratio - 1) > 0.1) & ((spreads < -0.03) | (spreads > 0.25))
        ),
    }
    names = terms["id"] if "id" in terms.columns else pl.int_range(1, terms.height + 1, eager=True)
    return tuple(
        f"{text} ({found.sum():,} of {len(found):,} positions: {listed(names.filter(found))})."
        for text, found in findings.items()
        if found.any()
    )
