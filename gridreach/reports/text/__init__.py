"""Numbers, plans, hazards and switching orders in a reader's words."""
