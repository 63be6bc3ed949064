"""The dates, clocks and time zones of meter files."""
