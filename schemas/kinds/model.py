"""Inputs that only the internal model reads."""

from schemas.kinds.base import Kind

KINDS: tuple[Kind, ...] = ()
