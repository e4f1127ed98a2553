"""A tiny project on disk, with a stand-in for the calculation: the total of the assets."""

import shutil
import tempfile
from datetime import date
from functools import cache
from pathlib import Path

from lastro.results import Results, rows
from lastro.standard_formula.rules import Rules
from schemas.project import load_project
from tasks.inputs import Inputs
from tasks.intake.ingest import ingest_source
from tasks.intake.snapshot import take_snapshot
from tasks.outputs.publish import publish
from warehouse import Warehouse

Q1, Q2, Q3, Q4 = date(2025, 3, 31), date(2025, 6, 30), date(2025, 9, 30), date(2025, 12, 31)


def assets(*positions):
    """A file's text from (date, id, value)."""
    lines = [f"{day},{name},property,Building {name},{value}" for day, name, value in positions]
    return "\n".join(["date,id,asset_class,issuer,value", *lines, ""])


def claims(*payments, line="motor"):
    """A file's text from (date, paid)."""
    lines = [f"{line},2025-01-01,{day},{paid}" for day, paid in payments]
    return "\n".join(["line,accident_date,date,paid", *lines, ""])


def calculate(inputs):
    results = Results(tables={"assets.positions": inputs.table("assets").select("id", "value")})
    total = results.add(
        "assets.total",
        inputs.table("assets")["value"].sum(),
        label="Property",
        sources=[rows("assets", asset_class="property")],
    )
    results.add(
        "scr.total",
        0.25 * total,
        label="SCR",
        formula="shock x property",
        article="Art. 174",
        parents=["assets.total"],
        parameters={"shock": 0.25},
    )
    results.warn("The data are synthetic.")
    return results


@cache
def _empty_warehouse():
    folder = tempfile.TemporaryDirectory()
    with Warehouse(Path(folder.name) / "lastro.duckdb").connect(write=True):
        return folder


class Folder:
    def __init__(self, root, **sources):
        self.root = root
        root.mkdir(exist_ok=True)
        self.configure(**(sources or {"assets": 'path = "assets.csv"'}))
        self.warehouse = Warehouse(self.project.warehouse_path)
        if not self.warehouse.path.exists():
            shutil.copytree(_empty_warehouse().name, self.warehouse.path.parent)

    @property
    def project(self):
        return load_project(self.root)

    def configure(self, head="", **sources):
        tables = [f"[sources.{name}]\n{text}" for name, text in sources.items()]
        self.write("lastro.toml", "\n".join([head, '[entity]\nname = "Test"', *tables]))

    def write(self, name, text):
        (self.root / name).parent.mkdir(exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def remove(self, name):
        (self.root / name).unlink()

    def ingest(self, **files):
        """Write CSV files by stem, or remove those given as None; then load. Returns the new loads."""
        for stem, text in files.items():
            self.remove(f"{stem}.csv") if text is None else self.write(f"{stem}.csv", text)
        project = self.project
        return [load for source in project.base.sources for load in ingest_source(project, source).new]

    def snapshot(self, day=Q4, known_at=None):
        return take_snapshot(self.project, day, known_at)

    def values(self, day=Q4, known_at=None):
        return self.snapshot(day, known_at).table("assets")["value"].to_list()

    def paid(self, day=Q4):
        return self.snapshot(day).table("claims")["paid"].to_list()

    def doubts(self, day=Q4):
        return " ".join(f"{doubt.fault} [{doubt.check}]" for doubt in self.snapshot(day).doubts)

    def notes(self, day=Q4):
        return " ".join(text for load in self.snapshot(day).loads for text in load.warnings)

    def inputs(self, day=Q4, rules=None):
        return Inputs(self.project.settings(day), self.snapshot(day), Rules(rules or day))

    def close(self, day=Q4, rules=None):
        inputs = self.inputs(day, rules)
        return publish(self.project, inputs, calculate(inputs))
