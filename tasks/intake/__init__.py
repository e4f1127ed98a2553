"""From files to checked inputs: read, load, take the snapshot, validate."""
