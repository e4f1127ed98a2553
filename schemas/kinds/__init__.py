"""The kinds of input that a project can load."""

from schemas.kinds import assets, brazil, business, exposures, market, model
from schemas.kinds.base import Kind

KINDS: dict[str, Kind] = {
    kind.name: kind
    for module in (business, assets, market, exposures, model, brazil)
    for kind in module.KINDS
}

__all__ = ["KINDS", "Kind"]
