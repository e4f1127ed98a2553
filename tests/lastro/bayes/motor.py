"""The book's motor triangle, and fits of it that several test files share."""

from functools import cache
from pathlib import Path

from lastro.bayes import fit_claims
from lastro.bayes.reading import read_claims

FILE = Path(__file__).parents[3] / "examples" / "motor_liability" / "triangle.csv"
BOOK = "Migon and Lima Neto (2010)"


@cache
def triangles():
    return read_claims(FILE, cumulative=False)


@cache
def fitted(model):
    paid, counts = triangles()
    return fit_claims(paid, model, counts=counts)
