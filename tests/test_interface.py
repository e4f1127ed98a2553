"""The public interface is kept for good: interface.json may only grow."""

from dataclasses import dataclass, field

import pytest

from tests.compatibility import broken
from tests.interface import add, described, interface, python_names, read, signature


def test_the_public_interface_only_grows():
    kept = read()
    now = interface(kept)
    faults, new = broken(kept, now), sorted(now - kept)
    assert not faults, "\n".join(["Users rely on these. Put them back:", *faults])
    assert not new, "\n".join(["If these are worth keeping for good, run: python -m tests.interface", *new])


@pytest.mark.parametrize(
    ("today", "compatible"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, d=None, *, c=2: 0, True),
        (lambda a, b=1, *, d=None, c=2: 0, True),
        (lambda a, b=1, c=2: 0, True),
        (lambda a=0, b=1, *, c=2: 0, True),
        (lambda a, *, c=2: 0, False),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda b=1, a=0, *, c=2: 0, False),
        (lambda a, d=None, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, /, b=1, *, c=2: 0, False),
        (lambda a, b=3, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
    ids=lambda value: signature(value) if callable(value) else None,
)
def test_a_signature_may_grow_but_not_change(today, compatible):
    faults = broken({"call f(a, b=1, *, c=2)"}, set(described("f", today)))
    assert faults == ([] if compatible else [f"call f(a, b=1, *, c=2) is now {signature(today)}"])


@pytest.mark.parametrize(
    ("kept", "now", "compatible"),
    [
        (["call f(*parts)"], ["call f(*items, a=1)"], True),
        (["call f(*parts)"], ["call f(a=1, *parts)"], False),
        (["call f(**options)"], ["call f()"], False),
        (["command diff(old, new, /)"], ["command diff(first, second='latest', /)"], True),
        (["command diff(old, /)"], ["command diff(old, new, /)"], False),
        (["option scr: --date required"], ["option scr: --date = None"], True),
        (["option scr: --date required"], ["option scr: --day = None"], False),
        (["setting model: seed = 1"], ["setting model: seed = 2"], False),
        (["setting model: seed = 1"], ["setting model: seed required"], False),
        (["column claims: date required"], ["column claims: date required", "column claims: tax = 0"], True),
        (["column claims: paid = 0"], ["column claims: paid = 0", "column claims: tax required"], False),
        (["column claims: paid = 0"], ["column claims: paid = 0", "column taxes: tax required"], True),
        (["figure close: ratio.scr (ratio)"], ["figure close: ratio.scr (rate)"], False),
        (["view runs: seed BIGINT"], [], False),
    ],
)
def test_what_counts_as_a_break(kept, now, compatible):
    assert (broken(set(kept), set(now)) == []) is compatible


def test_a_class_is_listed_with_its_fields_properties_and_public_methods():
    @dataclass
    class Layer:
        __module__ = "lastro.layers"
        limit: float
        shares: dict = field(default_factory=dict)
        width = property(lambda self: self.limit)

        def ceded(self, loss, *, net=True): ...
        def _check(self): ...

    assert set(described("Layer", Layer)) == {
        "call Layer(limit, shares={})",
        "attribute Layer.limit",
        "attribute Layer.shares",
        "attribute Layer.width",
        "call Layer.ceded(self, loss, *, net=True)",
    }


def test_a_name_that_the_manual_no_longer_imports_is_still_looked_up():
    kept = {"import lastro.errors.suggest", "import lastro.errors.lost"}
    assert broken(kept, set(python_names(kept))) == ["import lastro.errors.lost is gone"]


def test_adding_entries_removes_none(tmp_path):
    file = tmp_path / "interface.json"
    file.write_text('["c", "a"]')
    add({"b"}, file)
    assert file.read_text() == '[\n"a",\n"b",\n"c"\n]\n'
