"""The Great Expectations suite, run on a small frame of measures with a column for each check."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

from lastro.errors import LastroError
from schemas.checks.catalogue import CHECKS
from schemas.settings.checks import CheckSettings

# Threads that share a context validate each other's data, and the newest context is a global of the library.
_LOCK = threading.Lock()


def expectation(name: str, settings: CheckSettings) -> Any:
    from great_expectations.expectations import ExpectColumnValuesToBeBetween

    check = CHECKS[name]
    high = getattr(settings, check.high) if isinstance(check.high, str) else check.high
    return ExpectColumnValuesToBeBetween(
        column=name, min_value=check.low, max_value=high, description=check.description
    )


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
        suite = gx.ExpectationSuite("close", expectations=[expectation(name, settings) for name in measures])
        outcome = batch.validate(suite, result_format="COMPLETE")
    failures = {}
    for result in outcome.results:
        name = result.expectation_config.kwargs["column"]
        if message := _exception(result.exception_info):
            raise LastroError(f"The check {name} could not be run: {message}")
        failures[name] = list(result.result["unexpected_index_list"])
    if skipped := set(measures) - set(failures):
        raise LastroError(f"The check {min(skipped)} was not run.")
    return failures


def _exception(info: Any) -> str | None:
    """An expectation that crashes comes back as one that failed, with the cause here or one level down."""
    for entry in (info, *(info or {}).values()):
        fields = entry if isinstance(entry, dict) else getattr(entry, "to_json_dict", dict)()
        if fields.get("raised_exception"):
            return str(fields.get("exception_message"))
    return None
