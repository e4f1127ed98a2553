"""The example insurer's investments and the rest of its balance sheet. Every issuer is synthetic."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lastro.dates import DAYS_PER_YEAR, month_end
from lastro.example.calendar import QUARTERS, autoregression, generator, size, years
from lastro.example.market import DATES, Markets

_BOOK = 76e6  # at the start of 2016
_SECTORS = ("bank", "utility", "industrial", "consumer", "telecom")
_SPREADS = {"AAA": 0.4, "AA": 0.7, "A": 1.0, "BBB": 1.6, "BB": 3.2}  # relative to A


@dataclass(frozen=True, slots=True)
class _Rung:
    """A place in the bond ladder: when its bond matures, a like one is bought at par."""

    asset_class: str
    issuer: str
    rating: str
    sector: str
    weight: float
    term: int
    phase: int  # months


def _ladder() -> list[_Rung]:
    rng = generator("ladder")
    states = [(f"Member State {k}", r, "government") for k, r in zip("ABCD", _SPREADS, strict=False)]
    grades = rng.choice(list(_SPREADS)[1:], 70, p=[0.12, 0.43, 0.39, 0.06])
    firms = [(f"Company {n + 1:02}", str(grade), _SECTORS[n % 5]) for n, grade in enumerate(grades)]
    banks = [(f"Mortgage Bank {k}", "AAA", "bank") for k in "ABC"]
    rungs = []
    for asset_class, issuers, count, share, terms in (
        ("government_bond", states, 48, 0.40, (3, 5, 7, 10, 15)),
        ("corporate_bond", firms, 160, 0.33, (3, 5, 5, 7, 10)),
        ("covered_bond", banks, 12, 0.05, (5, 7)),
    ):
        for at, weight in enumerate(share * rng.dirichlet(np.full(count, 6))):
            term = int(rng.choice(terms))
            rungs.append(
                _Rung(asset_class, *issuers[at % len(issuers)], weight, term, int(rng.integers(12 * term)))
            )
    return rungs


def _bonds(market: Markets, day: date, ladder: list[_Rung]) -> Iterator[dict[str, Any]]:
    now = DATES.index(day)
    for number, rung in enumerate(ladder, 1):
        age = (now + rung.phase) % (12 * rung.term) + 1
        issued, then = month_end(day, 1 - age).replace(day=15), max(now - age, 0)
        margin = _SPREADS[rung.rating] * (0.35 if rung.sector == "government" else 1)
        par = float(market.curves[DATES[then]].spot(rung.term)) + margin * market.spread[then]
        coupon = max(round(par * 800) / 800, 0)
        maturity = issued.replace(year=issued.year + rung.term)
        times = np.arange((maturity - day).days / DAYS_PER_YEAR, 0, -1)
        factors = (1 + market.curves[day].spot(times) + margin * market.spread[now]) ** -times
        nominal = round(_BOOK * size(day) * rung.weight, -3)
        yield {
            "id": f"B{number:03}-{maturity.year}",
            "name": f"{rung.issuer} {coupon:.3%} {maturity.year}",
            "asset_class": rung.asset_class,
            "issuer": rung.issuer,
            "value": nominal * (coupon * factors.sum() + factors[0]),
            "rating": rung.rating,
            "nominal": nominal,
            "coupon": coupon,
            "maturity": maturity,
            "sector": rung.sector,
        }


def _against_trend(index: Any) -> Any:
    """A holding follows its market in the short run and is rebalanced in the long run."""
    time = years(DATES)
    return index / np.exp(np.polyval(np.polyfit(time, np.log(index), 1), time))


def _other_holdings(market: Markets) -> list[tuple[dict[str, Any], Any]]:
    """Each holding with its part of the book at each date, in its own currency."""
    rng = generator("holdings")
    equity, buildings = _against_trend(market.equity), _against_trend(market.property)
    holdings: list[tuple[dict[str, Any], Any]] = []

    def hold(id: str, asset_class: str, issuer: str, path: Any, **terms: Any) -> None:
        holdings.append(
            ({"id": id, "name": issuer, "asset_class": asset_class, "issuer": issuer, **terms}, path)
        )

    for number, weight in enumerate(0.065 * rng.dirichlet(np.full(45, 5)), 1):
        beta, currency = round(rng.uniform(0.6, 1.35), 2), "USD" if number > 35 else "EUR"
        path = weight * equity**beta * np.exp(autoregression(rng, len(DATES), 0.95, 0.15))
        hold(f"E{number:03}", "equity_type1", f"Company {number + 45:02}", path, beta=beta, currency=currency)
    hold("E046", "equity_type2", "Unlisted Clinic Group", 0.008 * equity)
    hold("F001", "fund", "Balanced Fund", 0.025 * equity**0.4)
    for number, (name, weight) in enumerate((("Head office", 0.035), ("Let offices", 0.02)), 1):
        hold(f"P{number:03}", "property", name, weight * buildings)
    for number, (rating, weight) in enumerate((("A", 0.03), ("A", 0.02), ("BBB", 0.015)), 1):
        path = weight * np.exp(autoregression(rng, len(DATES), 0.7, 0.12))
        hold(f"C{number:03}", "cash", f"Bank {'ABC'[number - 1]}", path, rating=rating)
    return holdings


def assets(market: Markets) -> pl.DataFrame:
    ladder, others = _ladder(), _other_holdings(market)
    rows = []
    for day in QUARTERS:
        book, now = _BOOK * size(day), DATES.index(day)
        held = [*_bonds(market, day, ladder), *({**row, "value": book * path[now]} for row, path in others)]
        rows += [{"date": day, "currency": "EUR", **row} for row in held]
    return pl.DataFrame(rows, infer_schema_length=len(rows)).with_columns(pl.col("value").round(2))


def fund_holdings(positions: pl.DataFrame) -> pl.DataFrame:
    """The fund holds some of the same shares and corporate bonds."""
    shares = pl.col("id").is_between(pl.lit("E001"), pl.lit("E010"))
    bonds = pl.col("id").is_between(pl.lit("B101"), pl.lit("B112"))
    return positions.filter(shares | bonds).select("date", pl.lit("F001").alias("fund"), pl.exclude("date"))


def _accounts(items: dict[str, float], scale: float) -> dict[str, float]:
    """What the accounts hold in place of solvency values, and the equity that balances them."""
    assets = {"booked_recoverables": 3.6e6, "booked_acquisition_costs": 1.9e6, "booked_premiums_due": 3.3e6}
    owed = {"booked_claims_provision": 32.5e6, "booked_premium_provision": 16.8e6}
    net = sum(x for item, x in items.items() if item.endswith(("receivables", "_assets", "_investments")))
    net -= sum(x for item, x in items.items() if item.endswith(("payables", "liabilities", "tier2")))
    booked = {item: amount * scale for item, amount in (assets | owed).items()}
    return booked | {"booked_equity": net + scale * (sum(assets.values()) - sum(owed.values()))}


def balance_sheet(positions: pl.DataFrame, market: Markets) -> pl.DataFrame:
    items = {
        "insurance_receivables": 3.1e6,
        "overdue_intermediary_receivables": 0.25e6,
        "other_receivables": 0.9e6,
        "other_assets": 1.2e6,
        "net_assets_for_tax": 17.5e6,
        "insurance_payables": 3.4e6,
        "reinsurance_payables": 1.1e6,
        "other_liabilities": 4.2e6,
        "foreseeable_dividends": 1.5e6,
    }
    fixed = {"share_capital": 15e6, "share_premium": 2.5e6, "subordinated_tier2": 5e6}
    rng, rows = generator("balance sheet"), []
    for (day,), held in positions.group_by("date", maintain_order=True):
        dollars = np.where(held["currency"] == "USD", round(market.dollars[DATES.index(day)], 4), 1)
        amounts = {item: amount * size(day) * rng.lognormal(0, 0.05) for item, amount in items.items()}
        amounts |= fixed | {"booked_investments": (held["value"].to_numpy() / dollars).sum()}
        if day in QUARTERS[-3:]:
            amounts |= _accounts(amounts, size(day))
        rows += [{"date": day, "item": item, "amount": round(amount)} for item, amount in amounts.items()]
    return pl.DataFrame(rows)
