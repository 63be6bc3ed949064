"""The load that a transmission grid loses in events, with and without plans."""
