"""A module per subject. Each turns results into a section, or into None where it did not run."""
