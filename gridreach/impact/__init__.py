"""What an event costs, for a given plan."""
