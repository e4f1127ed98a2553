"""What every stage reads: the settings, one snapshot and one rule set."""

from tasks.inputs.inputs import Inputs

__all__ = ["Inputs"]
