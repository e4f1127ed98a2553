"""The rows of figures.md: the example's figures, with placeholders for what belongs to the example."""

import re
from collections.abc import Mapping

from lastro.results import Figure
from lastro.standard_formula.nodes import SEGMENTS

_SEGMENT = "|".join(SEGMENTS)
# Each pattern has two groups: what comes before a part of the name, and the part. A line is known by its
# place, because "motor" and "property" are also the names of risks.
_PARTS = (
    ("line", r"^(reserving\.|provisions\.|annuities\.|bayes\.|model\.lines\.)(\w+)(?=\.)"),
    ("line", r"^(allocation\.line\.|model\.calibration\.(?:reserve|premium|catastrophe)\.)(\w+)"),
    ("model", r"^(bayes\.<line>\.)(\w+)(?=\.(?:reserve|diagnostics|criteria)\.)"),
    ("segment", rf"(^usp\.|premium_reserve\.|^mcr\.\w+\.)({_SEGMENT})\b"),
    ("currency", r"(^curve\.|\.interest\.|\.currency\.)([A-Z]{3})\b"),
    ("strategy", r"^(alm\.strategy\.)(\w+)"),
    ("treaty", r"^(reinsurance\.treaty\.)(\w+)"),
    ("stress", r"^(what_if\.stress\.)(\w+)"),
)
_RESULTS_IN_LABELS = (
    (r"\d{4}-\d\d-\d\d", "`<date>`"),
    (r"\d+(,\d{3})+", "`<amount>`"),
    (r" \([^)]* shock binds\)|(?<=^Action level): .*", ""),
)


def _general(figure: Figure) -> tuple[str, str]:
    """The figure's name and label as they would be for any insurer."""
    name, label = figure.name, figure.label
    for placeholder, pattern in _PARTS:
        if found := re.search(pattern, name):
            name = f"{name[: found.start(2)]}<{placeholder}>{name[found.end(2) :]}"
            words = re.escape(SEGMENTS.get(found[2], found[2])).replace("_", "[_ ]")
            label = re.sub(rf"\b{words}\b", f"`<{placeholder}>`", label, count=1, flags=re.I)
    for pattern, general in _RESULTS_IN_LABELS:
        label = re.sub(pattern, general, label)
    return name, label


def index_rows(figures: Mapping[str, Figure]) -> list[tuple[str, ...]]:
    """Name, unit, meaning and article, in order of name. A Monte Carlo error shares its figure's row."""
    alike: dict[str, list[tuple[str, str, str]]] = {}
    for figure in figures.values():
        name, label = _general(figure)
        alike.setdefault(name, []).append((figure.unit, label, figure.article))
    return [
        (
            f"`{name}`, `.se`" if f"{name}.se" in alike else f"`{name}`",
            *("; ".join(dict.fromkeys(filter(None, texts))) for texts in zip(*alike[name], strict=True)),
        )
        for name in sorted(alike)
        if not (name.endswith(".se") and name.removesuffix(".se") in alike)
    ]
