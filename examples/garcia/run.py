"""Garcia's (2004) motor insurer at 31 December 2002, with the thesis's errors corrected.

As in the thesis, results are undiscounted profits in euros, and the risks are independent.
"""

import math
import sys
from dataclasses import dataclass

import numpy as np

from lastro.arrays import FloatArray
from lastro.reserving import Bootstrap, Inflation, Selection, Triangle, bootstrap, chain_ladder
from lastro.simulation import Counts, Lognormal, Pareto, compound, tail_expectation, value_at_risk
from lastro.simulation.credit import Credit, Holdings, Obligors, credit_losses
from lastro.simulation.market import Equities, Index
from lastro.simulation.migration import RATINGS, beta_parameters, thresholds
from lastro.simulation.rates import Cir
from lastro.simulation.severity import Spliced, Truncated
from lastro.streams import stream

SCALE = 1.75  # the thesis multiplies its results, and its triangle, by this to mask them
OWN_FUNDS = 4_378_078
RISK_FREE = 0.026655

MEAN_LOG_RETURN, VOLATILITY = 0.035852851, 0.184562951
SHARES = np.array(  # value, beta, daily residual deviation
    [
        (32763, 0.429645787, 0.017866465),
        (131719, 0.829766488, 0.013821340),
        (38200, 0.751902102, 0.012007515),
        (148399, 0.851643142, 0.015982901),
        (54272, 0.481761475, 0.015910330),
        (65985, 0.716991610, 0.014738829),
        (4865, 0.952892160, 0.020818438),
        (16232, 1.761730982, 0.024976676),
        (1947, 1.243860424, 0.024754442),
        (6762, 1.115760106, 0.018645626),
        (18500, 1.299423683, 0.020812907),
    ]
)
INDEX = Index(VOLATILITY, math.exp(MEAN_LOG_RETURN + VOLATILITY**2 / 2) / (1 + RISK_FREE) - 1)
EQUITIES = Equities(
    INDEX, SHARES[:, 0], SHARES[:, 1], SHARES[:, 2] * math.sqrt(260), np.arange(11), np.zeros(11, int)
)
RATES = Cir(0.0273463090359537, 3.04113428646531, 0.035106976, 0.0947434503562156, 2.9210439506003)


@dataclass(frozen=True)
class Bucket:
    """One sector's bonds as one zero-coupon bond. Tables run from AAA down."""

    name: str
    rating: str
    duration: float
    value: float
    recovery: tuple[float, float]
    transitions: tuple[float, ...]
    spreads: tuple[float, ...]


# fmt: off
BUCKETS = (
    Bucket("government", "AAA", 2.70576968, 7_504_445, (0.5, 0.1),
           (0.919391939, 0.074607461, 0.00480048, 0.00080008, 0.00040004, 0, 0, 0),
           (0, 0.0001, 0.0002, 0.0003, 0.0004, 0.0005, 0.0006)),
    Bucket("bank", "AA", 5.5808, 2_442_656, (0.4, 0.2),
           (0.00639936, 0.918008199, 0.067493251, 0.0059994, 0.00059994, 0.00119988, 0.00029997, 0),
           (0.0025667, 0.0033292, 0.0074934, 0.0109974, 0.0197536, 0.037242, 0.0618886)),
    Bucket("telecom", "A", 2.05312657, 551_172, (0.3, 0.25),
           (0.0007, 0.0227, 0.9169, 0.0511, 0.0056, 0.0025, 0.0001, 0.0004),
           (0.001811, 0.0022303, 0.0047207, 0.0114431, 0.0228496, 0.0470732, 0.0834009)),
)
# fmt: on
COVARIANCE = np.array(
    [[0.00052, -0.00253, -0.00197], [-0.00253, 0.06446, 0.0402], [-0.00197, 0.0402, 0.1608]]
)

PAID = [[8055436, 4150982, 765254, 508422], [9407745, 4568407, 1179941], [11618213, 4473266], [15533663]]
TAIL = 1 + 859_873 / 14_442_961  # what 1999 has still to pay, over what it has paid, at 2002 prices
INFLATION = Inflation({1999: 0.0, 2000: 0.023, 2001: 0.03, 2002: 0.03}, 0.03)
DISCOUNTS = (0.97404, 0.94752, 0.91450, 0.87827)  # payments fall at year ends
BOOKED_PROVISION = 18_360_000  # not published: implied by the thesis's mean profit

COUNTS = Counts(0.808851872 * (1 / 0.924505044501648 - 1), 1 / 0.808851872).portfolio(71_968)
BODY, LOMAX, THRESHOLD = Lognormal(6.702462484, 1.345522288), Pareto(2.05145763595, 2357.18006014), 30_000
SEVERITY = Spliced(Truncated(BODY, 0, THRESHOLD), Truncated(LOMAX, THRESHOLD), BODY.above(THRESHOLD))
PREMIUM_PROVISION = 7_815_320 + 1_803_230

PUBLISHED_TCE = {
    "equity": -45_432,
    "government": 425_490,
    "bank": 2_164,
    "telecom": -17_093,
    "reserve": -662_912,
    "premium": -3_156_590,
    "total": -3_515_244,
}


def equity_profit(scenarios: int, equities: Equities = EQUITIES) -> FloatArray:
    generator, value = stream(1, "equity"), equities.values.sum()
    losses = equities.losses(generator, generator.standard_normal(scenarios))[0]
    return SCALE * ((value - losses) * (1 + RISK_FREE) - value)


def bond_profits(
    scenarios: int, rates: Cir = RATES, buckets: tuple[Bucket, ...] = BUCKETS
) -> dict[str, FloatArray]:
    """Rates and ratings move together. Every bucket sees the same short rate and the same asset returns."""
    rate_scores, cycle = stream(1, "bonds").standard_normal((2, 1, scenarios))
    deviations = np.sqrt(np.diag(COVARIANCE))
    loadings = np.linalg.cholesky(COVARIANCE / np.outer(deviations, deviations))
    obligors = Obligors(np.arange(3), loadings, np.array([beta_parameters(*b.recovery) for b in buckets]))
    one_year = math.exp(rates.log_price(np.ones(1), np.array([rates.rate]))[0, 0])
    holdings, growths = [], []
    for at, bucket in enumerate(buckets):
        times, rating = np.array([bucket.duration]), RATINGS.index(bucket.rating)
        # The thesis adds spreads to annual yields: today's, and the year end's, here taken at its median.
        today = math.exp(-rates.log_price(times, np.array([rates.rate]))[0, 0] / bucket.duration)
        later = math.exp(
            -rates.log_price(times - 1, rates.year_end_rate(np.zeros(1)))[0, 0] / (bucket.duration - 1)
        )
        spreads = np.log1p(np.array(bucket.spreads) / later)
        face = bucket.value * (today + bucket.spreads[rating]) ** bucket.duration
        values = np.array(
            [[face * today**-bucket.duration * math.exp(-spreads[rating] * (bucket.duration - 1))]]
        )
        limits = thresholds(np.array([bucket.transitions]))
        holdings.append(
            Holdings(
                "EUR",
                np.array([at]),
                np.array([rating]),
                limits,
                times,
                values,
                np.array([face * one_year]),
                spreads,
            )
        )
        growths.append(np.exp(rates.log_growth(times, rate_scores)))
    profits = {}
    for at, bucket in enumerate(buckets):
        alone = [growth * (other == at) for other, growth in enumerate(growths)]
        losses = credit_losses(
            Credit(obligors, holdings),
            stream(1, "credit"),
            cycle=cycle[0],
            spread_levels=np.ones(scenarios),
            growths=alone,
        )
        worth = holdings[at].values[0, 0] * growths[at][0] - losses.migration
        profits[bucket.name] = SCALE * (worth / one_year - bucket.value)
    return profits


def run_off(scenarios: int) -> Bootstrap:
    """The bootstrap, with the process error that the thesis leaves out."""
    triangle = Triangle.from_rows(PAID, cumulative=False, first_year=1999)
    projection = chain_ladder(triangle, Selection(tail=TAIL, tail_years=1), inflation=INFLATION)
    return bootstrap(
        projection,
        scenarios,
        one_year=False,
        discount=lambda t: np.interp(np.ceil(t), (1, 2, 3, 4), DISCOUNTS),
    )


def premium_profit(scenarios: int) -> FloatArray:
    claims = compound(COUNTS, SEVERITY).draw(stream(1, "premium"), scenarios)[0]
    return SCALE * (PREMIUM_PROVISION - claims)


def main(scenarios: int = 200_000) -> None:
    paid = run_off(scenarios).discounted
    assert paid is not None
    profits = {"equity": equity_profit(scenarios), **bond_profits(scenarios)}
    profits |= {"reserve": BOOKED_PROVISION - paid, "premium": premium_profit(scenarios)}
    profits["total"] = np.sum(list(profits.values()), axis=0)
    headings = ("mean", "sd", "99% VaR", "99% TCE", "its error", "as published")
    print(f"{'Profit':12}" + "".join(f"{heading:>14}" for heading in headings))
    for name, profit in profits.items():
        tail = tail_expectation(-profit, 0.99)
        row = (
            profit.mean(),
            profit.std(),
            -value_at_risk(-profit, 0.99).value,
            -tail.value,
            tail.standard_error,
            PUBLISHED_TCE[name],
        )
        print(f"{name:12}" + "".join(f"{number:14,.0f}" for number in row))
    verdict = "cover" if tail.value <= OWN_FUNDS else "do not cover"
    print(f"\nOwn funds of {OWN_FUNDS:,} {verdict} the capital of {max(tail.value, 0):,.0f}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
