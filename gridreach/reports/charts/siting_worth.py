"""The sizes of one plan, and what each plan is worth."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, GREY, ORANGE, colour, finish, texts
from gridreach.reports.text.wording import Tables, size
from gridreach.technologies.catalogue import PLAN_COLUMNS

_SHOWN_SITES = 24


def sizes_figure(point: int, plan: pd.DataFrame) -> go.Figure:
    """What is built at each bus, largest first."""
    built = plan[plan[PLAN_COLUMNS].any(axis=1)]
    rows = built.loc[(built.battery_mw + built.pv_mw).nlargest(_SHOWN_SITES).index]
    labels = {
        "battery_mw": [
            f"{size(row.battery_mw)} MW<br>{size(row.battery_mwh)} MWh" if row.battery_mwh else ""
            for row in rows.itertuples()
        ],
        "pv_mw": [f"{size(mw)} MW" if mw else "" for mw in rows.pv_mw],
    }
    figure = go.Figure()
    for column, name, shade in (("battery_mw", "Battery", BLUE), ("pv_mw", "PV", ORANGE)):
        if any(labels[column]):
            figure.add_bar(
                x=texts(rows.bus),
                y=rows[column],
                text=labels[column],
                textposition="outside",
                cliponaxis=False,
                name=name,
                marker_color=shade,
            )
    figure.update_layout(
        xaxis={"type": "category", "title": "Bus"}, yaxis_title="MW", showlegend=True
    )
    more = f" Shown: the {_SHOWN_SITES} largest of {len(built):,} sites." * (
        len(built) > _SHOWN_SITES
    )
    return finish(
        figure,
        "What to build",
        f"Point {point}, rounded. Its table has the exact sizes.{more}",
        320,
    )


def benefit_figure(tables: Tables) -> go.Figure:
    """Each point's net benefit against its yearly payments."""
    points = tables.get("comparison", tables["front"].assign(method="plans"))
    figure = go.Figure().add_hline(0, line_color=GREY)
    for position, (method, rows) in enumerate(points.groupby("method", sort=False)):
        figure.add_scatter(
            x=rows.annual_investment_cost,
            y=rows.net_benefit_per_year,
            text=[f"Point {point}" for point in rows.point],
            mode="markers+text",
            textposition="top center",
            cliponaxis=False,
            marker={"size": 10, "color": colour(position)},
            name=str(method).replace("_", " ").capitalize(),
        )
    figure.update_layout(
        xaxis_title="Yearly payments on the investment", yaxis_title="Net benefit a year"
    )
    caption = (
        "The loss avoided and the saving in ordinary operation, less the payments. "
        "A plan above the line pays."
    )
    return finish(figure, "Which plans pay", caption, 360)
