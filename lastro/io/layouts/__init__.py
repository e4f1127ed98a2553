"""The layouts in which each kind of input can be read."""
