"""One close from files to ratio, worked out from the Delegated Regulation without any of Lastro's code."""

from math import hypot, sqrt

import numpy as np
import pytest

RATE = 0.02
EXPENSE_TIME = 1 / 3
MOTOR_IN_FORCE, MEDICAL_IN_FORCE = 10.5e6, 4e6  # the larger of last year's written and earned premium
UP = {1: 0.70, 2: 0.70, 3: 0.64, 4: 0.59}  # Article 166
DOWN = {1: 0.75, 2: 0.65, 3: 0.56, 4: 0.50}  # Article 167


def value(flows, rate=lambda time: RATE):
    return sum(amount * (1 + rate(time)) ** -time for time, amount in flows)


def scaled(flows, factor):
    return [(time, amount * factor) for time, amount in flows]


def combine(amounts, correlations):
    return sqrt(np.array(amounts) @ np.array(correlations) @ np.array(amounts))


def premium_and_reserve(premium, reserve, premium_sigma, reserve_sigma):
    a, b = premium * premium_sigma, reserve * reserve_sigma
    return 3 * sqrt(a * a + a * b + b * b)


def type_1(exposures):
    """Articles 200 and 201, for (probability of default, loss given default)."""
    variance = sum(
        p * (1 - p) * q * (1 - q) * loss * other / (1.25 * (p + q) - p * q)
        for p, loss in exposures
        for q, other in exposures
    )
    variance += sum(1.5 * p * (1 - p) * loss**2 / (2.5 - p) for p, loss in exposures)
    assert sqrt(variance) <= 0.07 * sum(loss for _, loss in exposures)
    return 3 * sqrt(variance)


def by_hand():
    # Chain ladder, paid in mid-year. A new claim is paid 3, 12 and 24 months after its accident,
    # and the unexpired cover lies a third of a year ahead.
    f1, f2 = (5.0 + 5.5 + 5.7) / (3.0 + 3.2 + 3.5), (6.0 + 6.5) / (5.0 + 5.5)
    motor_claims = [(0.5, 5.7e6 * (f2 - 1) + 4e6 * (f1 - 1)), (1.5, 4e6 * f1 * (f2 - 1))]
    shares = [(0.25, 1 / (f1 * f2)), (1, (f1 - 1) / (f1 * f2)), (2, 1 - 1 / f2)]
    motor_future = [(time + 1 / 3, 0.7 * 4e6 * share) for time, share in shares]
    g = (3.0 + 3.1 + 3.3) / (2.4 + 2.5 + 2.6)
    medical_claims = [(0.5, 2.8e6 * (g - 1))]
    medical_future = [(0.25 + 1 / 3, 0.8e6 / g), (1 + 1 / 3, 0.8e6 * (1 - 1 / g))]
    motor = [*motor_claims, *motor_future, (EXPENSE_TIME, 0.1 * 4e6)]
    medical = [*medical_claims, *medical_future, (EXPENSE_TIME, 0.05 * 1e6)]

    def recoverable(flows):  # a fifth, less the expected default of an AA reinsurer (Article 61)
        duration = sum(time * value([(time, amount)]) for time, amount in flows) / value(flows) / (1 + RATE)
        return scaled(flows, 0.2 * (1 - 0.5 * 0.0001 / 0.9999 * duration))

    ceded_claims = recoverable(motor_claims)
    ceded = ceded_claims + recoverable(motor_future)
    net = motor + medical + scaled(ceded, -1)
    best_estimate = value(motor + medical)

    # Market risk. Both bonds repay in four years; the corporate one keeps its spread.
    def own_funds_at(rate):
        return 16e6 * ((1 + RATE) / (1 + rate(4))) ** 4 - value(net, rate)

    def shock(table, time):
        return np.interp(time, list(table), list(table.values()))

    up = own_funds_at(lambda t: RATE) - own_funds_at(lambda t: RATE + max(0.01, RATE * shock(UP, t)))
    assert own_funds_at(lambda t: RATE * (1 - shock(DOWN, t))) > own_funds_at(lambda t: RATE)
    spread = 4e6 * 0.014 * 4 / (4.5 / 4) ** 0.25
    assets = 21e6  # without cash
    excesses = (0.21 * (4e6 - 0.03 * assets), 0.73 * (2e6 - 0.015 * assets), 0.12 * (3e6 - 0.1 * assets))
    concentration = sqrt(sum(excess**2 for excess in excesses))
    linked = combine([2e6 * 0.41, 3e6 * 0.25, spread], [[1, 0.75, 0.75], [0.75, 1, 0.5], [0.75, 0.5, 1]])
    market = sqrt(up**2 + linked**2 + concentration**2)

    # Underwriting risk.
    def nonlife_for(premium, reserve, catastrophe=1.5e6):
        return combine(
            [premium_and_reserve(premium, reserve, 0.1 * 0.8, 0.09), catastrophe], [[1, 0.25], [0.25, 1]]
        )

    nonlife = nonlife_for(8.8e6, value(motor_claims) - value(ceded_claims))
    nslt = premium_and_reserve(4e6, value(medical_claims), 0.05, 0.057)
    health = combine([nslt, 2e5], [[1, 0.25], [0.25, 1]])

    # Default risk. The cover mitigates the underwriting charge of non-life and health together (Article 196).
    mitigation = hypot(nonlife_for(11e6, value(motor_claims)), health) - hypot(nonlife, health)
    reinsurer = (0.0001, 0.5 * (value(ceded) + 0.5 * mitigation))

    def default_for(exposures, debtors=8e5):
        return combine([type_1(exposures), 0.15 * debtors], [[1, 0.75], [0.75, 1]])

    default = default_for([reinsurer, (0.0005, 2.5e6)])

    def basic(market, default, health=health, nonlife=nonlife):
        matrix = [[1, 0.25, 0.25, 0.25], [0.25, 1, 0.25, 0.5], [0.25, 0.25, 1, 0], [0.25, 0.5, 0, 1]]
        return combine([market, default, health, nonlife], matrix)

    bscr = basic(market, default)
    operational = 0.03 * max(14e6, best_estimate)
    scr = bscr + operational

    # The risk margin. A buyer holds no market risk and no cash, and writes nothing new. In its first year it
    # has the last 12 months' premium, the debtors, and catastrophe risk for the cover that is unexpired.
    def buyer(year):
        def left(flows):
            return value([(time - year, amount) for time, amount in flows if time > year])

        first = year == 0
        gross, recoveries, care = (
            (motor_claims, ceded_claims, medical_claims) if first else (motor, ceded, medical)
        )
        storm, pandemic = first * 1.5e6 * 4e6 / MOTOR_IN_FORCE, first * 2e5 * 1e6 / MEDICAL_IN_FORCE
        nonlife = nonlife_for(first * 8e6, left(gross) - left(recoveries), storm)
        nslt = premium_and_reserve(first * 4e6, left(care), 0.05, 0.057)
        health = combine([nslt, pandemic], [[1, 0.25], [0.25, 1]])
        mitigation = hypot(nonlife_for(first * 10e6, left(gross), storm), health) - hypot(nonlife, health)
        default = default_for([(0.0001, 0.5 * (left(ceded) + 0.5 * mitigation))], first * 8e5)
        charge, earned = basic(0, default, health, nonlife), (14e6, 4e6 + 1e6, 0)[year]
        return charge + min(0.3 * charge, 0.03 * max(earned, left(motor + medical)))

    margin = sum(0.06 * buyer(year) / (1 + RATE) ** (year + 1) for year in range(3))

    excess = 23.5e6 + 8e5 + value(ceded) - best_estimate - margin - 1e6 - 1e6
    tier_1 = excess - 3e5
    linear = 0.085 * (value(motor) - value(ceded)) + 0.094 * 8.4e6 + 0.047 * value(medical) + 0.047 * 4e6
    mcr = max(min(max(linear, 0.25 * scr), 0.45 * scr), 4e6)
    return {
        "provisions.best_estimate": best_estimate,
        "provisions.risk_margin": margin,
        "scr.market.interest_up": up,
        "scr.market.interest_down": 0,
        "scr.market.spread": spread,
        "scr.market.concentration": concentration,
        "scr.market": market,
        "scr.nonlife": nonlife,
        "scr.health": health,
        "scr.default": default,
        "scr.bscr": bscr,
        "scr.operational": operational,
        "scr.total": scr,
        "mcr.linear": linear,
        "mcr.total": mcr,
        "own_funds.eligible_scr": tier_1 + 1e6,
        "ratio.scr": (tier_1 + 1e6) / scr,
        "ratio.mcr": (tier_1 + 0.2 * mcr) / mcr,
    }


def test_the_close_gives_what_the_regulation_gives_by_hand(prefect_server, cli, small):
    figures = cli("close", "--project", small, "--date", "2025-12-31", "--json").json["figures"]
    expected = by_hand()
    assert {name: figures[name] for name in expected} == pytest.approx(expected, rel=1e-9)
