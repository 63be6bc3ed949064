"""Load that a transmission grid loses in events, and how often."""
