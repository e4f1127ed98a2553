"""Write the pages of the manual that come from the code: `python -m docs.generate`."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from docs.figure_index import index_rows
from lastro.io.columns import Column
from lastro_cli.main import app
from schemas.kinds import KINDS
from schemas.settings import Settings
from tests.example_figures import example_figures

FOLDER = Path(__file__).parent
_NOTE = "<!-- Written by docs/generate.py. -->"
_TYPES = {"str": "text", "float": "number", "int": "integer", "bool": "true or false", "date": "date"}
_TIMING = {
    "history": "every row up to the valuation date",
    "position": "the rows of the valuation date",
    "latest": "the rows of the latest date up to the valuation date",
}

_SETTINGS = """# Settings

Every key of `lastro.toml`. An unknown key is an error. `NAME` stands for a name of your own. A study
(`[model]`, `[what_if]`, `[usp]`, `[alm]`, `[bayes]`, `[ruin]`, `[brazil]`) runs when its section is
present.

## Dated assumptions

A `[[dated]]` block lays settings over the rest for valuation dates from `from` to the optional `to`, both
included. Blocks apply oldest first; tables merge key by key and lists are replaced. The reason is stored
with the run and shown in its report. `[sources]`, `[schedule]` and `[execution]` cannot be dated.

```toml
[[dated]]
from = 2025-12-31
reason = "The expense study of 2025."
lines.motor.expense_ratio = 0.11
```
"""
_INPUTS = """# Inputs

The kinds of input and their columns. `lastro init` writes an empty file of each. [Files](files.md) says how
to map your own headers and units, and which publishers' layouts load as they are. A first close needs
`claims` or `triangles`, `premiums`, `assets`, `balance_sheet` and `curves`.
"""
_COMMANDS = """# Commands

The exit code is 0 on success, 2 on bad input or usage, and 1 otherwise. Progress, warnings and errors go to
standard error. `--json` prints one object, `{"figures": {}, "tables": {}, "warnings": []}`; a close adds
`run_id`, `valuation_date`, `version`, `rules` and `results_hash`. Capital and losses are positive, and a
ratio of 1.5 is 150%. Calculators need no project and take any currency unit. Names of methods are
spelt as in `lastro.toml`; hyphens may stand for underscores.
"""
_FIGURES = """# Figures

The names by which `explain`, `--json`, the `figures` view and Python know each result. They are those of
the example insurer's close with every study, and of one run of each calculator. Other inputs and options
add figures, and a figure that does not apply is left out.

A part in angle brackets stands for a name from your project, such as `motor` for `<line>` or `EUR` for
`<currency>`. Where `.se` follows a name, adding it gives that figure's Monte Carlo error. Amounts are in
the reporting currency, with capital and losses positive. A ratio of 1.5 is 150% and a rate of 0.02 is 2%.
Articles and annexes are those of Delegated Regulation (EU) 2015/35, and "Directive" is 2009/138/EC.
"""


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return "| " + " | ".join(" ".join(str(cell).split()).replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(headings), "|" + "---|" * len(headings), *map(line, rows)]) + "\n"


def _tables_in(annotation: Any, path: str) -> Iterator[tuple[str, type[BaseModel]]]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is dict:
        yield from _tables_in(arguments[1], f"{path}.NAME")
    elif origin is not None:
        for argument in arguments:
            yield from _tables_in(argument, path)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, annotation


def _type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type(arguments[0])
    if origin is Literal:
        return ", ".join(f"`{json.dumps(value)}`" for value in arguments)
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(_type(one) for one in arguments if one is not NoneType))
    if origin is dict:
        return f"table of {_type(arguments[1])}"
    return f"list of {_type(arguments[0])}" if origin else _TYPES.get(annotation.__name__, "table")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, "", (), [], {}) else f"`{json.dumps(value, default=str)}`"


def _sections(path: str, model: type[BaseModel]) -> Iterator[str]:
    rows, inner = [], []
    for name, field in model.model_fields.items():
        key = field.alias or name
        if nested := list(_tables_in(field.annotation, f"{path}.{key}".lstrip("."))):
            inner += [(*pair, field.description) for pair in nested if key != "applied"]
        else:
            rows.append((f"`{key}`", _type(field.annotation), _default(field), field.description or ""))
    yield table(("Key", "Value", "Default", "Meaning"), rows) if rows else ""
    for place, section, description in inner:
        yield f"{'###' if '.' in place.removesuffix('.NAME') else '##'} `[{place}]`\n"
        yield " ".join((description or section.__doc__ or "").split()) + "\n"
        yield from _sections(place, section)


def settings_page() -> str:
    return "\n".join([_SETTINGS, "## Top level\n", *filter(None, _sections("", Settings))])


def _column(column: Column) -> tuple[str, ...]:
    allowed = f" One of {', '.join(f'`{word}`' for word in column.allowed)}." if column.allowed else ""
    default = "" if column.default is None else f"`{json.dumps(column.default)}`"
    return (
        f"`{column.name}`",
        column.type,
        "required" if column.required else default,
        column.description + allowed,
    )


def inputs_page() -> str:
    parts = [_INPUTS]
    for kind in KINDS.values():
        key = f" No two rows share {', '.join(f'`{name}`' for name in kind.key)}." if kind.key else ""
        parts += [f"## `{kind.name}`\n", f"{kind.description} A close reads {_TIMING[kind.timing]}.{key}\n"]
        parts.append(table(("Column", "Type", "Default", "Meaning"), map(_column, kind.columns)))
    return "\n".join(parts)


def commands_page() -> str:
    group: Any = typer.main.get_command(app)
    options = {
        name: [
            (" / ".join(p.opts + p.secondary_opts), p.help or "")
            for p in command.params
            if p.opts[0][0] == "-"
        ]
        for name, command in group.commands.items()
    }
    every = [option for found in options.values() for option in found]
    common = [option for option in dict.fromkeys(every) if every.count(option) >= 4]
    parts = [
        _COMMANDS,
        "## Shared options\n",
        table(("Option", "Meaning"), ((f"`{o}`", h) for o, h in common)),
    ]
    for name, command in group.commands.items():
        arguments = [
            (p.metavar or p.name.upper(), p.help or "") for p in command.params if p.opts[0][0] != "-"
        ]
        own = [option for option in options[name] if option not in common]
        shared = ", ".join(f"`{option[0]}`" for option in options[name] if option in common)
        parts += [f"## `{' '.join([name, *(argument for argument, _ in arguments)])}`\n", f"{command.help}\n"]
        if arguments or own:
            parts.append(table(("Argument", "Meaning"), ((f"`{o}`", h) for o, h in arguments + own)))
        parts.append(
            f"{f'Also {shared}. ' if shared else ''}Example: `{command.epilog.removeprefix('Example: ')}`\n"
        )
    return "\n".join(parts)


def figures_page() -> str:
    headings = ("Name", "Unit", "Meaning", "Article")
    calculators = {command: index_rows(figures) for command, figures in example_figures().items()}
    parts = [_FIGURES, "## A close\n"]
    for family, rows in groupby(calculators.pop("close"), lambda row: row[0].strip("`").split(".")[0]):
        parts += [f"### `{family}`\n", table(headings, rows)]
    for command, found in calculators.items():
        parts += [f"## `lastro {command}`\n", table(headings, found)]
    return "\n".join(parts)


def pages() -> dict[str, str]:
    written = {"settings.md": settings_page(), "inputs.md": inputs_page(), "commands.md": commands_page()}
    written["figures.md"] = figures_page()
    return {name: f"{text}\n{_NOTE}\n" for name, text in written.items()}


def validation_page(records: Iterable[str]) -> str:
    """From what the tests' `published` fixture recorded."""
    rows = sorted({tuple(json.loads(record)) for record in records})
    own = sum(row[7] == "repository" for row in rows)
    parts = [
        "# Validation\n",
        "Each published figure that the tests compare with Lastro's. "
        "A row that covers several values shows the one that uses most of its tolerance.\n",
        f"The last column says where the case's data are. {own} of the {len(rows)} rows run from a clone. "
        f"The other {len(rows) - own} need the [reference folder](../CONTRIBUTING.md#tests), which is not "
        "distributed with Lastro, and their tests skip without it. "
        "`pytest --validation` writes this page, and needs that folder.\n",
    ]
    for subject in dict.fromkeys(row[0] for row in rows):
        cells = [
            (row[1], row[2], *(f"{x:.10g}" for x in row[3:5]), f"{row[5]:.3g}", *row[6:])
            for row in rows
            if row[0] == subject
        ]
        parts += [
            f"## {subject}\n",
            table(("Figure", "Values", "Published", "Lastro", "Tolerance", "Source", "Data"), cells),
        ]
    return "\n".join(parts)


if __name__ == "__main__":
    for name, text in pages().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
