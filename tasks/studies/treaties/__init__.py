"""Whether each of next year's treaties is worth its price."""
