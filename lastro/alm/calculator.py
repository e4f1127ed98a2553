"""The interest-rate study from files, without a project."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from lastro.alm.backtest_results import backtest_results
from lastro.alm.files import read_balance, read_liabilities, read_scenarios
from lastro.alm.immunisation import Strategy, immunise
from lastro.alm.risk_results import risk_results
from lastro.alm.schedule import Calendar
from lastro.alm.shock_sets import Market, dated_shocks, legal_speed, set_in_force
from lastro.alm.strategy_results import strategy_results
from lastro.alm.study import RateStudy
from lastro.cashflows import CashFlows
from lastro.curves import Curve, FitOptions, Spots, fit_curve
from lastro.curves.extrapolation import Extrapolation
from lastro.curves.history import History
from lastro.curves.parametric import HUMPS
from lastro.curves.shocks import DIRECTIONS, QIS4
from lastro.errors import InputError
from lastro.io import ReadOptions, read_curve, read_curve_history
from lastro.results import Results


@dataclass(frozen=True, slots=True)
class AlmRequest:
    """`reading` applies to every file, but its sheet is the liabilities' and each column goes to one file."""

    liabilities: Path
    curve: Path
    day: date
    bonds: Path | None = None
    scenarios: Path | None = None
    history: Path | None = None
    method: str = "spline"
    fit: FitOptions = field(default_factory=FitOptions)
    rules: date | None = None
    strategies: Mapping[str, Strategy] = field(default_factory=dict)
    funding: float | None = None  # assets to invest over the liabilities' value
    calendar: Calendar = field(default_factory=Calendar)
    other_money_duration: float = 0.0
    seed: int = 1
    reading: ReadOptions = field(default_factory=ReadOptions)
    units: Mapping[str, Any] = field(default_factory=dict)  # of the curve, as keywords of `read_curve`


def calculate(request: AlmRequest) -> Results:
    warnings: list[str] = []
    reading = _reading_by_file(request.reading)
    plain = replace(request.reading, sheet=None, range=None, member=None, columns={})
    owed_in: dict[str, str] = {}
    payments = read_liabilities(request.liabilities, request.day, reading["liabilities"], warnings, owed_in)
    table = read_curve(request.curve, reading["curve"], **request.units)
    spots = Spots.of(table.frame["maturity"], table.frame["rate"])
    curve = _fitted(spots, request)
    flows = CashFlows(payments["time"].to_numpy(), payments["amount"].to_numpy())
    balance = read_balance(
        request.bonds, flows, request.day, curve, reading["bonds"], request.calendar, warnings, owed_in
    )
    longest = max(flows.times.max(), balance.book.times.max(initial=0.0))
    if longest > spots.maturities[-1] + 0.1 and "ufr" not in curve.parameters:
        warnings.append(
            f"The curve ends at {spots.maturities[-1]:g} years and payments run for {longest:.0f}: the later "
            "ones are discounted on the method's own continuation."
        )
    extra = read_scenarios(request.scenarios, plain, warnings) if request.scenarios else {}
    study = RateStudy(
        _shock_sets(spots, curve, request, warnings),
        set_in_force(request.rules or request.day),
        {name: _fitted(quotes, request) for name, quotes in extra.items()},
        other_money_duration=request.other_money_duration,
    )
    results = Results(warnings=list(table.warnings)).include(risk_results(balance, study))
    results.tables["liabilities"] = results.tables["liabilities"].insert_column(0, payments["date"])

    portfolios = {}
    budget = None if request.funding is None else request.funding * balance.liability_value
    for name, strategy in request.strategies.items():
        try:
            chosen = immunise(balance, strategy, study.shocks, budget=budget)
        except InputError as error:
            raise InputError(f'Strategy "{name}": {error}') from None
        results.include(strategy_results(balance, study, name, strategy, chosen))
        portfolios[name] = chosen.units
    if request.history is not None:
        past = read_curve_history(request.history, plain, **request.units)
        history = History.from_frame(past.frame, humps=HUMPS.get(request.method, 0))
        if later := int((history.dates > np.datetime64(request.day)).sum()):
            warnings.append(f"The history includes {later:,} curves from after the valuation date.")
        results.warn(*past.warnings)
        results.include(backtest_results(balance, study, history, portfolios, seed=request.seed))
    results.warn(*warnings)
    return results


def _reading_by_file(options: ReadOptions) -> dict[str, ReadOptions]:
    """A column goes to the file that has it. `maturity` is the curve's and `bonds.maturity` the bonds'."""
    owners = {"date": "liabilities", "amount": "liabilities", "maturity": "curve", "rate": "curve"}
    return {
        file: replace(
            options,
            sheet=options.sheet if file == "liabilities" else None,
            range=options.range if file == "liabilities" else None,
            member=options.member if file == "liabilities" else None,
            columns={
                ours.removeprefix("bonds."): theirs
                for ours, theirs in options.columns.items()
                if owners.get(ours, "bonds") == file
            },
        )
        for file in ("liabilities", "curve", "bonds")
    }


def _fitted(spots: Spots, request: AlmRequest) -> Curve:
    single = request.method == "spline" and len(spots.maturities) == 1
    return fit_curve(spots, "bootstrap" if single else request.method, request.fit)


def _shock_sets(
    spots: Spots, curve: Curve, request: AlmRequest, warnings: list[str]
) -> dict[str, tuple[Curve, Curve]]:
    ufr, point = request.fit.ufr, request.fit.last_liquid_point
    rule = None if ufr is None or point is None else Extrapolation(point, ufr, legal_speed())
    warnings.append(
        "The 2027 shocks are provisional and are applied "
        + (
            "at every maturity: give --ufr and --llp to extrapolate them."
            if rule is None
            else "with the last liquid point as the first smoothing point and the only liquid forward."
        )
    )
    market, sets = Market(curve, curve, curve, rule), {}
    # The law shocks the rate at each payment. QIS4 shocked the whole years and interpolated the result.
    yearly = curve.method == "spline" and np.isin(QIS4.up[0], spots.maturities).all()
    for name, shocks in dated_shocks().items():
        if shocks is QIS4 and yearly:
            nodes = (shocks.rates(way, spots.maturities, spots.rates) for way in DIRECTIONS)
            up, down = (_fitted(replace(spots, rates=rates), request) for rates in nodes)
        else:
            up, down = (market.shocked(shocks, way) for way in DIRECTIONS)
        sets[name] = up, down
    return sets
