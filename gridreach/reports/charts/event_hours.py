"""The load served hour by hour in listed events."""

from collections.abc import Sequence

import plotly.graph_objects as go

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.chart import Views, from_zero, panels
from gridreach.reports.style import INK, plan_colour, plan_name, text
from gridreach.reports.text.wording import Tables


def served_by_hour(
    tables: Tables, events: Sequence[str], plans: Sequence[str], note: str = ""
) -> go.Figure:
    """The load, what each plan serves of it and what it loses; a menu chooses among `events`."""
    hours, starts = tables["event_hours"], tables["event_losses"].groupby("event").start.first()
    served, lost = panels(2, 0.08)
    served.axes("Hours from the start", from_zero("Served, MW"))
    lost.axes("Hours from the start", from_zero("Unserved, MW"))
    views = Views(served.figure)
    for event in events:
        rows = hours[hours.event == event]
        load_mw = rows[rows.plan == NO_PLAN].load_mw.round(3)
        times = range(len(load_mw)), len(load_mw)
        served.steps(*times, load_mw, "Load", INK, line_dash="dot")
        for position, plan in enumerate(plans):
            own, look = rows[rows.plan == plan], (plan_name(plan), plan_colour(position))
            served.steps(*times, own.served_mw.round(3), *look)
            lost.steps(*times, (own.load_mw - own.served_mw).round(3), *look)
        views.close(event)
    labels = {
        event: text(event) + (f", from {starts[event]}" if isinstance(starts[event], str) else "")
        for event in events
    }
    views.menu(labels, 0, y=1.02)
    caption = f"The best that an operator could do who knew what was to come.{note}"
    return served.finished("Load served hour by hour", caption)
