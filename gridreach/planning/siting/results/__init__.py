"""Solved plans as tables, with what each is worth."""
