"""Entry point: gathers the commands and turns understood errors into exit codes."""

import gc
import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

import lastro
from lastro.errors import InputError, LastroError
from lastro_cli import commands
from lastro_cli.options import PANELS

app = typer.Typer(
    help="Run a non-life and health insurer's solvency close. Start with: lastro demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _module in pkgutil.iter_modules(commands.__path__):
    app.registered_commands += importlib.import_module(
        f"{commands.__name__}.{_module.name}"
    ).app.registered_commands
app.registered_commands.sort(key=lambda command: PANELS.index(str(command.rich_help_panel)))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lastro {lastro.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    # Work is shared out as tasks; a threaded BLAS would compete with them and change the last bits of sums.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    # Prefect and Great Expectations import millions of objects, which the default would scan again and again.
    gc.set_threshold(100_000, 20, 100)


def main(arguments: list[str] | None = None) -> None:
    try:
        app(arguments, prog_name="lastro")
    except (LastroError, OSError) as error:
        if isinstance(error, InputError) and len(error.faults) > 1:
            print(f"Error: {len(error.faults)} faults.", *error.faults, sep="\n  ", file=sys.stderr)
        else:
            print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError | FileNotFoundError) else 1)
