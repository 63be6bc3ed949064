"""The sizes of one plan, and what each plan is worth."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.chart import ABOVE, OUTSIDE, Chart, categories
from gridreach.reports.style import GREY, colour, texts
from gridreach.reports.text.technologies import LOOKS
from gridreach.reports.text.wording import Tables
from gridreach.technologies.catalogue import PLAN_COLUMNS

_SHOWN_SITES = 24


def sizes_figure(point: int, plan: pd.DataFrame) -> go.Figure:
    """What is built at each bus, largest first."""
    built = plan[plan[PLAN_COLUMNS].any(axis=1)]
    ratings_mw = built[[look.rating for look in LOOKS]].sum(axis=1)
    rows = built.loc[ratings_mw.nlargest(_SHOWN_SITES).index]
    chart = Chart(categories("Bus"), "MW", showlegend=True)
    for look in LOOKS:
        labels = [look.sizes(row, "<br>") if row[look.extent] else "" for _, row in rows.iterrows()]
        if any(labels):
            sizes_mw = rows[look.rating]
            chart.bars(texts(rows.bus), sizes_mw, look.name, look.colour, text=labels, **OUTSIDE)
    more = f" Shown: the {_SHOWN_SITES} largest of {len(built):,} sites." * (
        len(built) > _SHOWN_SITES
    )
    caption = f"Point {point}, rounded. Its table has the exact sizes.{more}"
    return chart.finished("What to build", caption, 320)


def benefit_figure(tables: Tables) -> go.Figure:
    """Each point's net benefit against its yearly payments."""
    points = tables.get("comparison", tables["front"].assign(method="plans"))
    chart = Chart("Yearly payments on the investment", "Net benefit a year")
    chart.figure.add_hline(0, line_color=GREY)
    for position, (method, rows) in enumerate(points.groupby("method", sort=False)):
        name, shade = str(method).replace("_", " ").capitalize(), colour(position)
        look = ABOVE | {"mode": "markers+text", "marker_size": 10}
        look["text"] = [f"Point {point}" for point in rows.point]
        chart.markers(rows.annual_investment_cost, rows.net_benefit_per_year, name, shade, **look)
    caption = (
        "The loss avoided and the saving in ordinary operation, less the payments. "
        "A plan above the line pays."
    )
    return chart.finished("Which plans pay", caption, 360)
