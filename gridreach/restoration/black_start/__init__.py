"""Starting units after a blackout."""
