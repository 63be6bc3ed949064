"""Networks and hazards, drawn as maps and one-line diagrams."""
