import shutil

import pytest

from tests.warehouse.projects import Q4, Folder, assets


@pytest.fixture(scope="session")
def closed_once(tmp_path_factory):
    """A project with two versions of one date, the first under a load since corrected."""
    folder = Folder(tmp_path_factory.mktemp("closed"))
    for value in (100, 300):
        folder.ingest(assets=assets((Q4, "=1+1", value), (Q4, "'; DROP TABLE runs", 100)))
        folder.close()
    return folder


@pytest.fixture
def closed(closed_once, tmp_path):
    return Folder(shutil.copytree(closed_once.root, tmp_path / "project"))
