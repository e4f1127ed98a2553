"""Inputs of the Brazilian capital rules."""

from schemas.kinds.base import Kind

KINDS: tuple[Kind, ...] = ()
