"""Comparing and pricing designs that serve tiers of load."""
