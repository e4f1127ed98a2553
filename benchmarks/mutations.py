"""How many one-line errors in the provisions and the capital requirement the quick tests catch.

Each mutant is one edit that can change a number; wording, warnings and refusals are left alone. One process
does everything, swapping a function's code in place. It first runs each test once, noting the mutants whose
edited expression would have had another value there. Only those tests are tried on a mutant, likeliest first,
until one fails. Outcomes are kept in .mutations.json, so a later run tries only survivors, with the tests
that they have not met, and changed functions. Delete that file to start afresh.
"""

import argparse
import ast
import copy
import hashlib
import importlib
import inspect
import json
import os
import random
import re
import signal
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import hypothesis
import numpy as np
import pytest
from _pytest.runner import runtestprotocol

from benchmarks.harness import Row, report

ROOT = Path(__file__).parent.parent
CACHE = ROOT / ".mutations.json"
SOURCES = {
    "lastro/standard_formula": ["**/*.py"],
    "lastro/provisions": ["**/*.py"],
    "tasks/capital": ["*.py"],
    "tasks/valuation": ["provisions.py", "volumes.py", "annuit*.py", "portfolio.py", "valuation.py"],
}
LEFT_OUT = ("usp.py", "usp_history.py", "templates.py", "listing.py")
TESTS = (
    "tests/lastro/standard_formula",
    "tests/lastro/provisions",
    "tests/tasks/capital",
    "tests/tasks/valuation",
)
PATIENCE = 15  # seconds, after which a test is taken to be in an endless loop

WORDING_KEYWORDS = {"label", "formula", "article", "parents", "sources", "parameters", "schema"}
WORDING_CALLS = {"warn", "refuse", "Fault", "InputError", "MissingInputError", "show", "rows", "suggest"}
OPERATORS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult}
OPERATORS |= {ast.BitAnd: ast.BitOr, ast.And: ast.Or, ast.Or: ast.And}
REVERSED = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt}
REVERSED |= {ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.In: ast.NotIn, ast.NotIn: ast.In}
BOUNDARY = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}
EXTREMES = {"max": "min", "maximum": "minimum", "max_horizontal": "min_horizontal", "any": "all"}
EXTREMES |= {opposite: name for name, opposite in EXTREMES.items()}


# The edits


def called(node: ast.AST) -> str:
    return getattr(node.func, "attr", getattr(node.func, "id", "")) if isinstance(node, ast.Call) else ""


def is_wording(node: ast.AST) -> bool:
    if isinstance(node, ast.If | ast.For):
        return all(map(is_wording, node.body + node.orelse))
    if isinstance(node, ast.Expr):
        return is_wording(node.value)
    if isinstance(node, ast.keyword):
        return node.arg in WORDING_KEYWORDS
    return isinstance(node, ast.Raise | ast.Assert | ast.JoinedStr) or called(node) in WORDING_CALLS


def is_zero(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and node.value == 0


def is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.JoinedStr) or isinstance(getattr(node, "value", None), str)


def having(node: Any, **fields: Any) -> Any:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed


def edits(node: ast.AST, parent: ast.AST) -> Iterator[ast.AST]:
    """What may be written by mistake in place of a node."""
    match node:
        case ast.BinOp(left, op, right) if type(op) in OPERATORS and not (is_text(left) or is_text(right)):
            yield having(node, op=OPERATORS[type(op)]())
            yield left
            if isinstance(op, ast.Add | ast.Mult | ast.BitAnd):
                yield right
        case ast.AugAssign(op=op) if type(op) in OPERATORS:
            yield having(node, op=OPERATORS[type(op)]())
        case ast.BoolOp(op):
            yield having(node, op=OPERATORS[type(op)]())
        case ast.UnaryOp(ast.USub() | ast.Not() | ast.Invert(), operand):
            yield operand
        case ast.Compare(left, [op], [right]) if type(op) in REVERSED:
            yield having(node, ops=[REVERSED[type(op)]()])
            if type(op) in BOUNDARY and not is_zero(right):
                yield having(node, ops=[BOUNDARY[type(op)]()])
        case ast.Call(function, arguments) if called(node) in EXTREMES:
            name = "id" if isinstance(function, ast.Name) else "attr"
            yield having(node, func=having(function, **{name: EXTREMES[called(node)]}))
            if len(arguments) == 2 and not any(isinstance(each, ast.Starred) for each in arguments):
                yield from (each for each in arguments if not is_zero(each))
        case ast.Constant(value) if type(value) in (int, float) and not 0 < value < 1e-3:
            bound = called(parent) in EXTREMES or isinstance(parent, ast.Compare)
            if not isinstance(parent, ast.Subscript | ast.Slice) and not (bound and value == 0):
                yield ast.Constant(value + 1 if value == int(value) else value * 1.1)
        case ast.Tuple(items) | ast.List(items) if len(items) > 1 and all(map(is_text, items)):
            if isinstance(parent, ast.Assign | ast.Compare | ast.Starred) or called(parent) == "is_in":
                yield from (having(node, elts=items[:i] + items[i + 1 :]) for i in range(len(items)))
    if getattr(parent, "test", None) is node and not isinstance(node, ast.Compare | ast.UnaryOp):
        yield ast.UnaryOp(ast.Not(), node)


def sites(parent: ast.AST) -> Iterator[tuple[ast.AST, ast.AST]]:
    """Every node that takes part in a calculation, with its parent."""
    apart = [getattr(parent, name, None) for name in ("annotation", "returns")]
    for node in ast.iter_child_nodes(parent):
        if not is_wording(node) and node not in apart + getattr(parent, "decorator_list", []):
            yield node, parent
            yield from sites(node)


def rebuilt(node: Any, change: Callable[[ast.AST, Any], ast.AST]) -> Any:
    """A copy of a tree in which `change(original, copy)` stands for each node."""
    if isinstance(node, list):
        return [rebuilt(each, change) for each in node]
    if not isinstance(node, ast.AST):
        return node
    return change(node, having(node, **{name: rebuilt(x, change) for name, x in ast.iter_fields(node)}))


def digest(*texts: object) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()[:12]


class Source:
    """A module whose functions, methods and constants can be replaced while it is in use."""

    def __init__(self, path: Path) -> None:
        self.path = path.relative_to(ROOT)
        self.module = importlib.import_module(".".join(self.path.with_suffix("").parts))
        body = ast.parse(path.read_text(encoding="utf-8")).body
        self.constants = [node for node in body if isinstance(node, ast.Assign | ast.AnnAssign)]
        owners = [(self.module, body)]
        owners += [(vars(self.module)[c.name], c.body) for c in body if isinstance(c, ast.ClassDef)]
        members = {
            node: vars(owner)[node.name]
            for owner, nodes in owners
            for node in nodes
            if isinstance(node, ast.FunctionDef)
        }
        self.caches = [member for member in members.values() if hasattr(member, "cache_clear")]
        self.functions = {
            node: inspect.unwrap(getattr(member, "fget", None) or getattr(member, "func", member))
            for node, member in members.items()
        }
        self.users = [  # the namespaces that may have imported a constant
            vars(module)
            for name, module in sys.modules.items()
            if name.partition(".")[0] in ("lastro", "tasks", "schemas")
        ]

    def install(self, versions: dict[Any, Any]) -> None:
        """Put these versions in place of their statements, and work out the constants again."""
        names = vars(self.module)
        for original, version in versions.items():
            if function := self.functions.get(original):
                new = self._run([having(version, decorator_list=[], returns=None)])[original.name]
                for part in ("__code__", "__defaults__", "__kwdefaults__"):
                    setattr(function, part, getattr(new, part))
        before = dict(names)
        self._run([versions.get(node, node) for node in self.constants], names)
        for name in [name for name in before if names[name] is not before[name]]:
            for user in self.users:
                if name in user and user[name] is before[name]:
                    user[name] = names[name]

    def _run(self, statements: list[Any], into: dict[str, Any] | None = None) -> dict[str, Any]:
        tree, into = ast.fix_missing_locations(ast.Module(statements, [])), {} if into is None else into
        exec(compile(tree, str(self.path), "exec"), vars(self.module), into)
        return into


@dataclass(frozen=True, eq=False)
class Mutant:
    key: str  # changes with the statement that holds it
    source: Source
    statement: Any
    node: Any
    parent: Any
    edit: Any

    def within(self, tree: ast.AST) -> Any:
        return rebuilt(tree, lambda original, same: self.edit if original is self.node else same)

    def __str__(self) -> str:
        shown = self.parent if isinstance(self.node, ast.Constant) else self.node
        old, new = (ast.unparse(tree).partition("\n")[0] for tree in (shown, self.within(shown)))
        if isinstance(self.node, ast.Tuple | ast.List):
            old, new = next(ast.unparse(x) for x in self.node.elts if x not in self.edit.elts), "dropped"
        return f"{self.source.path}:{self.node.lineno}: {old}  ->  {new}"


def mutants_of(source: Source) -> Iterator[Mutant]:
    for statement in (*source.functions, *source.constants):
        text = ast.unparse(statement)
        found = [(node, parent, edit) for node, parent in sites(statement) for edit in edits(node, parent)]
        for place, (node, parent, edit) in enumerate(found):
            key = digest(str(source.path), text, place, ast.unparse(edit))
            yield Mutant(key, source, statement, node, parent, edit)


# Which tests could notice which mutants


class Watch:
    """Stands in the code around each edited expression, and notes the mutants that would alter its value."""

    def __init__(self) -> None:
        self.altered: set[str] = set()

    def __call__(self, value: Any, *mutants: tuple[str, Callable[[], Any] | None]) -> Any:
        for key, mutated in mutants:
            if key not in self.altered and not (mutated and self._same(value, mutated)):
                self.altered.add(key)
        return value

    @staticmethod
    def _same(value: Any, mutated: Callable[[], Any]) -> bool:
        if not isinstance(value, int | float | np.generic | np.ndarray):
            return False
        try:
            with np.errstate(all="ignore"):
                return np.array_equal(value, mutated())
        except Exception:
            return False

    def install(self, source: Source, mutants: list[Mutant]) -> None:
        watched = defaultdict(list)
        for mutant in mutants:
            node = mutant.node.value if isinstance(mutant.node, ast.AugAssign) else mutant.node
            if isinstance(mutant.parent, ast.Compare) or (
                isinstance(node, ast.Constant) and called(mutant.parent) == "get"
            ):
                node = mutant.parent
            repeatable = not isinstance(mutant.node, ast.AugAssign) and not any(
                isinstance(each, ast.NamedExpr) or called(each) in ("add", "take", "pop", "next")
                for each in ast.walk(node)
            )
            mutated = f"lambda: ({ast.unparse(mutant.within(node))})" if repeatable else None
            watched[node].append(f"({mutant.key!r}, {mutated})")

        def wrap(original: ast.AST, same: Any) -> ast.AST:
            if isinstance(original, ast.FunctionDef):
                same.body.insert(0, ast.parse(f"_watch(0, ({str(source.path)!r}, None))").body[0])
            if original not in watched:
                return same
            call = ast.parse(f"_watch({', '.join(watched[original])})", mode="eval").body
            return having(call, args=[same, *call.args])

        vars(source.module)["_watch"] = self
        source.install({node: rebuilt(node, wrap) for node in (*source.functions, *source.constants)})


# The trial


class Trial:
    """A pytest plugin that takes over the running of the collected tests."""

    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self.outcomes = json.loads(CACHE.read_text()) if CACHE.exists() else {}
        self.tests: dict[str, pytest.Item] = {}  # by a digest of name and code
        self.seconds: dict[str, float] = {}
        self.candidates: dict[Mutant, list[str]] = {}
        self.kills: Counter[tuple[str, object]] = Counter()  # by test, and line, statement or file
        self.misses: Counter[tuple[str, object]] = Counter()

    def pytest_sessionstart(self) -> None:
        hypothesis.settings.register_profile("unshrunk", hypothesis.settings(), phases=["generate"])
        hypothesis.settings.load_profile("unshrunk")

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if session.testsfailed:
            raise session.Failed("The tests could not be collected.")
        for item in session.items:
            item.repr_failure = item._repr_failure_py = lambda *_, **__: ""  # a traceback is slow to write
            self.tests[digest(item.nodeid, inspect.getsource(item.function))] = item
        paths = [p for folder, globs in SOURCES.items() for g in globs for p in (ROOT / folder).glob(g)]
        sources = [Source(path) for path in sorted(paths) if path.name not in ("__init__.py", *LEFT_OUT)]
        self.caches = [cache for source in sources for cache in source.caches]
        signal.signal(signal.SIGALRM, lambda *_: pytest.fail("An endless loop."))
        self.survey({source: list(mutants_of(source)) for source in sources})
        queue = [mutant for mutant in self.candidates if self.options.only in str(mutant.source.path)]
        random.Random(0).shuffle(queue)
        end, allowance = time.process_time() + 60 * self.options.minutes, 0.15
        try:  # in rounds of growing length, so that a few stubborn mutants do not use up the time
            while (queue := list(filter(self.to_try, queue))) and time.process_time() < end:
                print(f"{len(queue)} mutants to try, {allowance:.2f} s each", file=sys.stderr)
                for mutant in queue:
                    if time.process_time() < end:
                        self.attempt(mutant, allowance)
                CACHE.write_text(json.dumps(self.outcomes))
                allowance *= 2
        finally:
            CACHE.write_text(json.dumps(self.outcomes))
        return True

    def passes(self, test: str) -> bool:
        signal.alarm(PATIENCE)
        reports = runtestprotocol(self.tests[test], log=False)
        signal.alarm(0)
        self.tests[test]._report_sections.clear()
        return not any(each.failed for each in reports)

    def clear_caches(self) -> None:
        for cache in self.caches:
            cache.cache_clear()

    def survey(self, mutants: dict[Source, list[Mutant]]) -> None:
        """Run each test on the sound code, to learn its cost and the mutants that it could notice."""
        watch, noticing = Watch(), defaultdict(list)
        for source, own in mutants.items():
            watch.install(source, own)
        on_import = watch.altered
        for test, item in self.tests.items():
            self.clear_caches()
            watch.altered, start = set(), time.process_time()
            if not self.passes(test):
                pytest.exit(f"{item.nodeid} fails without any mutation.", 1)
            self.seconds[test] = time.process_time() - start
            for key in watch.altered:
                noticing[key].append(test)
        for source, own in mutants.items():
            source.install({node: node for node in source.functions})
            for mutant in own:
                tests = noticing[mutant.key]
                if mutant.key in on_import:  # a constant may be read anywhere
                    tests = noticing[str(source.path)] or list(self.tests)
                self.candidates[mutant] = tests
                outcome = self.outcomes.setdefault(mutant.key, {"killer": None, "passed": []})
                self.misses.update(
                    (test, place) for test in outcome["passed"] for place in self.places(mutant)
                )
                if outcome["killer"] in (*self.tests, "import"):
                    self.credit(mutant, outcome["killer"])
                else:
                    outcome["killer"] = None

    def places(self, mutant: Mutant) -> dict[object, float]:
        """Where a test's record tells of its chance with this mutant, and how much."""
        return {(mutant.source, mutant.node.lineno): 10, mutant.statement: 3, mutant.source: 1}

    def credit(self, mutant: Mutant, test: str) -> None:
        self.outcomes[mutant.key]["killer"] = test
        self.kills.update((test, place) for place in self.places(mutant))

    def untried(self, mutant: Mutant) -> set[str]:
        outcome = self.outcomes[mutant.key]
        return set() if outcome["killer"] else set(self.candidates[mutant]) - set(outcome["passed"])

    def to_try(self, mutant: Mutant) -> list[str]:
        return [
            test for test in self.untried(mutant) if re.search(self.options.tests, self.tests[test].nodeid)
        ]

    def attempt(self, mutant: Mutant, allowance: float) -> None:
        source, places = mutant.source, self.places(mutant)

        def promise(test: str) -> float:
            """Roughly the chance of a kill for each second. A test named after the file starts ahead."""
            name = self.tests[test].path.stem.removeprefix("test_")
            prior = 0.5 if name in str(source.path) or source.path.stem in name else 0.05
            chance = 0.0
            for place, weight in places.items():
                kills, misses = self.kills[test, place], self.misses[test, place]
                chance += weight * (kills + prior) / (kills + misses + 1)
            return chance / (self.seconds[test] + 0.05)

        end = time.process_time() + allowance
        try:
            source.install({mutant.statement: mutant.within(mutant.statement)})
        except Exception:
            self.credit(mutant, "import")
        if source.caches:
            self.clear_caches()
        for test in sorted(self.to_try(mutant), key=promise, reverse=True):
            if not self.passes(test):
                self.credit(mutant, test)
                break
            self.outcomes[mutant.key]["passed"].append(test)
            self.misses.update((test, place) for place in places)
            if time.process_time() > end:
                break
        source.install({mutant.statement: mutant.statement})
        if source.caches:
            self.clear_caches()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="of processor time; a later run carries on")
    parser.add_argument("--only", default="", help="try only the files whose path holds this text")
    parser.add_argument("--tests", default="", help="try only the tests whose name matches this pattern")
    parser.add_argument("--survivors", action="store_true", help="list them; ? marks one with tests to go")
    parser.add_argument("--record", action="store_true", help="rewrite the table in the manual")
    trial = Trial(parser.parse_args())
    os.environ.setdefault("POLARS_MAX_THREADS", "1")
    folders = [str(ROOT / folder) for folder in TESTS if (ROOT / folder).exists()]
    quiet = ["-qq", "--assert=plain", "--capture=sys", "--disable-warnings", "-p", "no:cacheprovider"]
    if code := pytest.main([*folders, *quiet], plugins=[trial]):
        sys.exit(code)

    alive = [mutant for mutant in trial.candidates if not trial.outcomes[mutant.key]["killer"]]
    if trial.options.survivors:
        print(*(f"{'?' if trial.untried(mutant) else ' '} {mutant}" for mutant in alive), sep="\n")
    rows = []
    for folder in (*SOURCES, ""):
        own = {mutant for mutant in trial.candidates if mutant.source.path.is_relative_to(folder)}
        left = own.intersection(alive)
        measured = f"{1 - len(left) / max(len(own), 1):.1%} of {len(own):,}"
        if undecided := sum(bool(trial.untried(mutant)) for mutant in left):
            measured += f"; {undecided} of the {len(left)} left have not met every test"
        rows.append(Row(f"Caught in {f'`{folder}`' if folder else 'all'}", measured, "none", True))
    report("mutations", "One-line errors that the quick tests catch", rows)


if __name__ == "__main__":
    main()
