"""Whatever is done to the files, a close reads what a fresh project would, or stops and says what to do.

Every row ever written has an amount of its own, so that a set of amounts says which rows were counted.
"""

import itertools
import os
import random
import re

import pytest

from lastro.errors import InputError
from tasks.intake.ingest import withdraw_loads
from tests.warehouse.projects import Q2, Q3, Q4, Folder, assets, claims

DAYS = (Q2, Q3, Q4)
SEEDS = range(int(os.environ.get("LASTRO_HISTORIES", "2")))


class Desk:
    """A user's files: lists of (date, id, amount) by name."""

    def __init__(self, seed):
        self.random, self.numbers = random.Random(seed), itertools.count(1)
        self.files = {"f0": self.rows()}

    def rows(self):
        first = self.random.randrange(len(DAYS))
        ids = [f"i{next(self.numbers)}" for _ in range(self.random.randint(1, 3))]
        days = DAYS[first : first + self.random.randint(1, 2)]
        return [(day, name, next(self.numbers)) for day in days for name in ids]

    def change(self):
        name, new = self.random.choice(sorted(self.files)), f"f{next(self.numbers)}"
        held = self.files[name]
        action = self.random.choice(
            ["add", "overwrite", "overwrite", "rename", "split", "correct", "empty", "delete"]
        )
        if action in ("add", "overwrite"):
            self.files[new if action == "add" else name] = self.rows()
        elif action == "rename":
            self.files[new] = self.files.pop(name)
        elif action == "split":
            self.files[name], self.files[new] = held[::2], held[1::2]
        elif action == "correct":
            self.files[name] = [
                (day, key, next(self.numbers)) for day, key, _ in held[self.random.randint(0, 1) :]
            ]
        elif action == "empty":
            self.files[name] = []
        elif len(self.files) > 1:
            del self.files[name]

    def amounts(self, day):
        return sorted(amount for rows in self.files.values() for dated, _, amount in rows if dated == day)


def settle(folder, day):
    """The snapshot, once every command that a stop names has been run."""
    while True:
        try:
            snapshot = folder.snapshot(day)
            stops = [str(doubt.fault) for doubt in snapshot.doubts]
        except InputError as error:
            snapshot, stops = None, [str(error)]
        if not (named := re.findall(r"lastro withdraw (\d+)", " ".join(stops))):
            assert snapshot is not None, stops
            return snapshot
        withdraw_loads(folder.project, [int(named[0])], "Restated")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", ["assets", "claims"])
def test_history_never_changes_the_answer(kind, seed, tmp_path):
    folder, desk = Folder(tmp_path, **{kind: 'path = "*.csv"'}), Desk(f"{kind} {seed}")
    once = {day: [[]] for day in DAYS}
    for step in range(12):
        for path in tmp_path.glob("*.csv"):
            path.unlink()
        texts = {
            name: assets(*rows) if kind == "assets" else claims(*((day, x) for day, _, x in rows))
            for name, rows in desk.files.items()
        }
        folder.ingest(**texts)
        for day in DAYS:
            once[day].append(desk.amounts(day))
        if step % 3 == 2:
            for day in DAYS:
                rows = settle(folder, day).table(kind).filter(date=day)
                counted = sorted(rows["value" if kind == "assets" else "paid"])
                if present := desk.amounts(day):
                    assert counted == present, (step, day)
                else:  # earlier loads may stand in, but never two versions of the date together
                    assert any(set(counted) <= set(then) for then in once[day]), (step, day)
                    assert len(set(counted)) == len(counted)
        desk.change()
