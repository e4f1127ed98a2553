"""Progress on standard error: a live line on a terminal, plain lines in a log."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.text import Text


@contextmanager
def progress(*, milestones_only: bool = False) -> Iterator[None]:
    """Show the `lastro` logger's messages. Milestones and warnings stay on a terminal; the rest pass by."""
    console, start = Console(stderr=True), time.monotonic()
    status = console.status("Starting") if sys.stderr.isatty() else None

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            text = f"[{time.monotonic() - start:5.1f}s] {record.getMessage()}"
            lasting = record.levelno >= logging.WARNING or hasattr(record, "milestone")
            if status and not lasting:
                status.update(Text(text))
            elif lasting or not (milestones_only or hasattr(record, "passing")):
                console.print(Text(text), soft_wrap=True)

    logger, handler = logging.getLogger("lastro"), Handler()
    logger.setLevel(logging.INFO)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        with status or nullcontext():
            yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
