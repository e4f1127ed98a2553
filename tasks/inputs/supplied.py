"""The amounts that a project supplies in place of calculations."""

from lastro.standard_formula.tree import Tree
from schemas.settings.standard_formula import Supplied
from tasks.inputs.inputs import Inputs


def ledger(inputs: Inputs) -> Tree:
    """An empty record of figures in which the project's supplied amounts take precedence."""
    supplied = inputs.settings.standard_formula.supplied
    return Tree({name: (given.amount, given.reason) for name, given in supplied.items()})


def supplied_provision(inputs: Inputs, line: str, part: str) -> Supplied | None:
    """`part` is "claims" or "premium"."""
    return inputs.settings.standard_formula.supplied.get(f"provisions.{line}.{part}")


def has_no_triangle(inputs: Inputs, line: str) -> bool:
    """Whether a supplied claims provision and a payment pattern stand in for claims that are not loaded."""
    if not (supplied_provision(inputs, line, "claims") and inputs.settings.lines[line].payment_pattern):
        return False
    return not any((inputs.table(kind)["line"] == line).any() for kind in ("claims", "triangles"))
