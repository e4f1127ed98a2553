"""The whole of lastro.toml as it applies at one valuation date."""

from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, StringConstraints, field_validator, model_validator

from lastro.errors import suggest
from lastro.standard_formula.nodes import line_provision
from schemas.settings.alm import AlmSettings
from schemas.settings.base import Section
from schemas.settings.bayes import BayesSettings
from schemas.settings.brazil import BrazilSettings
from schemas.settings.catastrophe import AnnuitySettings, CatastropheSettings
from schemas.settings.checks import CheckSettings
from schemas.settings.curves import CurveSettings
from schemas.settings.lines import LineSettings
from schemas.settings.model import ModelSettings
from schemas.settings.operations import ExecutionSettings, ScheduleSettings
from schemas.settings.ruin import RuinSettings
from schemas.settings.sources import SourceSettings
from schemas.settings.standard_formula import StandardFormulaSettings
from schemas.settings.usp import UspSettings
from schemas.settings.what_if import WhatIfSettings

# A line's name becomes one part of dotted figure names.
LineName = Annotated[str, StringConstraints(pattern=r"^[^.]+$")]


class EntitySettings(Section):
    """The insurer."""

    name: str
    """Its name, as the report shows it."""
    currency: str = Field(default="EUR", pattern=r"^[A-Z]{3}$")
    """The reporting currency."""
    undertaking: Literal["nonlife", "reinsurer", "captive_reinsurer"] = "nonlife"
    """Its type, which sets the absolute floor of the MCR."""
    time_zone: str = "UTC"
    """The zone of the schedule and of times given without one, such as "Europe/Lisbon"."""
    notice: str = ""
    """A sentence shown at the top of every report, such as that the data are synthetic."""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            raise ValueError(f'"{name}" is not a time zone. Use a name such as "Europe/Lisbon"') from None
        return name


class DatedChange(Section):
    """A record of one [[dated]] block that applied."""

    start: date
    end: date | None
    reason: str
    keys: tuple[str, ...]


class Settings(Section):
    """A study runs when its section is present."""

    seed: int = Field(default=1, ge=0)
    """The seed of every random stream."""
    entity: EntitySettings
    sources: dict[str, SourceSettings] = {}
    lines: dict[LineName, LineSettings] = {}
    checks: CheckSettings = Field(default_factory=CheckSettings)
    curve: CurveSettings = Field(default_factory=CurveSettings)
    standard_formula: StandardFormulaSettings = Field(default_factory=StandardFormulaSettings)
    catastrophe: CatastropheSettings = Field(default_factory=CatastropheSettings)
    annuities: AnnuitySettings = Field(default_factory=AnnuitySettings)
    model: ModelSettings | None = None
    usp: UspSettings | None = None
    what_if: WhatIfSettings | None = None
    alm: AlmSettings | None = None
    bayes: BayesSettings | None = None
    brazil: BrazilSettings | None = None
    ruin: RuinSettings | None = None
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    execution: ExecutionSettings = Field(default_factory=ExecutionSettings)
    applied: tuple[DatedChange, ...] = ()

    @model_validator(mode="after")
    def _supplied_for_known_lines(self) -> "Settings":
        for name in self.standard_formula.supplied:
            if (line := line_provision(name)) and line not in self.lines:
                problem = (
                    f'{name} is supplied, but "{line}" is not under [lines]. {suggest(line, self.lines)}'
                )
                raise ValueError(problem.strip().removesuffix("."))
        return self

    def line_currency(self, line: str) -> str:
        return self.lines[line].currency or self.entity.currency

    def source_kind(self, source: str) -> str:
        return self.sources[source].kind or source
