"""The least load shed in an event: a multi-period DC optimal power flow with batteries.

`program.py` states the linear program, and `Shedding` in `shedding.py` chooses how to solve it:
by a copper-plate dispatch that a dual bound proves optimal, as the full program, or by column
generation. docs/events.md has the equations.
"""
