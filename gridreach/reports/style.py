"""The look that all figures share."""

import html
from collections.abc import Iterable
from typing import Any

from gridreach.grid.plans import NO_PLAN

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PINK = "#cc79a7"
SKY = "#56b4e9"
INK, GREY = "#1c2733", "#b4bec7"
COLOURS = [BLUE, ORANGE, GREEN, RED, PINK, SKY, INK]
SCALE = "Viridis"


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
