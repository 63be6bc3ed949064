"""Restoring a damaged feeder by switching, islanding and mobile batteries."""
