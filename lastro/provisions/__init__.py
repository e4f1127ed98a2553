"""Technical provisions: premium volumes, unexpired cover, reinsurance recoverables and the risk margin."""

from lastro.provisions.premium import PremiumProvision, premium_provision
from lastro.provisions.recoverables import Recoverable, recoverable
from lastro.provisions.risk_margin import CostOfCapital, cost_of_capital

__all__ = [
    "CostOfCapital",
    "PremiumProvision",
    "Recoverable",
    "cost_of_capital",
    "premium_provision",
    "recoverable",
]
