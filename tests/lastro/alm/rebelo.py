"""The thesis's case, as the example builds it, and its published tables."""

import runpy
from functools import cache
from types import SimpleNamespace

import numpy as np
import polars as pl

from tests.conftest import ROOT

FOLDER = ROOT / "examples" / "rebelo"
case = SimpleNamespace(**runpy.run_path(str(FOLDER / "run.py")))
solve = cache(case.solve)
SUBJECT = "Interest-rate risk"


def source(tables):
    return f"Rebelo, {tables}"


def table(shared, name):
    path = shared / "reference" / "interest-rate-risk" / f"{name}.csv"
    return pl.read_csv(path, try_parse_dates=True, infer_schema_length=None)


@cache
def balance(basis):
    return case.balance_on(case.CURVES[basis]["base"])


def printed_holdings(shared, strategy):
    """The balance with the face values as printed."""
    empty = balance(case.STRATEGIES[strategy][0])
    faces = dict(
        table(shared, "strategy_holdings").filter(strategy=strategy).select("bond", "face").iter_rows()
    )
    return empty.holding(np.array([faces.get(name, 0.0) for name in empty.names]))


def weights(held):
    return held.units * held.unit_values / held.assets
