"""A released lastro.toml must mean the same in every later Lastro. Never rewrite these fixtures.

The JSON file beside each holds the settings as that release resolved them, defaults included, by date.
"""

import json
import shutil
from datetime import date
from pathlib import Path

import pytest

from schemas.project import load_project

RELEASED = Path(__file__).parent / "released"


def known_then(now, then):
    """Today's settings without the keys that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict) and then:
        return {key: known_then(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(known_then, now, then))
    return now


def without_the_blend(settings):
    """Unset choices as they resolve for a line with no case reserves. docs/upgrading.md has the others."""
    for line in settings["lines"].values():
        for key, default in {"method": "chain_ladder", "basis": "paid", "cape_cod_decay": 1.0}.items():
            line["reserving"][key] = line["reserving"][key] or default
    return settings


@pytest.mark.parametrize("name", ["example-0.1.0", "starter-0.1.0", "schedule_p-0.1.0"])
def test_released_settings_mean_the_same(name, tmp_path):
    shutil.copy(RELEASED / f"{name}.toml", tmp_path / "lastro.toml")
    project = load_project(tmp_path)
    for day, then in json.loads((RELEASED / f"{name}.json").read_text("utf-8")).items():
        now = project.settings(date.fromisoformat(day)).model_dump(mode="json", by_alias=True)
        assert known_then(without_the_blend(now), then) == then
