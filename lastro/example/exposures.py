"""The example insurer's reinsurance, catastrophe and lapse exposures, and annuities."""

from datetime import date, timedelta
from typing import Any

import numpy as np
import polars as pl

from lastro.dates import quarter_ends
from lastro.example.business import LINES
from lastro.example.calendar import LAST_QUARTER, QUARTERS, START, generator, policies, prices, size

_RENEWALS = [date(year, 1, 1) for year in range(2016, LAST_QUARTER.year + 1)]


def _repeat(days: list[date], rows: list[dict[str, Any]], **growth: Any) -> pl.DataFrame:
    """The same rows at each date, with the named columns grown by their index."""
    table = pl.DataFrame(rows, infer_schema_length=len(rows))
    return pl.concat(
        table.select(pl.lit(day).alias("date"), pl.all()).with_columns(
            (pl.col(name) * float(index(day))).round() for name, index in growth.items()
        )
        for day in days
    )


def reinsurance() -> pl.DataFrame:
    ratings = {"Reinsurer A": "AA", "Reinsurer B": "A", "Reinsurer C": "A"}
    treaties: list[tuple[str, str, str, dict[str, float], dict[str, float]]] = [
        ("Property quota share", "property", "quota_share", {"A": 0.2, "B": 0.1}, {"commission": 0.28}),
        (
            "Property catastrophe",
            "property",
            "catastrophe",
            {"A": 0.5, "B": 0.25, "C": 0.25},
            {
                "retention": 1.5e6,
                "limit": 22e6,
                "reinstatements": 1,
                "reinstatement_rate": 1.0,
                "premium": 66e4,
            },
        ),
        (
            "Motor excess",
            "motor",
            "excess_of_loss",
            {"A": 0.6, "C": 0.4},
            {"retention": 5e5, "premium": 49e4},
        ),
        (
            "Liability excess",
            "liability",
            "excess_of_loss",
            {"B": 1.0},
            {"retention": 15e4, "limit": 2e6, "premium": 27e4},
        ),
    ]
    rows = [
        {
            "treaty": treaty,
            "line": line,
            "type": form,
            "reinsurer": f"Reinsurer {letter}",
            "rating": ratings[f"Reinsurer {letter}"],
            "share": share,
            **terms,
            "premium": terms["premium"] * share if "premium" in terms else None,
            "pledged": False,
        }
        for treaty, line, form, shares, terms in treaties
        for letter, share in shares.items()
    ]
    return _repeat(_RENEWALS, rows, premium=size)


def natural() -> pl.DataFrame:
    zones = {1: 300e6, 6: 150e6, 13: 500e6, 15: 450e6, 16: 400e6}
    common = {"line": "property", "peril": "earthquake", "region": "PT"}
    rows = [{**common, "zone": zone, "sum_insured": amount} for zone, amount in zones.items()]
    return _repeat(_RENEWALS, rows, sum_insured=size)


def catastrophe_events() -> pl.DataFrame:
    """Storms and earthquakes: each is a fifth larger than the last, and rarer."""
    rows = [
        {"event": f"Event {n + 1:02}", "line": "property", "frequency": round(0.03 * 0.72**n, 6)}
        | {"loss": 1e6 * 1.2**n, "loss_sd": 4e5 * 1.2**n}
        for n in range(20)
    ]
    return _repeat(_RENEWALS, rows, loss=size, loss_sd=size)


def man_made() -> pl.DataFrame:
    rows: list[dict[str, Any]] = [
        {"line": "motor", "scenario": "motor", "vehicles": 60_500, "limit": 7_750_000},
        {"line": "motor", "scenario": "motor", "vehicles": 1_500, "limit": 50_000_000},
        {"line": "property", "scenario": "fire", "name": "Warehouse park", "amount": 5e6},
        {"line": "property", "scenario": "fire", "name": "Office block", "amount": 4e6},
        {"line": "liability", "scenario": "liability_other", "amount": 3.8e6, "limit": 1_500_000},
        {"line": "liability", "scenario": "liability_professional", "amount": 0.8e6, "limit": 500_000},
    ]
    return _repeat(_RENEWALS, rows, amount=size, vehicles=policies)


def health() -> pl.DataFrame:
    medical = {"line": "medical", "country": "PT", "persons": 30_000}
    benefits = {"death": 90_000, "permanent_disability": 140_000, "ten_year_disability": 60_000}
    benefits |= {"twelve_month_disability": 11_000, "medical_treatment": 2_500}
    rows: list[dict[str, Any]] = [
        {**medical, "scenario": "mass_accident", "medical_treatment": 2_500},
        {
            **medical,
            "scenario": "pandemic",
            "hospital": 3_500,
            "general_practitioner": 45,
            "no_formal_care": 0,
        },
        {"line": "workers", "country": "PT", "persons": 90, "scenario": "concentration", "name": "Cannery"}
        | benefits,
    ]
    return _repeat(_RENEWALS, rows, persons=policies, **dict.fromkeys([*benefits, "hospital"], prices))


def lapse() -> pl.DataFrame:
    rows = []
    for line in LINES:
        prepaid = 0.8 * line.premium * line.unexpired * (1 - line.ceded)
        for name, share, cost in (("Profitable", 0.75, 0.04), ("Loss-making", 0.25, 0.45)):
            refund = prepaid * share
            rows.append(
                {
                    "line": line.name,
                    "name": name,
                    "provision": refund * (line.loss_ratio + cost),
                    "refund": refund,
                }
            )
    return _repeat(QUARTERS, rows, provision=size, refund=size)


def _mortality(age: Any, table: str) -> Any:
    """Makeham's law."""
    rate = 0.0004 + 0.000025 * 1.1 ** (age - 4 * (table == "female"))
    return np.where(age >= 115, 1, np.minimum(rate, 1)).round(6)


def life_tables() -> pl.DataFrame:
    ages = np.arange(116)
    return pl.concat(
        pl.DataFrame({"date": START, "table": table, "age": ages, "mortality": _mortality(ages, table)})
        for table in ("male", "female")
    )


def annuities() -> pl.DataFrame:
    """Pensions for injuries at work: a few are awarded, raised or ended each quarter."""
    rng, rows = generator("annuities"), []
    paying: list[dict[str, Any]] = []
    awarded, wave = 0, 0.0
    for day in quarter_ends(date(2009, 3, 31), LAST_QUARTER):
        for _ in range(rng.poisson(1.0) if paying else 110):
            awarded += 1
            paying.append(
                {
                    "id": f"A{awarded:04}",
                    "birth_date": day - timedelta(int(rng.uniform(32, 66) * 365)),
                    "table": "male" if rng.random() < 0.7 else "female",
                    "amount": round(rng.lognormal(7.6, 0.55) * float(prices(day))),
                }
            )
        wave = rng.gamma(1.5, 0.008) if day.month == 3 else wave
        paying = [
            a for a in paying if rng.random() > _mortality(day.year - a["birth_date"].year, a["table"]) / 4
        ]
        for annuity in paying:
            if rng.random() < wave:
                annuity["amount"] = round(annuity["amount"] * rng.uniform(1.05, 1.3))
        rows += [{"date": day, "line": "workers", **annuity} for annuity in paying]
    return pl.DataFrame(rows)
