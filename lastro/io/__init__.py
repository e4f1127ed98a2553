"""The one reader of input files."""
