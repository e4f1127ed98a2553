import duckdb
import pytest

from warehouse import log
from warehouse.verification import verify

# The log of the fixture: 1 load, 2 publish, 3 load, 4 publish.
TAMPERING = {
    "UPDATE store.figures SET value = nextafter(value, 0) WHERE entry = 2": "store.figures were changed",
    "UPDATE store.figures SET formula = 'x' WHERE name = 'scr.total'": "store.figures were changed",
    "DELETE FROM store.figures WHERE name = 'scr.total' AND entry = 4": "entry 4 (publish",
    "INSERT INTO store.figures FROM store.figures LIMIT 1": "store.figures were changed",
    "INSERT INTO store.runs SELECT * REPLACE (9 AS entry) FROM store.runs": "which the log lacks",
    "INSERT INTO store.approvals SELECT entry, run_id, 'x', '', NULL FROM store.runs": "were inserted",
    "UPDATE store.details SET content = replace(content, '100', '101')": "store.details were changed",
    "DELETE FROM store.details": "store.details were deleted",
    "DROP TABLE store.warnings": "store.warnings was deleted",
    "UPDATE store.loads SET file = 'other.csv'": "store.loads were changed",
    "DELETE FROM store.loads WHERE load_id = 1": "never recorded",
    "UPDATE store.holdings SET load_id = 1": "store.holdings were changed",
    "UPDATE loaded.assets SET rating = 'AAA' WHERE load_id = 1": "Load 1 (assets.csv)",
    "DELETE FROM loaded.assets WHERE value = 300": "Load 2 (assets.csv)",
    "INSERT INTO loaded.assets FROM loaded.assets LIMIT 1": "Load 1 (assets.csv)",
    "UPDATE store.log SET who = 'x' WHERE entry = 2": "was changed",
    "DELETE FROM store.log WHERE entry = 2": "jumps from entry 1 to 3",
    "DELETE FROM store.log WHERE entry = 4": "which the log lacks",
    "INSERT INTO store.log FROM store.log WHERE entry = 4": "inserted or replaced",
    "DROP TABLE store.log": "A table was removed",
    "CREATE OR REPLACE VIEW official_figures AS FROM figures": "view official_figures",
}


def tamper(folder, *statements):
    with duckdb.connect(folder.warehouse.path) as connection:
        for statement in statements:
            connection.execute(statement)


@pytest.mark.parametrize(("statement", "finding"), TAMPERING.items())
def test_tampering_is_found(closed, statement, finding):
    tamper(closed, statement)
    assert finding in " ".join(verify(closed.warehouse).faults)


def test_an_altered_or_lost_archive_is_found_and_mended_by_loading_again(closed):
    first, second = (closed.warehouse.snapshot(run).loads[0].sha256 for run in closed.warehouse.runs())
    closed.warehouse.archive.path(first).write_text("other")
    closed.warehouse.archive.path(second).unlink()
    altered, lost = verify(closed.warehouse).faults
    assert ("was altered" in altered, "is missing" in lost) == (True, True)
    assert closed.ingest() == []
    assert verify(closed.warehouse).faults == (altered,)


def test_only_a_kept_head_shows_that_the_newest_run_was_removed_whole(closed, cli):
    earlier, kept = (run.head for run in closed.warehouse.runs())
    with closed.warehouse.connect() as database:
        tables = set(database.tables("store")) - {"formats"}
    tamper(closed, *(f"DELETE FROM store.{table} WHERE entry = 4" for table in tables))
    closed.close()
    assert cli("verify", "--head", earlier, "--project", closed.root, "--json").json["intact"]
    outcome = cli("verify", "--head", kept, "--project", closed.root)
    assert (outcome.code, "cut short or rewritten" in outcome.err) == (1, True)
    assert cli("verify", "--head", "abc", "--project", closed.root).code == 2


def test_an_entry_rewritten_with_its_own_hash_breaks_the_next(closed):
    with closed.warehouse.connect(write=True) as database:
        (entry,) = database.rows("SELECT * REPLACE ('x' AS who) FROM store.log WHERE entry = 2")
        database.execute("UPDATE store.log SET who = 'x', hash = ? WHERE entry = 2", log.hash_entry(entry))
    (fault,) = verify(closed.warehouse).faults
    assert fault.startswith("Log entry 3")


def test_a_run_that_was_edited_cannot_be_approved(closed, cli):
    tamper(closed, "UPDATE store.figures SET value = 1")
    outcome = cli("approve", "latest", "--project", closed.root)
    assert (outcome.code, "not as it was published" in outcome.err) == (1, True)
