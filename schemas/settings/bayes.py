"""The study of Bayesian provisions."""

from schemas.settings.base import Section


class BayesSettings(Section):
    """The study of Bayesian provisions."""
