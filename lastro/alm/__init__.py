"""Interest-rate risk: bond cash flows, durations, scenarios and immunisation."""

from lastro.alm.bonds import BondBook, project_bonds
from lastro.alm.schedule import Calendar

__all__ = ["BondBook", "Calendar", "project_bonds"]
