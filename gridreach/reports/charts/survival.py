"""The curve of how long a site lasts, for every study that has one."""

import plotly.graph_objects as go

from gridreach.reports.chart import Chart, between
from gridreach.reports.style import BLUE
from gridreach.reports.text.wording import Summary, Tables


def shown_hours(summary: Summary) -> float:
    """A little past the longest survival."""
    return 1.1 * summary["max_survival_hours"] + 1


def survival_figure(summary: Summary, tables: Tables, caption: str) -> go.Figure:
    """The chance of lasting each time."""
    curve = tables["survival"][tables["survival"].hours <= shown_hours(summary)]
    chart = Chart("Hours of outage", between("Chance of lasting", 0, 1.02))
    chart.line(curve.hours, curve.probability, colour=BLUE, fill="tozeroy", line_shape="vh")
    return chart.finished("Survival", caption, 360)
