"""The result of a study, and its folder on disk."""
