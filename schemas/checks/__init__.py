"""Data-set checks: what each allows, and the Great Expectations suite that applies them."""
