"""The load served hour by hour in listed events."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.style import INK, finish, plan_colour, text
from gridreach.reports.text.wording import Tables


def served_by_hour(
    tables: Tables, events: Sequence[str], plans: Sequence[str], note: str = ""
) -> go.Figure:
    """The load, what each plan serves of it and what it loses; a menu chooses among `events`."""
    hours, starts = tables["event_hours"], tables["event_losses"].groupby("event").start.first()
    figure = go.Figure().set_subplots(1, 2, horizontal_spacing=0.08)
    owners = []
    for event in events:
        rows = hours[hours.event == event]
        lines = [("Load", INK, rows[rows.plan == NO_PLAN].load_mw, 1)]
        for position, plan in enumerate(plans):
            own, name = rows[rows.plan == plan], "Nothing built" if plan == NO_PLAN else text(plan)
            lines += [
                (name, plan_colour(position), own.served_mw, 1),
                (name, plan_colour(position), own.load_mw - own.served_mw, 2),
            ]
        for name, shade, values, panel in lines:
            figure.add_scatter(
                x=np.arange(len(values) + 1),
                y=[*values.round(3), values.iloc[-1]],
                name=name,
                legendgroup=name,
                showlegend=panel == 1,
                visible=event == events[0],
                mode="lines",
                line={"color": shade, "shape": "hv", "dash": "dot" if name == "Load" else "solid"},
                row=1,
                col=panel,
            )
            owners.append(event)
    buttons = [
        {
            "label": text(event)
            + (f", from {starts[event]}" if isinstance(starts[event], str) else ""),
            "args": [{"visible": [owner == event for owner in owners]}],
        }
        for event in events
    ]
    figure.update_layout(
        updatemenus=[
            {"buttons": buttons, "x": 1, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}
        ],
        yaxis={"title": "Served, MW", "rangemode": "tozero"},
        yaxis2={"title": "Unserved, MW", "rangemode": "tozero"},
    ).update_xaxes(title="Hours from the start")
    caption = f"The best that an operator could do who knew what was to come.{note}"
    return finish(figure, "Load served hour by hour", caption)
