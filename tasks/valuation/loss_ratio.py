"""The loss ratio of a line's unexpired cover, step by step."""

import math
from dataclasses import dataclass

from lastro.dates import month_number
from lastro.errors import InputError
from lastro.provisions.volumes import LineVolumes
from tasks.inputs import Inputs
from tasks.valuation.line_reserve import LineReserve


@dataclass(frozen=True, slots=True)
class LossRatio:
    """Gross claims over premium, and what each step adds to them."""

    base: float = 0.0  # the line's setting, or that of recent origins
    trend: float = 0.0
    catastrophe: float = 0.0
    events_not_in_data: float = 0.0

    @property
    def total(self) -> float:
        return self.base + self.trend + self.catastrophe + self.events_not_in_data


def expected_loss_ratio(
    inputs: Inputs, line: str, reserve: LineReserve | None, volumes: LineVolumes, events: float
) -> LossRatio | None:
    """None if neither a setting nor a history gives one. `events` is the event table's yearly mean."""
    settings = inputs.settings.lines[line]
    base, trend = settings.loss_ratio, 0.0
    if base is None:
        if reserve is None or reserve.loss_ratio is None or not math.isfinite(reserve.loss_ratio):
            return None
        base = reserve.loss_ratio
        if settings.claims_trend or settings.rate_change:
            mean_time = month_number(inputs.valuation_date) + 1 + 12 * volumes.term / 3
            trend = base * (reserve.recent.trend_to(mean_time, settings) - 1)
    catastrophe = _catastrophe_load(inputs, line, base + trend, volumes, events)
    unseen = (base + trend + catastrophe) * settings.events_not_in_data
    return LossRatio(base, trend, catastrophe, unseen)


def _catastrophe_load(inputs: Inputs, line: str, ratio: float, volumes: LineVolumes, events: float) -> float:
    """The events' mean over the premium in force, less what the loss ratio holds of them already."""
    settings = inputs.settings.lines[line]
    if not events or volumes.in_force <= 0:
        return 0.0
    modelled, held = events / volumes.in_force, settings.catastrophe_in_loss_ratio
    is_set_whole = held is None and settings.loss_ratio is not None
    if modelled > (ratio if is_set_whole else 1.0):
        limit = f"its loss_ratio of {ratio:.0%}, which is taken to hold them" if is_set_whole else "all of it"
        raise InputError(
            f'The catastrophe events of "{line}" cost {events:,.0f} a year on average, or {modelled:.0%} of '
            f"its premium: more than {limit}. Check their unit and frequencies"
            + (f", or set catastrophe_in_loss_ratio under [lines.{line}]." if is_set_whole else ".")
        )
    if (held or 0.0) > ratio:
        raise InputError(
            f"lines.{line}.catastrophe_in_loss_ratio is more than the whole loss ratio of {ratio:.1%}. "
            "Give it as a part of the premium."
        )
    return 0.0 if is_set_whole else modelled - (held or 0.0)
