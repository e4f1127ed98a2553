"""How the standard formula scales with the number of positions.

The example insurer's investments are replaced by 10,000 and by 100,000 synthetic positions: bonds of up to
30 years (a tenth floating), equities, property and cash, in two currencies, with one issuer for every five
positions. Each size runs in a process of its own. It times everything from the snapshot to the solvency
ratio, and then only the stages that read positions, so that fixed costs do not flatter the ratio.
"""

import json
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from benchmarks.harness import Row, best_of, report, run_process
from lastro.streams import stream
from tasks.capital.market_risk import market_risk
from tasks.capital.position import calculate
from tasks.valuation.portfolio import value_portfolio
from tests.builders import example_inputs, frame

DAY = date(2025, 12, 31)
SIZES = (10_000, 100_000)
MIX = {
    "government_bond": 0.2,
    "corporate_bond": 0.5,
    "covered_bond": 0.1,
    "equity_type1": 0.15,
    "property": 0.03,
    "cash": 0.02,
}


def positions(count: int) -> pl.DataFrame:
    random = stream(1, "positions")
    nominal = random.uniform(0.5, 1.5, count) * 1e8 / count
    days = np.datetime64(DAY) + random.integers(30, 30 * 365, count).astype("timedelta64[D]")
    return pl.DataFrame(
        {
            "id": np.arange(count).astype(str),
            "asset_class": random.choice(list(MIX), count, p=list(MIX.values())),
            "issuer": random.integers(0, count // 5, count).astype(str),
            "value": nominal * random.uniform(0.95, 1.05, count),
            "currency": random.choice(["EUR", "USD"], count, p=[0.9, 0.1]),
            "rating": random.choice(["AAA", "AA", "A", "BBB", "BB"], count),
            "nominal": nominal,
            "coupon": random.uniform(0.02, 0.05, count),
            "frequency": random.choice([1, 2], count),
            "maturity": days,
            "floating": random.random(count) < 0.1,
        }
    ).with_columns(date=DAY)


def measure(count: int) -> None:
    inputs = example_inputs(DAY)
    euro = inputs.table("curves").filter(date=DAY, currency="EUR")
    curves = pl.concat([euro, euro.with_columns(currency=pl.lit("USD"))])
    snapshot = inputs.snapshot.with_frames(assets=frame("assets", positions(count)), curves=curves)
    inputs = replace(inputs, snapshot=snapshot)
    valuation = calculate(inputs).valuation
    whole = best_of(lambda: calculate(inputs))
    assets = best_of(
        lambda: market_risk(replace(valuation, portfolio=value_portfolio(inputs, valuation.curves)))
    )
    print(json.dumps({"whole": whole, "assets": assets}))


def main() -> None:
    small, large = (run_process([sys.executable, "-m", __spec__.name, "--size", str(size)]) for size in SIZES)
    rows = []
    for key, what in (("whole", "Snapshot to solvency ratio"), ("assets", "Portfolio and market risk alone")):
        few, many = (json.loads(usage.output)[key] for usage in (small, large))
        measured = f"{many / few:.1f} times ({many:.2f} s against {few:.2f} s)"
        rows.append(
            Row(f"{what}: 100,000 positions against 10,000", measured, "at most 12 times", many <= 12 * few)
        )
    rows.append(
        Row(
            "Peak memory, 100,000 positions",
            f"{large.megabytes:,.0f} MB",
            "under 2 GB",
            large.megabytes < 2000,
        )
    )
    report("standard_formula", "Standard formula", rows)


if __name__ == "__main__":
    measure(int(sys.argv[-1])) if "--size" in sys.argv else main()
