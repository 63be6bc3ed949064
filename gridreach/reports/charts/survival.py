"""The curve of how long a site lasts, for every study that has one."""

import plotly.graph_objects as go

from gridreach.reports.style import BLUE, finish
from gridreach.reports.text.wording import Summary, Tables


def shown_hours(summary: Summary) -> float:
    """A little past the longest survival."""
    return 1.1 * summary["max_survival_hours"] + 1


def survival_figure(summary: Summary, tables: Tables, caption: str) -> go.Figure:
    """The chance of lasting each time."""
    curve = tables["survival"][tables["survival"].hours <= shown_hours(summary)]
    figure = go.Figure().add_scatter(
        x=curve.hours, y=curve.probability, fill="tozeroy", line={"color": BLUE, "shape": "vh"}
    )
    figure.update_layout(
        xaxis_title="Hours of outage", yaxis={"title": "Chance of lasting", "range": [0, 1.02]}
    )
    return finish(figure, "Survival", caption, 360)
