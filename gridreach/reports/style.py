"""The look that all figures share."""

import html
from collections.abc import Iterable
from typing import Any

import pandas as pd
from plotly.graph_objects import Figure

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.text.wording import cell

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK, SKY = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#d55e00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY = "#1c2733", "#b4bec7"
COLOURS = [BLUE, ORANGE, GREEN, RED, PINK, SKY, INK]
SCALE = "Viridis"


def finish(figure: Figure, title: str, caption: str, height: int = 420) -> Figure:
    """Style a figure. The report reads its title and caption from `layout.meta`."""
    return figure.update_layout(
        template="plotly_white",
        title=text(title),
        meta={"title": title, "caption": caption},
        height=height,
        colorway=COLOURS,
        font={"family": "system-ui, sans-serif", "color": INK, "size": 13},
        margin={"l": 60, "r": 20, "t": 90, "b": 50},
        legend={"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0, "xanchor": "left"},
    )


def colour(position: int) -> str:
    """The colour of the series at a position."""
    return COLOURS[position % len(COLOURS)]


def plan_colour(position: int) -> str:
    """Grey for the plan `none`, which comes first."""
    return colour(position - 1) if position else GREY


def plan_name(plan: str) -> str:
    """A plan in a legend."""
    return "Nothing built" if plan == NO_PLAN else text(plan)


def text(label: Any) -> str:
    """A user's name, made safe from Plotly's own markup and templates."""
    return html.escape(str(label), quote=False).replace("%{", "&#37;{")


def texts(labels: Iterable[Any]) -> list[str]:
    """`text` of each label."""
    return [text(label) for label in labels]


def table_figure(table: pd.DataFrame, title: str, caption: str) -> Figure:
    """A table among the figures. The page sets it as an ordinary one, which prints whole."""
    cells = {"values": [texts(map(cell, table[name])) for name in table], "align": "left"}
    figure = Figure().add_table(header={"values": texts(table), "align": "left"}, cells=cells)
    return finish(figure, title, caption, 170 + 26 * min(len(table), 30))
