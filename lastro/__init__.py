"""Actuarial methods for a solvency close. Import the subpackage that you need."""

__version__ = "0.1.0"
