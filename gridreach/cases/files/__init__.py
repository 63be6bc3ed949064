"""The case file: its YAML, its schema and the reference of its keys."""
