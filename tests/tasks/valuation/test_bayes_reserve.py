import json
from datetime import date

import numpy as np
import pytest
from typer.testing import CliRunner

from lastro.bayes import fit_claims
from lastro.errors import InputError
from lastro.reserving import Inflation, Triangle
from lastro_cli.commands.bayes import app
from tasks.valuation import bayes_reserve
from tasks.valuation.reserving import reserve_line
from tests.builders import make_inputs

SHARES = np.array([0.2, 0.27, 0.2, 0.13, 0.09, 0.06, 0.03, 0.02])
PREMIUM = 1e6 * 1.2 ** np.arange(8)
MEANS = 0.6 * PREMIUM[:, None] * SHARES
PAST = np.add.outer(np.arange(8), np.arange(8)) < 8
UNPAID = MEANS[~PAST].sum()
PAID = np.where(PAST, MEANS * np.random.default_rng(1).gamma(100, 0.01, MEANS.shape), np.nan).cumsum(axis=1)
TRIANGLE = Triangle.from_rows(PAID, first_year=2018)


def official(model, premium):
    periods = {"line": "a", "origin_months": 12, "development_months": 12}
    cells = [
        periods | {"origin": date(2018 + i, 1, 1), "date": date(2018 + i + j, 12, 31), "paid": PAID[i, j]}
        for i, j in np.argwhere(PAST).tolist()
    ]
    earned = [
        {"line": "a", "date": date(2025 - back, 12, 31), "months": 12, "earned": amount}
        for back, amount in enumerate(premium[::-1])
    ]
    line = {"segment": "general_liability", "reserving": {"method": "bayes", "model": model}}
    return reserve_line(make_inputs(settings={"lines": {"a": line}}, triangles=cells, premiums=earned), "a")


@pytest.fixture(autouse=True)
def shorter_chains(monkeypatch):
    monkeypatch.setattr(bayes_reserve, "_OFFICIAL_DRAWS", 1000)


@pytest.mark.parametrize("model", ["development", "hierarchical"])
def test_bayes_growing_line(model):
    line = official(model, PREMIUM)
    assert line.reserve == pytest.approx(UNPAID, rel=0.06)
    sources = line.results.figures["reserving.a.bayes.reserve.mean"].sources
    assert [part.kind for part in sources] == ["triangles", "premiums"]


@pytest.mark.parametrize(
    ("model", "premium", "reason"),
    [
        ("hierarchical", np.full(8, 1e6), "steady loss ratio"),
        ("development", PREMIUM[3:], "every origin's premium"),
    ],
)
def test_a_model_that_still_disagrees_with_the_data_is_refused(model, premium, reason):
    with pytest.raises(InputError, match=f"disagrees with the data.*{reason}"):
        official(model, premium)


def test_counts_are_per_unit_of_premium():
    numbers = np.where(PAST, np.random.default_rng(2).poisson(MEANS / 500), np.nan).cumsum(axis=1)
    counts = Triangle.from_rows(numbers, first_year=2018)
    fit = fit_claims(TRIANGLE, "hierarchical_counts", counts=counts, premium=PREMIUM, draws=200)
    assert np.mean([chain.numbers for chain in fit.chains]) == pytest.approx(UNPAID / 500, rel=0.06)
    assert fit.reserve.mean() == pytest.approx(UNPAID, rel=0.08)


def test_premium_is_restated_with_the_payments():
    """Prices that rise by 20% a year make this a steady book, whose future payments rise with them."""
    fit = fit_claims(TRIANGLE, "hierarchical", premium=PREMIUM, inflation=Inflation(0.2, 0.2), draws=200)
    assert fit.run_off.exposure == pytest.approx(PREMIUM[-1])
    assert fit.reserve.mean() == pytest.approx(UNPAID, rel=0.06)


@pytest.mark.parametrize("column", ["premium", "exposure"])
def test_the_calculator_takes_a_column_of_premiums(tmp_path, column):
    def run(premium):
        rows = [f"{2018 + i},{j + 1},{PAID[i, j]:.0f},{premium[i]:.0f}\n" for i, j in np.argwhere(PAST)]
        (path := tmp_path / "paid.csv").write_text(f"origin,development,value,{column}\n" + "".join(rows))
        options = ["--cumulative", "--model", "hierarchical", "--draws", "200", "--json"]
        return CliRunner().invoke(app, [str(path), *options], catch_exceptions=False)

    assert json.loads(run(PREMIUM).stdout)["figures"]["reserve.mean"] == pytest.approx(UNPAID, rel=0.06)
    with pytest.raises(InputError, match=r"2018.* has payments but no positive premium"):
        run(np.append(0, PREMIUM[1:]))
