from pytest import approx

from tasks.capital.position import value
from tests.tasks.small_insurer import holding, small_inputs, zero_bond


def test_a_term_deposit_has_the_duration_of_its_term_and_equity_has_none():
    assets = [zero_bond(4, 100, asset_class="deposit"), holding("equity_type1", 100)]
    assert value(small_inputs(assets=assets)).portfolio.positions["duration"].to_list() == [
        approx(4 / 1.02),
        None,
    ]


def test_classes_as_held_and_as_looked_through():
    # The fund G is also the name of a share, which is not looked through.
    assets = [
        holding("fund", 100, id="F"),
        holding("fund", 7, id="Opaque"),
        holding("equity_type1", 50, id="G"),
    ]
    holdings = [
        holding("property", 3, fund="F"),
        holding("fund", 1, id="G", fund="F"),
        holding("cash", 9, fund="G"),
    ]
    portfolio = value(small_inputs(assets=assets, fund_holdings=holdings)).portfolio
    assert portfolio.results.tables["portfolio.classes"].drop("label").rows() == [
        ("cash", 0, approx(25)),
        ("equity_type1", 50, 50),
        ("equity_type2", 0, 7),
        ("property", 0, approx(75)),
        ("fund", approx(107), 0),
    ]
    assert sorted(portfolio.positions["id"]) == ["F/G/cash", "F/property", "G", "Opaque"]
