"""Decomposition and search, for any model."""
