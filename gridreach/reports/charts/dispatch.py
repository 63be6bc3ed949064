"""The stacked chart of who serves a load, for every study that has one."""

from collections.abc import Mapping

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED

_COLOURS = {
    "Grid": GREY,
    "Generator": GREY,
    "Units": GREY,
    "PV": ORANGE,
    "Battery": BLUE,
    "Mobile battery": GREEN,
    "Demand response": PINK,
}


def supply_figure(
    x: pd.Series, load: pd.Series, sources: Mapping[str, pd.Series], unit: str = "kW"
) -> go.Figure:
    """Bars for each source that gives or takes any power, and a line for the load. Loss is red."""
    figure = go.Figure()
    for name, values in sources.items():
        if values.abs().max() > 1e-6:
            figure.add_bar(
                x=x, y=values, name=name, marker={"color": _COLOURS.get(name, RED), "line_width": 0}
            )
    figure.add_scatter(
        x=x, y=load, name="Load", mode="lines", line={"color": INK, "shape": "hvh", "width": 1}
    )
    return figure.update_layout(barmode="relative", bargap=0, yaxis_title=unit)
