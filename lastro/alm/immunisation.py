"""Bond portfolios that protect a surplus against interest rates.

The unknowns are the tradable bonds' shares of the assets. Durations are matched in money, so a portfolio
worth less than the liabilities must be longer than they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from lastro.alm.balance import Balance
from lastro.alm.programme import Constraint, minimise
from lastro.arrays import FloatArray
from lastro.curves import Curve
from lastro.display import brief
from lastro.errors import InputError, require_known, suggest

Method = Literal[
    "unmatched",
    "duration",
    "redington",
    "directional",
    "duration_vector",
    "m_squared",
    "known_shocks",
    "cash_flow",
]
METHODS: tuple[Method, ...] = get_args(Method)
Objective = Literal["diversify", "stay_close", "least_trading"]
_DUST = 1e-9  # of the assets; a smaller trade or holding is the solver's rounding


@brief
@dataclass(frozen=True, slots=True)
class Strategy:
    """What to match, and within which limits. Limits are shares of the assets."""

    method: Method = "duration"
    objective: Objective = "diversify"  # the least sum of squared weights, of squared trades, or of trades
    order: int = 3  # duration_vector: how many moments
    targets: Mapping[int, float] = field(default_factory=dict)  # duration_vector: the assets' own, by order
    horizon: float | None = None  # duration_vector and m_squared: aim at one payment then
    direction: Literal["up", "down"] = "down"  # directional: the shock to follow
    short_sales: bool = False
    max_weight: float | None = None
    max_turnover: float | None = None  # purchases plus sales

    def __post_init__(self) -> None:
        require_known(self.objective, get_args(Objective), "an objective")
        require_known(self.direction, ("up", "down"), "a direction")

    @property
    def counts_trades(self) -> bool:
        return self.max_turnover is not None or self.objective == "least_trading"


@brief
@dataclass(frozen=True, slots=True)
class Portfolio:
    units: FloatArray  # (bonds,) of the book's positions
    budget: float
    cash: float  # what of the budget is not in bonds; negative where more is needed
    reserve: float  # cash_flow: the part of the cash that must be kept for payments
    solver: str
    residuals: Mapping[str, float]


def immunise(
    balance: Balance,
    strategy: Strategy,
    shocks: tuple[Curve, Curve] | None = None,
    *,
    budget: float | None = None,
) -> Portfolio:
    """Solve a strategy for assets worth `budget`: by default those held or, with none, the liabilities.

    `shocks` are the up and down curves, which "directional" and "known_shocks" need.
    """
    if strategy.method not in METHODS:
        raise InputError(f'"{strategy.method}" is not a strategy. {suggest(strategy.method, METHODS)}')
    unlimited = strategy.short_sales and strategy.max_weight is None and strategy.max_turnover is None
    if unlimited and strategy.method in ("m_squared", "known_shocks", "cash_flow"):
        raise InputError("With short sales this strategy has no end. Limit the weights or the turnover.")
    problem = _Problem(balance, (balance.assets or balance.liability_value) if budget is None else budget)
    constraints, count = problem.limits(strategy), len(problem.free)
    size = count * (2 if strategy.counts_trades else 1)
    cost, squared = np.zeros(size), 0
    invested = problem.constraint("the budget", balance.unit_values, problem.budget)
    if strategy.method in ("directional", "known_shocks") and shocks is None:
        raise InputError(f'The strategy "{strategy.method}" needs the shocked curves.')

    if strategy.method == "cash_flow":
        constraints += problem.cover(size)
        cost = np.zeros(constraints[-1].matrix.shape[1])
        cost[:count] = cost[size] = 1.0
    elif strategy.method == "known_shocks" and shocks is not None:
        up, down = (balance.book.values(curve) - balance.unit_values for curve in shocks)
        gap = balance.changes(shocks[0])[1] - balance.changes(shocks[1])[1]
        constraints.append(problem.constraint("the budget", balance.unit_values, problem.budget, "at most"))
        constraints.append(problem.constraint("equal results under both shocks", up - down, gap))
        cost[:count] = -problem.per_value(up + down)
    elif strategy.method == "m_squared":
        duration = problem.moment_targets(1, strategy.horizon)[0]
        exposure = balance.bond_exposure
        match = problem.constraint("the duration match", exposure.duration_vector(1)[:, 0], duration)
        constraints += [invested, match]
        cost[:count] = problem.per_value(exposure.m_squared(duration / problem.budget))
    else:
        constraints += [invested, *problem.matches(strategy, shocks)]
        squared = 0 if strategy.objective == "least_trading" else count
        cost[:count] = -problem.held if strategy.objective == "stay_close" else 0.0
        cost[count:] = strategy.objective == "least_trading"

    solution = minimise(cost, constraints, squared=squared)
    weights, units = solution.values[:count], balance.units.astype(float)
    traded = np.abs(weights - problem.held) > _DUST
    bought = (
        np.where(np.abs(weights) > _DUST, weights, 0.0) * problem.budget / balance.unit_values[problem.free]
    )
    units[problem.free[traded]] = bought[traded]
    cash = problem.budget - float(units @ balance.unit_values)
    reserve = solution.values[size] * problem.budget if strategy.method == "cash_flow" else 0.0
    cash = cash if abs(cash) > 1e-6 * problem.budget else 0.0
    return Portfolio(units, problem.budget, cash, float(reserve), solution.solver, solution.residuals)


class _Problem:
    def __init__(self, balance: Balance, budget: float) -> None:
        tradable = balance.tradable & (balance.unit_values > 0)
        if not tradable.any():
            raise InputError("There is no bond to trade. Give the bonds that may be bought or sold.")
        if budget <= 0:
            raise InputError(f"The assets to invest must be worth more than zero, not {budget:,.0f}.")
        self.balance, self.budget, self.free = balance, budget, np.flatnonzero(tradable)
        self.frozen = np.where(tradable, 0.0, balance.units)
        self.held = (balance.units * balance.unit_values)[self.free] / budget

    def per_value(self, measure: FloatArray) -> FloatArray:
        return measure[self.free] / self.balance.unit_values[self.free]

    def constraint(self, name: str, measure: FloatArray, target: float, sense: str = "equal") -> Constraint:
        """The portfolio's total of a measure in money, given for one unit of each bond, meets a target."""
        fixed = float(self.frozen @ measure) / self.budget
        left = target / self.budget - fixed
        lower, upper = -np.inf if sense == "at most" else left, np.inf if sense == "at least" else left
        return Constraint(name, self.per_value(measure), lower, upper, fixed)

    def limits(self, strategy: Strategy) -> list[Constraint]:
        from scipy.sparse import block_array, eye_array

        count, found = len(self.free), []
        each = eye_array(count, format="csr")
        if not strategy.short_sales:
            found.append(Constraint("the ban on short sales", each, lower=0.0))
        if (limit := strategy.max_weight) is not None:
            found.append(Constraint(f"the position limit of {100 * limit:g}%", each, -limit, limit))
        if strategy.counts_trades:  # a second variable for each bond bounds its trade
            limit = np.inf if strategy.max_turnover is None else strategy.max_turnover
            name = f"the turnover limit of {100 * limit:g}%" if limit < np.inf else "the sum of the trades"
            rows = block_array([[each, -each], [-each, -each], [None, np.ones((1, count))]], format="csr")
            found.append(Constraint(name, rows, upper=np.r_[self.held, -self.held, limit]))
        return found

    def moment_targets(self, order: int, horizon: float | None) -> FloatArray:
        if horizon is None:
            return self.balance.liability_exposure.duration_vector(order)[0]
        return self.budget * horizon ** np.arange(1.0, order + 1)

    def matches(self, strategy: Strategy, shocks: tuple[Curve, Curve] | None) -> list[Constraint]:
        balance = self.balance
        bonds, owed, curve = balance.bond_exposure, balance.liability_exposure, balance.curve
        if strategy.method == "duration_vector":
            if any(not 1 <= order <= strategy.order for order in strategy.targets):
                raise InputError(f"A target's order must lie between 1 and {strategy.order}, the vector's.")
            targets = self.moment_targets(strategy.order, strategy.horizon)
            for order, target in strategy.targets.items():
                targets[order - 1] = target * self.budget
            moments = bonds.duration_vector(strategy.order).T
            return [
                self.constraint(f"the match of moment {at + 1}", moments[at], targets[at])
                for at in range(strategy.order)
            ]
        if strategy.method == "directional" and shocks is not None:
            shocked = shocks[strategy.direction == "down"]
            ours, theirs = (
                (shocked.spot(side.times) - curve.spot(side.times)) / 0.01 for side in (bonds, owed)
            )
            target = owed.duration(balance.liability_curve, theirs)[0]
            return [self.constraint("the directional duration match", bonds.duration(curve, ours), target)]
        duration, convexity = (
            owed.duration(balance.liability_curve)[0],
            owed.convexity(balance.liability_curve)[0],
        )
        found = [
            self.constraint("the duration match", bonds.duration(curve), duration),
            self.constraint("the convexity floor", bonds.convexity(curve), convexity, "at least"),
        ]
        return found[: ("unmatched", "duration", "redington").index(strategy.method)]

    def cover(self, first: int) -> list[Constraint]:
        """Cash, which earns nothing, never runs out. Variables from `first` are the cash at the start and
        after each payment of the liabilities."""
        from scipy.sparse import csr_array, eye_array, hstack

        book, flows = self.balance.book, self.balance.liabilities
        order = np.argsort(flows.times, kind="stable")
        dates = len(order)
        period = np.searchsorted(flows.times[order], book.times - 1e-9)
        income = csr_array((book.amounts, (period, book.owner)), shape=(dates + 1, len(book)))[:dates]
        owed = (flows.amounts[order] - income @ self.frozen) / self.budget
        bought = income[:, self.free].multiply(1 / self.balance.unit_values[self.free])
        carried = eye_array(dates, dates + 1) - eye_array(dates, dates + 1, k=1)
        balances = hstack([bought, csr_array((dates, first - len(self.free))), carried])
        return [
            Constraint("the liabilities' payments", balances, owed, owed),
            Constraint("the ban on borrowing", eye_array(dates + 1, first + dates + 1, k=first), lower=0.0),
        ]
