"""The measures that the data-set checks judge."""
