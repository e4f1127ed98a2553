"""Reading a file as a source."""

from schemas.settings import Settings
from tasks.intake.reading import read_source


def read(path, kind, **source):
    tree = {"entity": {"name": "Test"}, "sources": {"mine": {"path": path.name, "kind": kind, **source}}}
    return read_source(path, path.name, "mine", Settings.model_validate(tree))
