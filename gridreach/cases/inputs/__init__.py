"""Keys that several studies share, and how they are read."""
