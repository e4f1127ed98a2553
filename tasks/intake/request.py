"""What a user asks of one close, and the inputs that answer it."""

from dataclasses import asdict, dataclass
from datetime import date, datetime
from typing import Any

from lastro.standard_formula.rules import Rules
from lastro.threads import core_count
from schemas.project import Project, merge, validate_settings
from schemas.settings import Settings
from tasks.inputs import Inputs
from tasks.intake.snapshot import take_snapshot


@dataclass(frozen=True, slots=True)
class Request:
    """A valuation date, and whatever overrides lastro.toml for this run alone."""

    day: date
    rules: date | None = None
    known_at: datetime | None = None
    scenarios: int | None = None  # 0 leaves the internal model out
    seed: int | None = None
    what_if: bool | None = None

    @property
    def overrides(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "day" and value is not None}

    def settings(self, project: Project) -> Settings:
        tree = project.settings(self.day).model_dump(exclude_unset=True, by_alias=True)
        if self.seed is not None:
            tree["seed"] = self.seed
        if self.scenarios is not None:
            tree = merge(tree, {"model": {"scenarios": self.scenarios} if self.scenarios else None})
        if self.what_if:
            tree = merge(tree, {"what_if": {}})
        return validate_settings(tree)

    def inputs(self, project: Project, *after: object) -> Inputs:
        """Take the snapshot. `after` holds the loads that must be made first."""
        rules = Rules(self.rules or self.day)
        rules.date_of("other")  # refuses a date before the rules began
        return Inputs(self.settings(project), take_snapshot(project, self.day, self.known_at), rules)


def worker_count(project: Project, asked: int | None = None) -> int:
    return asked or project.base.execution.workers or core_count()
