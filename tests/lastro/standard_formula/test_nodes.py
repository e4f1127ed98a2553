import pytest

from lastro.standard_formula.nodes import is_needed, objection


@pytest.mark.parametrize(
    ("name", "supplied", "needed"),
    [
        ("scr.market.equity.type1", "scr.market.equity", False),
        ("scr.market.equity.type1", "scr.market", False),
        ("scr.market.interest_up", "scr.market.interest", False),
        ("scr.market.spread", "scr.market.interest", True),
        ("scr.market.spread", "scr.bscr", False),
        ("scr.intangible", "scr.bscr", False),
        ("scr.operational", "scr.bscr", True),
        ("scr.operational", "scr.total", False),
        ("mcr.absolute_floor", "mcr.total", False),
        ("mcr.absolute_floor", "scr.total", True),
        ("scr.total", "mcr.total", True),
    ],
)
def test_a_supplied_node_spares_only_what_lies_beneath_it(name, supplied, needed):
    assert is_needed(name, {supplied}) == needed


def test_balances_may_be_negative():
    names = [
        *("mcr.written_premium.assistance", "mcr.life.other", "ratio.scr", "provisions.best_estimate"),
        *("own_funds.excess_of_assets", "own_funds.reconciliation_reserve", "own_funds.basic"),
        "own_funds.eligible_mcr",
    ]
    assert [name for name in names if objection(name, -1.0)] == []
