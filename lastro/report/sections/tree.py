"""The ratios' derivation, down to formulas, articles, parameters and the rows of the input files."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lastro.explain import Explanation, FileRows, explain
from lastro.report.blocks import Section, Text, Tree
from lastro.results import Results, Rows

# Each starts a tree, unless it is already in one.
_ROOTS = ("ratio.scr", "scr.total", "own_funds.eligible_scr", "ratio.mcr", "mcr.total")
_OPEN = ("ratio.scr", "scr.total")
_MOST_NOTES = 14  # a figure may rest on hundreds of files


def section(results: Results, locate: Callable[[Rows], Sequence[FileRows]]) -> Section:
    shown: set[str] = set()

    def grow(node: Explanation) -> Tree:
        name = node.figure.name
        if node.omitted or name in shown:
            return Tree(node.figure, repeated=True)
        shown.add(name)
        branches = [grow(parent) for parent in node.parents if parent.omitted != "absent"]
        return Tree(node.figure, _notes(node), branches, opened=name in _OPEN)

    trees = [grow(explain(results, name, locate)) for name in _ROOTS if name in results and name not in shown]
    guide = (
        "Open a line to see its formula, parameters and source rows. An arrow "
        "leads to a figure that is explained elsewhere. Articles are those of Delegated Regulation (EU) "
        "2015/35, or of Directive 2009/138/EC where so marked."
    )
    return Section("Where the numbers come from", [Text(guide, "note"), *trees])


def _notes(node: Explanation) -> list[str]:
    _, *lines = replace(node, parents=()).lines()
    notes = [line[3:4].upper() + line[4:] for line in lines]
    if len(notes) > _MOST_NOTES:
        more = f"{len(notes) - _MOST_NOTES} more lines: lastro explain RUN {node.figure.name}"
        return [*notes[:_MOST_NOTES], more]
    return notes
