"""Exported names, commands and flags are kept for good: interface.json may only grow."""

import importlib
import json
import pkgutil
from pathlib import Path

import typer

import lastro
from lastro_cli.main import app


def interface():
    found = {}
    for module in pkgutil.iter_modules(lastro.__path__, "lastro."):
        if module.ispkg:
            package = importlib.import_module(module.name)
            found[module.name] = [name for name in getattr(package, "__all__", ()) if hasattr(package, name)]
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for option in command.params for flag in option.opts + option.secondary_opts]
        found[f"lastro {name}"] = [flag for flag in flags if flag.startswith("-")]
    return found


def entries(listing):
    return {f"{owner}: {name}" for owner, names in listing.items() for name in names}


def test_the_public_interface_only_grows():
    kept = entries(json.loads(Path(__file__).with_name("interface.json").read_text()))
    now = entries(interface())
    assert sorted(kept - now) == [], "Users rely on these. Put them back."
    assert sorted(now - kept) == [], "If these are worth keeping for good, add them to interface.json."
