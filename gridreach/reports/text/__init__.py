"""Numbers, plans and hazards in a reader's words."""
