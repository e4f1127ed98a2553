"""What treaties pay: on one event, and over simulated years."""

from lastro.reinsurance.events import Cover
from lastro.reinsurance.years import NetClaims, Treaties, YearClaims, apply_treaties, treaties

__all__ = ["Cover", "NetClaims", "Treaties", "YearClaims", "apply_treaties", "treaties"]
