"""Sizing the generator of an islanded microgrid, by committing it day by day."""
