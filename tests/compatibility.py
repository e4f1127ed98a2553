"""Whether today's interface honours the entries of interface.json.

An entry has one of four forms:

    export lastro.reserving.mack                 this exists
    call lastro.reserving.mack(triangle, ...)    any call that fits this signature still means the same
    option reserve: --seed = 1                   this member may be left out, and has this default
    column claims: date required                 this member must be given; a new one would stop old input
"""

import ast
import re
from dataclasses import dataclass

_CALL = re.compile(r"((?:call|command) [^(]+)(\(.*\))")
_MEMBER = re.compile(r"((?:option|setting|column) [^:]+): (\S+) (required|= .*)")


@dataclass(frozen=True)
class Parameter:
    name: str | None  # None if it cannot be passed by name
    position: int | None  # None if it cannot be passed by position
    default: str | None  # None if it is required


def _parameters(signature):
    """The parameters, and the stars of *args and **kwargs if there are any."""
    given = ast.parse(f"def f{signature}: ...").body[0].args
    names = [None] * len(given.posonlyargs) + [argument.arg for argument in given.args]
    defaults = [None] * (len(names) - len(given.defaults)) + given.defaults
    rows = [*zip(names, range(len(names)), defaults, strict=True)]
    rows += [
        (one.arg, None, default) for one, default in zip(given.kwonlyargs, given.kw_defaults, strict=True)
    ]
    stars = {star for star, present in (("*", given.vararg), ("**", given.kwarg)) if present}
    return [Parameter(name, place, default and ast.unparse(default)) for name, place, default in rows], stars


def _stands_for(new, old):
    return (
        old.name in (None, new.name)
        and old.position in (None, new.position)
        and old.default in (None, new.default)
    )


def accepts_every_call(new_signature, old_signature):
    (new, new_stars), (old, old_stars) = _parameters(new_signature), _parameters(old_signature)
    added = [one for one in new if not any(_stands_for(one, kept) for kept in old)]
    return (
        all(any(_stands_for(one, kept) for one in new) for kept in old)
        and all(one.default is not None for one in added)
        and old_stars <= new_stars
        and not ("*" in old_stars and any(one.position is not None for one in added))
    )


def broken(kept, now):
    """What would stop or change a program written against `kept`, each with what stands in its place."""
    signatures = dict(match.groups() for match in map(_CALL.fullmatch, now) if match)
    members, old_members = (
        {match.group(1, 2): match[3] for match in map(_MEMBER.fullmatch, entries) if match}
        for entries in (now, kept)
    )
    faults = []
    for entry in sorted(kept - now):
        if call := _CALL.fullmatch(entry):
            today = signatures.get(call[1])
            honoured = today is not None and accepts_every_call(today, call[2])
        elif member := _MEMBER.fullmatch(entry):
            today = members.get(member.group(1, 2))
            honoured = today is not None and member[3] == "required"
        else:
            today, honoured = None, False
        if not honoured:
            faults.append(f"{entry} is {f'now {today}' if today else 'gone'}")
    owners = {owner for owner, _ in old_members}
    return faults + [
        f"{owner}: {name} is new and required"
        for (owner, name), state in sorted(members.items())
        if state == "required" and owner in owners and (owner, name) not in old_members
    ]
