"""Brazil's capital rules and provisions as they stood in 2007-08. They have since been replaced."""

from lastro.brazil.capital import action_level, base_capital, solvency_margin, underwriting_capital
from lastro.brazil.provisions import case_reserve, complementary_provision, unearned_premium

__all__ = [
    "action_level",
    "base_capital",
    "case_reserve",
    "complementary_provision",
    "solvency_margin",
    "underwriting_capital",
    "unearned_premium",
]
