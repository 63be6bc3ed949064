"""Failure states of units and circuits, and generation adequacy."""
