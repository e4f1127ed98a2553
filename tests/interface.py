"""List the public interface. `python -m tests.interface` adds what is new to interface.json."""

import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
import sys
from collections.abc import Mapping
from datetime import date
from enum import Enum
from pathlib import Path, PurePath
from typing import get_args, get_origin

import numpy as np
import typer
import yaml
from pydantic import BaseModel

import flows
import lastro
from lastro_cli.main import app
from schemas.kinds import KINDS
from schemas.settings import Settings
from tests.compatibility import broken
from tests.example_figures import example_figures
from warehouse.database import pristine

ROOT = Path(__file__).parents[1]
FILE = Path(__file__).with_name("interface.json")
OURS = ("lastro", "lastro_cli", "flows", "tasks", "warehouse", "schemas")
RETURNED = (  # what calculations and open_project hand back
    "lastro.results.Results",
    "lastro.results.Figure",
    "flows.opened.OpenedProject",
    "flows.opened.Preview",
    "flows.opened.Published",
)
OPERATORS = ("__call__", "__getitem__", "__contains__", "__iter__", "__len__", "__add__", "__mul__")


def _field_default(field):
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def literal(value):
    """A default as Python text that does not depend on a `repr`, a module or a field added later."""
    if isinstance(value, Enum):
        return literal(value.value)
    if isinstance(value, np.ndarray | np.generic):
        return literal(value.tolist())
    if value is None or isinstance(value, bool | int | float | str):
        return repr(value)
    if isinstance(value, date | PurePath):
        return repr(str(value))
    if isinstance(value, BaseModel):
        return literal(value.model_dump(exclude_defaults=True, by_alias=True))
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{literal(key)}: {literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, set | frozenset):
        return f"[{', '.join(sorted(map(literal, value)))}]"
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__.strip("<>").replace("lambda", "function")
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    changed = [
        f"{field.name}={text}"
        for field in fields
        if field.init and (text := literal(getattr(value, field.name))) != literal(_field_default(field))
    ]
    return f"{type(value).__name__}({', '.join(changed)})"


class _Text(str):
    __repr__ = str.__str__


def signature(function):
    """Names, order, kinds and defaults, without annotations."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {field.name: _field_default(field) for field in fields if callable(field.default_factory)}
    parameters = [
        one.replace(
            annotation=one.empty,
            default=one.empty
            if one.default is one.empty
            else _Text(literal(made.get(one.name, one.default))),
        )
        for one in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def described(name, value):
    """The entries of a function or class. A field and a property may stand in for each other."""
    if not inspect.isclass(value):
        if inspect.isroutine(inspect.unwrap(value)):
            yield f"call {name}{signature(value)}"
        return
    bases = [base for base in value.__mro__ if base.__module__.split(".")[0] in OURS]
    is_protocol = getattr(value, "_is_protocol", False)
    if not is_protocol and any({"__init__", "__new__"} & set(vars(base)) for base in bases):
        yield f"call {name}{signature(value)}"
    for member in {member for base in bases for member in (*vars(base), *inspect.get_annotations(base))}:
        if member in OPERATORS or not member.startswith("_"):
            found = getattr(value, member, None)
            is_method = inspect.isfunction(found) or inspect.ismethod(found)
            yield f"call {name}.{member}{signature(found)}" if is_method else f"attribute {name}.{member}"


def _exported():
    packages = [module.name for module in pkgutil.walk_packages(lastro.__path__, "lastro.") if module.ispkg]
    for package in ("lastro", "warehouse", *packages):
        yield from (f"{package}.{name}" for name in getattr(importlib.import_module(package), "__all__", ()))


def _imported():
    """What the manual and the examples import."""
    patterns = ("README.md", "docs/**/*.md", "examples/**/*.md", "examples/**/*.py", "examples/**/*.ipynb")
    for path in (path for pattern in patterns for path in ROOT.glob(pattern)):
        text = path.read_text("utf-8")
        if path.suffix == ".ipynb":
            text = "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])
        for module, names in re.findall(r"^\s*from ([\w.]+) import (\([^)]*\)|[\w, ]+)", text, re.M):
            if module.split(".")[0] in OURS:
                yield from (f"{module}.{name}" for name in re.findall(r"(\w+)(?: as \w+)?", names))


def python_names(kept):
    """A name that the manual once imported stays public after the manual has dropped it."""
    exported = set(_exported())
    earlier = [entry.removeprefix("import ") for entry in kept if entry.startswith("import ")]
    imported = {*RETURNED, *earlier, *(set(_imported()) - exported)}
    for how, names in (("export", exported), ("import", imported)):
        for name in names:
            module, _, last = name.rpartition(".")
            try:
                value = getattr(importlib.import_module(module), last)
            except (ImportError, AttributeError):
                continue  # reported as gone
            yield f"{how} {name}"
            yield from described(name, value)


def flows_and_deployments():
    from prefect import Flow

    for found in pkgutil.iter_modules(flows.__path__, "flows."):
        if "@flow" in Path(importlib.util.find_spec(found.name).origin).read_text("utf-8"):
            for name, flow in vars(importlib.import_module(found.name)).items():
                # A flow that does not validate its parameters is a step of another.
                if (
                    isinstance(flow, Flow)
                    and flow.fn.__module__ == found.name
                    and flow.should_validate_parameters
                ):
                    yield f"flow {found.name}.{name} is named {flow.name}"
                    yield f"call {found.name}.{name}{signature(flow.fn)}"
    for deployment in yaml.safe_load((ROOT / "deploy/prefect.yaml").read_text("utf-8"))["deployments"]:
        yield f"deployment {deployment['name']} runs {deployment['entrypoint']}"


def _member(owner, name, required, default):
    return f"{owner}: {name} {'required' if required else f'= {literal(default)}'}"


def commands():
    root = typer.main.get_command(app)
    for name, command in {"lastro": root, **root.commands}.items():
        arguments = [one for one in command.params if not one.opts[0].startswith("-")]
        listed = [one.name if one.required else f"{one.name}={literal(one.default)}" for one in arguments]
        yield f"command {name}({', '.join([*listed, '/']) if listed else ''})"
        for option in (one for one in command.params if one not in arguments):
            for flag in option.opts + option.secondary_opts:
                yield _member(f"option {name}", flag, option.required, option.default)


def settings(annotation=Settings, path="lastro.toml"):
    if get_origin(annotation) is dict:
        yield from settings(get_args(annotation)[1], f"{path}.NAME")
    elif get_origin(annotation) is not None:
        for argument in get_args(annotation):
            yield from settings(argument, path)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            if (key := field.alias or name) != "applied":  # not the user's to set
                default = field.get_default(call_default_factory=True)
                yield _member(f"setting {path}", key, field.is_required(), default)
                yield from settings(field.annotation, f"{path}.{key}".removeprefix("lastro.toml."))


def input_columns():
    for kind in KINDS.values():
        for column in kind.columns:
            yield _member(f"column {kind.name}", column.name, column.required, column.default)


def views():
    with pristine() as database:
        query = "SELECT view_name FROM duckdb_views() WHERE schema_name = 'main' AND NOT internal"
        for view in (row["view_name"] for row in database.rows(query)):
            yield from (f"view {view}: {name} {sql}" for name, sql in database.columns(view).items())


def figures():
    for command, found in example_figures().items():
        yield from (f"figure {command}: {name} ({figure.unit})" for name, figure in found.items())


def interface(kept):
    parts = (python_names(kept), flows_and_deployments(), commands(), settings(), input_columns(), views())
    return {entry for part in (*parts, figures()) for entry in part}


def read(file=FILE):
    return set(json.loads(file.read_text("utf-8")))


def add(entries, file=FILE):
    """One entry a line and sorted, so that additions on two branches merge."""
    file.write_text(json.dumps(sorted(read(file) | entries), indent=0) + "\n", "utf-8")


if __name__ == "__main__":
    kept = read()
    now = interface(kept)
    if faults := broken(kept, now):
        sys.exit("\n".join(["Nothing was added. Users rely on these, so put them back first:", *faults]))
    add(now)
    print(*sorted(now - kept), f"Entries added: {len(now - kept)}.", sep="\n")
