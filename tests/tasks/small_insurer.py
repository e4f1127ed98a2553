"""A one-line insurer small enough to work by hand, on a flat 2% curve.

Its development factors are 1.5 and 1.1, so it will pay 1.8m in half a year and 0.45m a year after that.
"""

from datetime import date

from schemas.project import merge
from tasks.capital.position import calculate
from tests.builders import make_inputs

DAY = date(2025, 12, 31)
CLAIMS = 1.8e6 / 1.02**0.5 + 0.45e6 / 1.02**1.5
NIL = {"amount": 0, "reason": "None in this test."}
SETTINGS = {
    "lines": {"motor": {"segment": "motor_liability", "loss_ratio": 0.7, "expense_ratio": 0.1}},
    "standard_formula": {
        "symmetric_adjustment": 0.02,
        "supplied": {"scr.nonlife.catastrophe": NIL, "scr.nonlife.lapse": NIL},
    },
}
CASH = {"id": "cash", "asset_class": "cash", "issuer": "Bank", "value": 20e6, "rating": "A"}
QUOTA_SHARE = {
    "treaty": "QS",
    "line": "motor",
    "type": "quota_share",
    "reinsurer": "Re",
    "rating": "BB",
    "share": 0.3,
}


def holding(asset_class, value, **columns):
    name = columns.get("id", asset_class)
    return {"id": name, "issuer": name, "asset_class": asset_class, "value": value} | columns


def zero_bond(years, nominal, **columns):
    """Priced on the curve. Four or eight years are a whole number of years of 365.25 days."""
    terms = {"nominal": nominal, "coupon": 0.0, "maturity": DAY.replace(year=DAY.year + years), "rating": "A"}
    return holding(columns.pop("asset_class", "corporate_bond"), nominal / 1.02**years, **terms | columns)


def history(day, line="motor"):
    paid = {2: (1e6, 1.5e6, 1.65e6), 1: (2e6, 3e6), 0: (3e6,)}
    periods = {"line": line, "origin_months": 12, "development_months": 12}
    return {
        "triangles": [
            periods
            | {"origin": date(day.year - age, 1, 1), "date": day.replace(year=day.year - age + at), "paid": x}
            for age, row in paid.items()
            for at, x in enumerate(row)
        ],
        "premiums": [
            {
                "line": line,
                "date": day.replace(year=day.year - age),
                "months": 12,
                "earned": x,
                "written": x * 1.1,
            }
            for age, x in ((2, 3e6), (1, 4e6), (0, 6e6))
        ],
    }


def small_inputs(settings=None, *, rules=None, day=DAY, **tables):
    """Rows without a date get the valuation date. A table given replaces the usual one."""
    usual = history(day) | {
        "assets": [CASH],
        "balance_sheet": [{"item": "share_capital", "amount": 5e6}],
        "volumes": [{"line": "motor", "unearned": 0.0, "next_12m_gross": 6e6}],
        "exchange_rates": [{"currency": "USD", "rate": 1.25}],
        "curves": [
            {"currency": code, "maturity": years, "rate": 0.02, "ufr": 0.02, "last_liquid_point": 20}
            for code in ("EUR", "USD")
            for years in (1, 20, 150)
        ],
    }
    dated = {kind: [{"date": day} | row for row in rows] for kind, rows in (usual | tables).items() if rows}
    return make_inputs(day, merge(SETTINGS, settings or {}), rules, **dated)


def close(settings=None, **options):
    return calculate(small_inputs(settings, **options)).results


def supplying(**amounts):
    """Settings that supply figures, written with double underscores for dots."""
    given = {name.replace("__", "."): {"amount": x, "reason": "Board paper"} for name, x in amounts.items()}
    return {"standard_formula": {"supplied": given}}


def warned(results, text):
    return any(text in warning for warning in results.warnings)
