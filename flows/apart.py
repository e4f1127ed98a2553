"""The close in a process of its own.

Prefect takes its settings from the environment once, on import, and takes over logging and signals. A
notebook is spared all that, and its close is the command's to the last bit.
"""

import gc
import logging
import os
import pickle
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from lastro.errors import LastroError

log = logging.getLogger("lastro")


def close_apart(root: Path, parameters: Mapping[str, Any]) -> str:
    """Run the close flow and return the run's id. Its log and its errors become this process's own."""
    environment, home = dict(os.environ), Path(__file__).resolve().parent.parent
    if home != Path(sysconfig.get_path("purelib")).resolve():  # this Lastro, however it was found
        paths = [str(home), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    command = [sys.executable, "-P", "-m", "flows.apart"]
    with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as errors:
        pickle.dump((root, dict(parameters)), request)
        request.seek(0)
        with subprocess.Popen(
            command, stdin=request, stdout=subprocess.PIPE, stderr=errors, env=environment
        ) as child:
            try:
                outcome = _follow(child.stdout)
            except BaseException:
                child.terminate()  # a run is published whole or not at all
                raise
        if isinstance(outcome, str):
            return outcome
        errors.seek(0)
        trace = errors.read().decode(errors="replace")[-4000:]
    raise outcome or LastroError(f"The close ended early. To see if it was published, call runs().\n{trace}")


def _follow(messages: Any) -> str | Exception | None:
    outcome = None
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            message = pickle.load(messages)
            if isinstance(message, tuple):
                log.log(message[0], "%s", message[1])
            else:
                outcome = message
    return outcome


def _close() -> None:
    messages = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints stays out of the messages

    def send(message: object) -> None:
        messages.write(pickle.dumps(message))
        messages.flush()

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if not hasattr(record, "passing"):
                with suppress(OSError):
                    send((record.levelno, record.getMessage()))

    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(Handler())
    gc.set_threshold(100_000, 20, 100)  # as in the command, and for the same reason
    root, parameters = pickle.load(sys.stdin.buffer)
    from flows.embedded import orchestrator

    try:
        with orchestrator(root, ["flows.preload"]):
            from flows.close import close

            send(close(project=str(root), **parameters).run.run_id)
    except (LastroError, OSError) as error:
        send(error)


if __name__ == "__main__":
    _close()
