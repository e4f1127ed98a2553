"""The amounts that a project supplies in place of calculations."""

from lastro.standard_formula.tree import Tree
from tasks.inputs.inputs import Inputs


def ledger(inputs: Inputs) -> Tree:
    """An empty record of figures in which the project's supplied amounts take precedence."""
    supplied = inputs.settings.standard_formula.supplied
    return Tree({name: (given.amount, given.reason) for name, given in supplied.items()})
