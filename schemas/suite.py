"""The Great Expectations suite, run on a small frame of measures with a column for each check."""

import hashlib
import json
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

from lastro.errors import LastroError
from lastro.files import replacing
from schemas.checks import CHECKS
from schemas.settings.checks import CheckSettings

# Threads that share a context validate each other's data, and the newest context is a global of the library.
_LOCK = threading.Lock()


def preload() -> None:
    """Import Great Expectations, which is slow, ahead of its first use."""
    with _LOCK:
        import great_expectations  # noqa: F401


def _bounds(name: str, settings: CheckSettings) -> tuple[float | None, float | None]:
    check = CHECKS[name]
    return check.low, getattr(settings, check.high) if isinstance(check.high, str) else check.high


def _expectations(name: str, settings: CheckSettings) -> tuple[list[Any], Any]:
    """Those on a column's extremes, which are cheap, and the one that finds each value out of range."""
    from great_expectations import expectations as expect

    low, high = _bounds(name, settings)
    common = {"column": name, "min_value": low, "max_value": high, "description": CHECKS[name].description}
    extremes = [expect.ExpectColumnMaxToBeBetween(**common)]
    if low is not None:
        extremes.append(expect.ExpectColumnMinToBeBetween(**common))
    return extremes, expect.ExpectColumnValuesToBeBetween(**common)


def out_of_range(measures: Mapping[str, Sequence[float]], settings: CheckSettings) -> dict[str, list[int]]:
    """For each check, the places of the measures that it does not allow."""
    import great_expectations as gx
    import pandas as pd
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    columns = {name: pd.Series(values, dtype=float) for name, values in measures.items()}
    if undefined := [name for name, values in columns.items() if values.isna().any()]:
        raise LastroError(f"The check {undefined[0]} has no measure.")  # a missing value would pass
    with _LOCK:
        config = DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        context = gx.get_context(project_config=config, mode="ephemeral")
        asset = context.data_sources.add_pandas("close").add_dataframe_asset("measures")
        batch = asset.add_batch_definition_whole_dataframe("all").get_batch(
            {"dataframe": pd.DataFrame(columns)}
        )
        wanted = {name: _expectations(name, settings) for name in measures}
        screened = _run(batch, [one for extremes, _ in wanted.values() for one in extremes])
        failed = dict.fromkeys(name for name, result in screened if not result.success)
        located = dict(_run(batch, [wanted[name][1] for name in failed]))
    return {
        name: list(located[name].result["unexpected_index_list"]) if name in failed else []
        for name in measures
    }


def remembered_out_of_range(
    measures: Mapping[str, Sequence[float]], settings: CheckSettings, folder: Path
) -> dict[str, list[int]]:
    """The same verdict, kept in `folder` under a hash of all that it depends on. No close reads it."""
    question = [
        [(name, _bounds(name, settings), list(values)) for name, values in measures.items()],
        hashlib.sha256(Path(__file__).read_bytes()).hexdigest(),
        [metadata.version(package) for package in ("great-expectations", "pandas")],
    ]
    path = folder / hashlib.sha256(json.dumps(question).encode()).hexdigest()

    def seal(text: str) -> str:
        return hashlib.sha256(f"{path.name}{text}".encode()).hexdigest()

    with suppress(OSError, ValueError):  # a verdict that is missing or damaged is reached again
        mark, text = path.read_text("utf-8").split("\n")
        if mark == seal(text):
            return dict(json.loads(text))
    verdict = out_of_range(measures, settings)
    text = json.dumps(verdict, default=int)
    with suppress(OSError), replacing(path) as temporary:
        temporary.write_text(f"{seal(text)}\n{text}", "utf-8")
    return verdict


def _run(batch: Any, expectations: list[Any]) -> list[tuple[str, Any]]:
    """Each expectation's check and result."""
    from great_expectations import ExpectationSuite

    if not expectations:
        return []
    outcome = batch.validate(ExpectationSuite("close", expectations=expectations), result_format="COMPLETE")
    results = [(result.expectation_config.kwargs["column"], result) for result in outcome.results]
    for name, result in results:
        if message := _exception(result.exception_info):
            raise LastroError(f"The check {name} could not be run: {message}")
    if len(results) != len(expectations):
        raise LastroError("Some checks were not run.")
    return results


def _exception(info: Any) -> str | None:
    """An expectation that crashes comes back as one that failed, with the cause here or one level down."""
    for entry in (info, *(info or {}).values()):
        fields = entry if isinstance(entry, dict) else getattr(entry, "to_json_dict", dict)()
        if fields.get("raised_exception"):
            return str(fields.get("exception_message"))
    return None
