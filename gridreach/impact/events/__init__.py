"""Damage in time: listed, sampled, or drawn from a hazard."""
