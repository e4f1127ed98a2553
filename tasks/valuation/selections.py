"""A line's reserving selections: as the library takes them, and as the audit trail shows them."""

import re
from collections.abc import Iterator

import polars as pl

from lastro.errors import Fault, InputError, suggest
from lastro.reserving import Selection, Triangle
from schemas.settings import Settings
from schemas.settings.reserving import ReservingSettings

_DEFAULTS = ReservingSettings()
_PLAIN = {"method": "chain_ladder", "basis": "paid", "cape_cod_decay": 1.0}  # no departure, even if written
_LISTED_APART = ("factors", "origins", "large_claims", "reason", "bootstrap", "glm")
_COLUMNS = pl.Schema({"setting": pl.String, "value": pl.String, "reason": pl.String, "since": pl.Date})


def selection_for(settings: ReservingSettings, triangle: Triangle) -> tuple[Selection, list[str]]:
    """The selections that apply to a triangle, and a warning for each that its data have not reached."""
    exclude, waiting = [], []
    last, form = triangle.origins[-1], re.sub(r"\d", "0", triangle.origins[-1])
    for origin, chosen in settings.origins.items():
        if origin in triangle.origins:
            reached = triangle.ages[triangle.latest_column[triangle.origins.index(origin)]]
            reached -= reached % 12 if triangle.interpolated else 0
            exclude += [(origin, age) for age in chosen.exclude if age < reached]
            waiting += [f"origin {origin} at {age} months" for age in chosen.exclude if age >= reached]
        elif origin > last and re.sub(r"\d", "0", origin) == form:
            waiting.append(f"origin {origin}")
        else:
            raise InputError(
                f'A selection names the unknown origin "{origin}". {suggest(origin, triangle.origins)}'
            )
    selection = Selection(
        average=settings.average,
        diagonals=settings.diagonals,
        drop_extremes=settings.drop_extremes,
        exclude=exclude,
        factors={age: chosen.factor for age, chosen in settings.factors.items()},
        tail=settings.tail,
        tail_years=settings.tail_years,
        tail_se=settings.tail_se,
        tail_sigma=settings.tail_sigma,
        last_variance=settings.last_variance,
        exclude_diagonals=settings.exclude_diagonals,
    )
    return selection, [f"The selection for {what} has no data to apply to yet." for what in waiting]


def selections_table(settings: Settings, line: str) -> pl.DataFrame:
    """Every departure from the defaults, with its reason and the day from which it applies."""
    section, found, faults = f"lines.{line}.reserving", [], []
    for name, value, reason, by_hand in _departures(settings.lines[line].reserving):
        key = f"{section}.{name}"
        blocks = [
            block
            for block in settings.applied
            if any(f"{held}.".startswith(f"{key}.") for held in block.keys)
        ]
        own = reason.strip()
        if blocks and (not own or "." not in name):
            own = blocks[-1].reason
        if by_hand and not own:
            place = key if "." in name else section
            faults.append(
                Fault(f"The selection {name} has no reason.", f'Add reason = "..." under [{place}].')
            )
        found.append((name, value, own, blocks[-1].start if blocks else None))
    if faults:
        raise InputError(faults)
    return pl.DataFrame(found, schema=_COLUMNS, orient="row")


def _departures(settings: ReservingSettings) -> Iterator[tuple[str, str, str, bool]]:
    """The setting, its value, the reason written beside it, and whether it was chosen by hand."""
    for name, value in settings:
        if name in _LISTED_APART or value in (getattr(_DEFAULTS, name), _PLAIN.get(name)):
            continue
        if name == "exclude_diagonals":
            yield name, ", ".join(map(str, value)), settings.reason, True
        else:
            yield name, str(value), settings.reason, name == "tail" and not isinstance(value, str)
    for name, claim in sorted(settings.large_claims.items()):
        yield f"large_claims.{name}", "held at its own estimate", claim.reason, True
    for age, factor in sorted(settings.factors.items()):
        yield f"factors.{age}", str(factor.factor), factor.reason, True
    for label, origin in sorted(settings.origins.items()):
        parts = [
            origin.method,
            origin.basis and f"on {origin.basis} claims",
            origin.ultimate is not None and f"ultimate of {origin.ultimate:,.0f} by judgement",
            origin.adjustment and f"adjustment of {origin.adjustment:+,.0f} by judgement",
            origin.loss_ratio is not None and f"loss ratio {origin.loss_ratio}",
            origin.exclude and f"link ratios from {', '.join(map(str, origin.exclude))} months excluded",
        ]
        yield (
            f"origins.{label}",
            "; ".join(part for part in parts if isinstance(part, str)),
            origin.reason,
            True,
        )
