"""Charts that studies share, or that are too long for a study's own module."""
