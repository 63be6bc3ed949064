"""Meter files that are tables: finding the readings, and what each column is."""
