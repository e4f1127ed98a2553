"""The `lastro` command."""
