"""Aggregate the same charges under two rule sets."""

from datetime import date
from pathlib import Path

from lastro.standard_formula import Rules, solvency
from lastro.standard_formula.calculator import read_figures

figures, _ = read_figures(Path(__file__).parent / "figures.csv")
print(f"As given: {solvency(figures, Rules(date(2025, 12, 31)))['ratio.scr']:.1%}")

figures |= {"scr.market.interest_down": 3500, "scr.market.spread": 2500}
for day in (date(2025, 12, 31), date(2027, 1, 30)):
    print(f"Exposed to a fall, rules of {day}: {solvency(figures, Rules(day))['ratio.scr']:.1%}")
