"""The risks that a line carries, each of which needs rows, a declaration or a supplied amount."""

from collections.abc import Iterable

import polars as pl

from lastro.errors import Fault, InputError, suggest
from tasks.inputs import Inputs
from tasks.inputs.exposures import refuse
from tasks.valuation.volumes import line_volumes


class Demands:
    """Collects the risks that a line carries but for which it has neither rows nor a declaration."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._declared = inputs.settings.catastrophe.not_exposed
        self._unmet: list[tuple[str, Fault]] = []
        for line in self._declared:
            if line not in inputs.settings.lines:
                raise InputError(
                    f'[catastrophe.not_exposed] names "{line}", which is not under [lines]. '
                    f"{suggest(line, inputs.settings.lines)}"
                )

    def declared(self, line: str, *risks: str) -> bool:
        return any(risk in self._declared.get(line, ()) for risk in risks)

    def require(self, line: str, risk: str, kind: str, figure: str, wanted: str) -> None:
        """Note that rows are absent. `wanted` describes them, as in `with scenario "fire"`."""
        if not self.declared(line, risk):
            cause = f'The line "{line}" is exposed to {risk.replace("_", " ")} risk but has no input for it.'
            key = line if line.isascii() and line.isidentifier() else f'"{line}"'
            remedy = (
                f'Either load rows of kind "{kind}"{wanted}, or declare {key} = ["{risk}"] under '
                f'[catastrophe.not_exposed], or supply "{figure}" under [standard_formula.supplied], as '
                f'"{figure}" = {{ amount = 0, reason = "..." }}.'
            )
            self._unmet.append((line, Fault(cause, remedy)))

    def refuse_declared(self, frame: pl.DataFrame, risks: Iterable[str]) -> None:
        """Stop at rows of a risk that their line is declared not to carry."""
        names = tuple(risks)
        if lines := [line for line in self._declared if self.declared(line, *names)]:
            refuse(
                self._inputs,
                frame.filter(pl.col("line").is_in(lines)),
                "line",
                f'"{{}}" has this {names[0]} exposure but is declared to have none.',
                "Remove the row, or its entry under [catastrophe.not_exposed].",
            )

    def settle(self) -> None:
        """Stop with every unmet demand, but for those of lines that give no more cover."""
        if not self._unmet:
            return
        try:
            volumes = line_volumes(self._inputs)
        except InputError as error:  # then a line is taken at its word
            lines = self._inputs.settings.lines
            if live := [fault for line, fault in self._unmet if not lines[line].run_off]:
                raise InputError([*error.faults, *live]) from None
            raise
        live = [f for line, f in self._unmet if volumes[line].unearned > 0 or volumes[line].next_gross > 0]
        if live:
            raise InputError(live)
