import gc
import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

# Prefect reads its settings on import, and the tests must not touch the user's own.
_HOME = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
os.environ["PREFECT_HOME"] = _HOME.name
os.environ.pop("PREFECT_API_URL", None)

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

from flows.embedded import configure, embedded_server  # noqa: E402
from tests.small_project import write_small_project  # noqa: E402

ROOT = Path(__file__).parent.parent
configure(ROOT)
gc.set_threshold(100_000, 20, 100)  # as the command does
settings.register_profile("quick", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference cases, which is not part of the repository."""
    folder = Path(os.environ.get("LASTRO_REFERENCE", ROOT.parent / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip("The reference data are absent: set LASTRO_REFERENCE to their folder.")
    return folder


@pytest.fixture
def published(record_property, request):
    """Assert a published figure, or an array of them, and record it for docs/validation.md."""

    def check(subject, figure, ours, expected, *, tolerance, source):
        ours, expected = np.asarray(ours, float), np.asarray(expected, float)
        assert ours.shape == expected.shape
        assert ours.size
        gaps = np.abs(ours - expected)
        limits = np.broadcast_to(np.asarray(tolerance, float), gaps.shape)
        # Show the value that uses most of its tolerance and, among equals, the largest.
        with np.errstate(divide="ignore", invalid="ignore"):
            used = np.where(gaps == 0, 0, gaps / limits)
        worst = np.lexsort((np.abs(expected).ravel(), used.ravel()))[-1]
        row = [float(values.flat[worst]) for values in (expected, ours, limits)]
        assert (gaps <= limits).all(), f"{figure}: published, ours, tolerance = {row}"
        data = "reference folder" if "shared" in request.fixturenames else "repository"
        record_property("published", json.dumps([subject, figure, int(ours.size), *row, source, data]))

    return check


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the `lastro` command in this process."""

    def run(*arguments):
        from lastro_cli.main import main

        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def prefect_server():
    """One Prefect API for all the tests of a process, and for the commands that they start."""
    with embedded_server(Path(_HOME.name), ["flows.close"]) as address, pytest.MonkeyPatch.context() as patch:
        from prefect.settings import PREFECT_API_URL, temporary_settings

        from flows.embedded import wait_until_recorded

        patch.setenv("PREFECT_API_URL", address)
        with temporary_settings({PREFECT_API_URL: address}):
            yield address
            wait_until_recorded()


@pytest.fixture
def small(tmp_path):
    """The folder of a small project that has not been loaded."""
    return write_small_project(tmp_path / "small")


def pytest_addoption(parser):
    parser.addoption(
        "--validation", action="store_true", help="Write docs/validation.md if every test passes."
    )


def pytest_terminal_summary(terminalreporter, exitstatus, config):
    if config.getoption("--validation") and exitstatus == 0:
        from docs.generate import FOLDER, validation_page

        passed = terminalreporter.stats["passed"]
        records = [
            value for report in passed for name, value in report.user_properties if name == "published"
        ]
        (FOLDER / "validation.md").write_text(validation_page(records), encoding="utf-8")
