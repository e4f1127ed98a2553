import json
import os
from dataclasses import dataclass
from pathlib import Path

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_name, "1")

import numpy as np  # noqa: E402
import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

import schemas  # noqa: E402, F401  (turns telemetry off)

ROOT = Path(__file__).parent.parent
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
def published(record_property):
    """Assert a published figure, or an array of them, and record it for docs/validation.md."""

    def check(subject, figure, ours, expected, *, tolerance, source):
        ours, expected = np.asarray(ours, float), np.asarray(expected, float)
        assert ours.shape == expected.shape
        assert ours.size
        gaps = np.abs(ours - expected)
        limits = np.broadcast_to(np.asarray(tolerance, float), gaps.shape)
        worst = np.argmax(gaps - limits)
        row = [float(values.flat[worst]) for values in (expected, ours, limits)]
        assert (gaps <= limits).all(), f"{figure}: published, ours, tolerance = {row}"
        record_property("published", json.dumps([subject, figure, int(ours.size), *row, source]))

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
