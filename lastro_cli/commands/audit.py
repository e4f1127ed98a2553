"""Commands that sign, check and safeguard the record."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lastro_cli.options import AUDIT, Json, ProjectDir
from lastro_cli.stored import RunName, open_warehouse

if TYPE_CHECKING:
    from warehouse.verification import Verification

app = typer.Typer()
Reason = Annotated[str, typer.Option("--reason", help="Why. It goes into the audit trail.")]


@app.command(rich_help_panel=AUDIT, epilog="Example: lastro verify --head 57:9f2c41d07be3")
def verify(
    head: Annotated[
        str | None, typer.Option(help="A head kept from a report, which the log must still pass through.")
    ] = None,
    project: ProjectDir = Path(),
    as_json: Json = False,
) -> None:
    """Check that no result, load, archived file or log entry was edited, deleted or inserted."""
    from lastro_cli.output import print_json
    from warehouse.verification import verify as check

    outcome = check(open_warehouse(project), head)
    if as_json:
        counts = {"entries": outcome.head.entry, "runs": outcome.runs, "loads": outcome.loads}
        print_json(
            {"intact": not outcome.faults, "head": str(outcome.head), **counts, "faults": outcome.faults}
        )
        raise typer.Exit(1 if outcome.faults else 0)
    _report(outcome)


@app.command(rich_help_panel=AUDIT, epilog='Example: lastro approve 2025-12-31/v2 --by "Actuarial function"')
def approve(
    run: RunName,
    by: Annotated[str | None, typer.Option(help="Who signs. Default: your account's name.")] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take the place of the date's official run. Needs --reason.")
    ] = False,
    reason: Reason = "",
    project: ProjectDir = Path(),
) -> None:
    """Record who signed a run, and make it the official version of its date."""
    from lastro.errors import LastroError
    from warehouse import log, runs
    from warehouse.verification import entry_faults

    warehouse = open_warehouse(project)
    found = warehouse.find(run)
    with warehouse.connect(write=True) as database:
        if faults := entry_faults(database, found.entry):
            raise LastroError(f"{found.name} is not as it was published, so it was not approved. {faults[0]}")
        found = runs.approve(database, found, log.account() if by is None else by, reason, replace=replace)
        head = log.head(database)
    print(f"{found.name} ({found.run_id}) is official, signed by {found.approved_by}.\nHead: {head}")
    if not found.latest:
        print(f"Warning: {found.valuation_date} has a later version than this one.", file=sys.stderr)


@app.command(rich_help_panel=AUDIT, epilog='Example: lastro withdraw 12 --reason "Sent in error"')
def withdraw(
    loads: Annotated[list[int], typer.Argument(help="Their numbers, as lastro loads shows them.")],
    reason: Reason,
    project: ProjectDir = Path(),
) -> None:
    """Stop counting loads whose files are gone or overwritten. Published runs stay as they are."""
    from schemas.project import load_project
    from tasks.intake.ingest import withdraw_loads

    for load in withdraw_loads(load_project(project), loads, reason):
        print(f"Withdrew load {load.load_id} ({load.file}).")


@app.command(rich_help_panel=AUDIT, epilog="Example: lastro backup lastro-2025Q4.zip")
def backup(
    file: Annotated[Path, typer.Argument(help="The zip file to write.")], project: ProjectDir = Path()
) -> None:
    """Write the warehouse, the archived inputs and lastro.toml to one file, and verify them."""
    from schemas.project import SETTINGS_FILE
    from warehouse.backup import back_up

    outcome = back_up(open_warehouse(project), project / SETTINGS_FILE, file)
    print(f"Wrote {file}")
    _report(outcome)


@app.command(rich_help_panel=AUDIT, epilog="Example: lastro restore lastro-2025Q4.zip --project restored")
def restore(
    file: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="A file written by lastro backup.")
    ],
    force: Annotated[bool, typer.Option("--force", help="Restore it even if it does not verify.")] = False,
    project: ProjectDir = Path(),
) -> None:
    """Verify a backup and unpack it into a folder that has no warehouse."""
    from schemas.project import SETTINGS_FILE
    from warehouse import Warehouse
    from warehouse.backup import restore as unpack

    outcome = unpack(file, Warehouse.of(project), project / SETTINGS_FILE, force=force)
    print(f"Restored into {project.resolve()}")
    _report(outcome)


def _report(outcome: "Verification") -> None:
    from lastro.errors import LastroError

    if outcome.faults:
        raise LastroError("\n  ".join(["The warehouse does not verify.", *outcome.faults]))
    print(f"Intact. Runs: {outcome.runs}. Loads: {outcome.loads}. Log entries: {outcome.head.entry}.")
    print(f"Head: {outcome.head}")
