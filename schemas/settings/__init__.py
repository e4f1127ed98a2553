"""lastro.toml: a module per section."""

from schemas.settings.root import Settings

__all__ = ["Settings"]
