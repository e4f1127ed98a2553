"""What the subpackages export: the types that their functions return, each with a short repr."""

import importlib
import inspect
import pkgutil
from dataclasses import fields, is_dataclass, replace
from datetime import date
from typing import get_args, get_type_hints

import numpy as np
import pytest

import lastro
from lastro.reserving import Triangle, bootstrap, chain_ladder, check_assumptions, glm, mack, one_year
from lastro.results import Results

PACKAGES = [found.name for found in pkgutil.iter_modules(lastro.__path__) if found.ispkg]
OPTIONS = ("Column", "ReadOptions")  # the user writes these, so they print in full


def exported(package):
    module = importlib.import_module(f"lastro.{package}")
    return [getattr(module, name) for name in getattr(module, "__all__", ())]


def our_types(hint):
    inner = {kind for argument in get_args(hint) for kind in our_types(argument)}
    return inner | ({hint} if inspect.isclass(hint) and hint.__module__.startswith("lastro.") else set())


@pytest.mark.parametrize("package", PACKAGES)
def test_the_types_that_exported_functions_return_are_exported(package):
    items = exported(package)
    hints = [get_type_hints(item)["return"] for item in items if inspect.isfunction(item)]
    assert not [kind for hint in hints for kind in our_types(hint) if kind not in items]


@pytest.mark.parametrize("package", PACKAGES)
def test_exported_records_print_in_a_few_lines_however_much_they_hold(package):
    for kind in exported(package):
        if not (inspect.isclass(kind) and is_dataclass(kind)) or kind in (Triangle, Results):
            continue
        record, hints = object.__new__(kind), get_type_hints(kind)
        for field in fields(kind):
            single = hints[field.name] in (int, float, float | None, str, bool, date)
            object.__setattr__(record, field.name, 1 if single else [np.ones((30, 30))] * 30)
        assert kind.__name__ in OPTIONS or (len(repr(record)) < 1200 and repr(record).count("\n") < 12), kind


def test_a_triangle_prints_with_its_labels_and_without_its_future():
    assert repr(Triangle.from_rows([[1000, 1500], [0]], first_year=2024)).splitlines()[1:] == [
        "origin     12     24",
        "  2024  1,000  1,500",
        "  2025      0",
    ]


def test_a_large_triangle_and_its_results_print_briefly_and_show_as_escaped_tables():
    paid = np.random.default_rng(1).gamma(20, 50, (30, 30))
    triangle = Triangle.from_rows([row[: 30 - at] for at, row in enumerate(paid)], cumulative=False)
    triangle = replace(triangle, origins=("<i>", *triangle.origins[1:]))
    many = Results()
    for at in range(1000):
        many.add(f"<i>.{at}", at)
    tables = [triangle, many, chain_ladder(triangle), mack(triangle)]
    others = [glm(triangle), check_assumptions(triangle), one_year(triangle), bootstrap(triangle, 200)]
    assert max(len(repr(result)) for result in tables + others) < 1200
    for result in tables:
        assert "&lt;i&gt;" in result._repr_html_()
        assert "<i>" not in result._repr_html_()
