"""Exposures to catastrophe, lapse and annuity risk."""

from schemas.kinds.base import Kind

KINDS: tuple[Kind, ...] = ()
