"""Interest-rate risk: bond cash flows, durations, scenarios and immunisation."""

from lastro.alm.balance import Balance
from lastro.alm.bonds import BondBook, project_bonds
from lastro.alm.immunisation import Portfolio, Strategy, immunise
from lastro.alm.schedule import Calendar

__all__ = ["Balance", "BondBook", "Calendar", "Portfolio", "Strategy", "immunise", "project_bonds"]
