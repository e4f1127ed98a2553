import shutil

import duckdb
import polars as pl
import pytest

from lastro.errors import LastroError
from warehouse import database
from warehouse.hashing import hash_rows
from warehouse.verification import verify


@pytest.fixture
def migrations(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MIGRATIONS", shutil.copytree(database.MIGRATIONS, tmp_path / "migrations"))
    return database.MIGRATIONS


def test_migrations_are_numbered_without_gaps():
    numbers = sorted(int(script.name[:4]) for script in database.MIGRATIONS.glob("*.sql"))
    assert numbers == list(range(1, len(numbers) + 1))


def test_an_older_warehouse_is_migrated_and_a_newer_one_refused(closed, migrations):
    script = migrations / "0900_note.sql"
    script.write_text("ALTER TABLE store.figures ADD COLUMN note VARCHAR;")
    assert verify(closed.warehouse).faults == ()
    assert closed.close().version == 3
    with closed.warehouse.connect() as opened:
        assert "note" in opened.columns("store.figures")
    assert verify(closed.warehouse).faults == ()
    script.unlink()
    before = closed.warehouse.path.read_bytes()
    for write in (False, True):
        with pytest.raises(LastroError, match=r"format 900.*Upgrade"), closed.warehouse.connect(write=write):
            pass
    assert closed.warehouse.path.read_bytes() == before


def test_a_failed_migration_changes_nothing(closed, migrations):
    (migrations / "0900_good.sql").write_text("DELETE FROM store.figures;")
    (migrations / "0901_bad.sql").write_text("DELETE FROM nowhere;")
    with pytest.raises(LastroError, match="left as it was"):
        closed.warehouse.head()
    for script in migrations.glob("09*"):
        script.unlink()
    assert verify(closed.warehouse).faults == ()


def test_other_files_are_not_taken_for_a_warehouse(tmp_path):
    duckdb.connect(tmp_path / "other.duckdb").close()
    (tmp_path / "text.duckdb").write_text("Not a database.")
    for name, message in (("other", "not a Lastro warehouse"), ("text", "restore a backup")):
        with pytest.raises(LastroError, match=message), database.connect(tmp_path / f"{name}.duckdb"):
            pass


def test_the_hash_of_rows_sees_values_and_order_but_not_how_they_are_cut():
    frame = pl.DataFrame({"text": ["ab", "c", None, ""], "number": [1.0, None, 2.0, 3.0]})
    assert hash_rows([frame[:1], frame[1:]]) == hash_rows(frame.select("number", "text", new=None))
    texts = (["a", "bc", None, ""], ["ab", "c", "", None], ["ab", "c", None, None])
    others = [frame.with_columns(text=pl.Series(values)) for values in texts]
    others += [frame, frame.reverse(), frame[:3], frame.rename({"text": "other"})]
    assert len({hash_rows(other) for other in others}) == len(others)


def test_the_hash_of_rows_is_the_one_that_the_manual_defines():
    from hashlib import sha256
    from struct import pack

    text = [sha256(part).hexdigest() for part in (b"\0\1", pack("<I", 2), "é".encode())]
    number = [sha256(part).hexdigest() for part in (b"\0\0", pack("<2d", 1.5, -2), b"")]
    spelt = f"[2,{{'n':{number},'t':{text}}}]".replace("'", '"').replace(" ", "")
    assert hash_rows(pl.DataFrame({"t": ["é", None], "n": [1.5, -2.0]})) == sha256(spelt.encode()).hexdigest()
