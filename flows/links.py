"""Where the Prefect UI shows a run."""

import logging

from prefect import runtime
from prefect.settings import get_current_settings

log = logging.getLogger("lastro")


def run_link(flow_run_id: object) -> str | None:
    """None for an embedded server, which has no UI."""
    settings = get_current_settings()
    if not (settings.api.url and settings.server.ui.enabled):
        return None
    base = (settings.ui_url or settings.api.url.removesuffix("/api")).rstrip("/")
    return f"{base}{'' if settings.connected_to_cloud else '/v2'}/runs/flow-run/{flow_run_id}"


def show_link() -> None:
    if link := run_link(runtime.flow_run.id):
        log.info("Follow the run at %s", link, extra={"milestone": True})
