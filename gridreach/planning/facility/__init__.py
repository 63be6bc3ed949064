"""Sizing the battery and PV of a critical facility."""
