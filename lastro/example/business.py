"""The example insurer's claims, premiums and volumes."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lastro.arrays import FloatArray
from lastro.example.calendar import (
    LAST_QUARTER,
    MONTHS,
    QUARTERS,
    autoregression,
    generator,
    policies,
    prices,
    size,
)


@dataclass(frozen=True, slots=True)
class Line:
    """A line at the start of 2016."""

    name: str
    premium: float
    policies: int
    claims: int  # a year
    loss_ratio: float
    log_sd: float  # of a claim's size
    largest: float
    settlement_years: float  # of a claim of mean size
    volatility: float  # of the claim frequency
    ceded: float  # of premium
    unexpired: float  # cover still to be given, in years of premium


LINES = (
    Line("motor", 14.0e6, 62_000, 2300, 0.71, 1.30, 2.5e6, 1.15, 0.05, 0.035, 0.40),
    Line("property", 11.0e6, 48_000, 800, 0.56, 1.35, 2.0e6, 0.45, 0.13, 0.36, 0.45),
    Line("liability", 4.5e6, 9_000, 240, 0.58, 1.30, 1.5e6, 1.90, 0.09, 0.06, 0.40),
    Line("workers", 6.3e6, 5_500, 600, 0.60, 1.10, 0.4e6, 1.10, 0.07, 0.0, 0.20),
    Line("medical", 10.5e6, 30_000, 0, 0.76, 0.0, 0.0, 0.0, 0.035, 0.0, 0.30),
)
_MEDICAL_PATTERN = (0.58, 0.29, 0.075, 0.03, 0.015, 0.007, 0.003)  # by quarter since treatment


def claims() -> pl.DataFrame:
    """Transactions of every line but medical, whose administrator sends a triangle."""
    rows = pl.concat(_transactions(line) for line in LINES if line.claims)
    return rows.filter(pl.col("date") <= LAST_QUARTER).sort("date", "claim_id", maintain_order=True)


def _frequency(line: Line) -> FloatArray:
    """Claims of each month relative to a twelfth of 2016's: growth, winter, and good and bad spells."""
    winter = 1 + 0.08 * np.cos(np.pi * np.arange(len(MONTHS)) / 6)
    spells = autoregression(generator(line.name, "frequency"), len(MONTHS), 0.8, line.volatility)
    return policies(MONTHS) * winter * np.exp(spells)


def _transactions(line: Line) -> pl.DataFrame:
    rng = generator(line.name, "claims")
    counts = rng.poisson(line.claims / 12 * _frequency(line))
    ends = np.repeat(np.array(MONTHS, "datetime64[D]"), counts)
    accident = ends - (rng.random(ends.size) * np.repeat([day.day for day in MONTHS], counts)).astype(int)
    mean = line.premium * line.loss_ratio / line.claims
    relative = np.minimum(rng.lognormal(-(line.log_sd**2) / 2, line.log_sd, ends.size), line.largest / mean)
    cost = (mean * relative * prices(accident)).round(2)
    reported = accident + rng.exponential(12 * (1 + line.settlement_years), ends.size).astype(int)

    # Small claims are paid as they are reported; others get a case reserve and are paid in parts.
    payments = np.where(relative < 0.4, 0, 1 + rng.poisson(np.minimum(0.35 * relative, 5)))
    open_years = rng.gamma(2.5, line.settlement_years / 2.5 * relative**0.3).clip(0.02, 8.5)
    case = np.where(payments > 0, cost * rng.lognormal(-0.04, 0.25, ends.size), 0).round(2)
    claim = np.repeat(np.arange(ends.size), payments)
    part = np.arange(claim.size) - np.repeat(payments.cumsum() - payments, payments) + 1
    weight = rng.gamma(3, size=claim.size)
    share = weight / np.bincount(claim, weight)[claim]
    paid_on = reported[claim] + 1 + (open_years[claim] * 365 * part / payments[claim]).astype(int)
    owner = np.concatenate([np.arange(ends.size), claim])
    return pl.DataFrame(
        {
            "number": owner + 1,
            "accident_date": accident[owner],
            "date": np.concatenate([reported, paid_on]),
            "paid": np.concatenate([np.where(payments > 0, 0, cost), (cost[claim] * share).round(2)]),
            "case_change": np.concatenate([case, -(case[claim] * share).round(2)]),
        }
    ).select(
        pl.lit(line.name).alias("line"),
        (line.name[0].upper() + pl.col("number").cast(pl.String).str.zfill(6)).alias("claim_id"),
        pl.exclude("number"),
    )


def medical_triangle() -> pl.DataFrame:
    """Cumulative payments by treatment year and calendar quarter."""
    line, rng = LINES[-1], generator("medical", "payments")
    cost = (line.premium * line.loss_ratio / 12 * _frequency(line) * prices(MONTHS)).reshape(-1, 3).sum(1)
    ends = MONTHS[2::3]
    paid = np.zeros((len(ends) // 4 + 1, len(ends) + len(_MEDICAL_PATTERN)))
    for quarter, amount in enumerate(cost):
        shares = rng.dirichlet(600 * np.array(_MEDICAL_PATTERN))
        paid[quarter // 4, quarter : quarter + len(shares)] += (amount * shares).round(2)
    return pl.DataFrame(
        {
            "line": line.name,
            "origin": date(MONTHS[0].year + year, 1, 1),
            "date": ends[quarter],
            "origin_months": 12,
            "development_months": 3,
            "paid": round(float(to_date[quarter]), 2),
        }
        for year, to_date in enumerate(paid.cumsum(1))
        for quarter in range(4 * year, len(ends))
    )


def ledger(transactions: pl.DataFrame, triangle: pl.DataFrame) -> pl.DataFrame:
    """Claims paid in each quarter, as the accounts would show them."""
    medical = triangle.with_columns(pl.col("paid") - pl.col("paid").shift(fill_value=0).over("origin"))
    quarter_end = pl.col("date").dt.truncate("1q").dt.offset_by("2mo").dt.month_end()
    return (
        pl.concat(frame.select("line", quarter_end, "paid") for frame in (transactions, medical))
        .group_by("line", "date")
        .agg(months=pl.lit(3), paid=pl.col("paid").sum().round(2))
        .sort("date", "line")
    )


def premiums() -> pl.DataFrame:
    frames = []
    for line in LINES:
        rng = generator(line.name, "premiums")
        in_force = line.policies * policies(MONTHS) * np.exp(autoregression(rng, len(MONTHS), 0.9, 0.008))
        tariff = line.premium / line.policies * prices(MONTHS)
        earned = in_force * tariff * np.exp(autoregression(rng, len(MONTHS), 0.9, 0.012)) / 12
        written = earned * (1 + 0.035 * line.unexpired)
        columns = {"earned": earned, "written": written}
        columns |= {f"ceded_{name}": amounts * line.ceded for name, amounts in columns.items()}
        frames.append(
            pl.DataFrame({"line": line.name, "date": MONTHS, "months": 1, **columns}).with_columns(
                pl.col(pl.Float64).round(2), exposure=in_force.round()
            )
        )
    return pl.concat(frames).sort("date", "line")


def volumes() -> pl.DataFrame:
    return pl.DataFrame(
        {
            "date": day,
            "line": line.name,
            "unearned": round((annual := line.premium * size(day)) * line.unexpired),
            "premiums_due": round(annual * line.unexpired * 0.2),
            "next_12m_gross": round(annual * 1.02),
            "next_12m_net": round(annual * 1.02 * (1 - line.ceded)),
            "future_existing": 0,
            "future_new": 0,
        }
        for day in QUARTERS
        for line in LINES
    )
