"""Curves, reserves, investments and best estimates at the valuation date."""
