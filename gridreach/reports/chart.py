"""A figure to draw series on, alone or as panels side by side."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import COLOURS, INK, RED, SCALE, text, texts
from gridreach.reports.text.wording import cell

# An axis is its title, or Plotly's keys for it.
Axis = str | dict[str, Any] | None
# Where the `text` of a series goes.
ABOVE: dict[str, Any] = {"textposition": "top center", "cliponaxis": False}
OUTSIDE: dict[str, Any] = {"textposition": "outside", "cliponaxis": False}
INSIDE: dict[str, Any] = {"textposition": "inside", "insidetextanchor": "middle"}


def categories(title: str | None = None, **keys: Any) -> Axis:
    """An axis of labels, which Plotly would space out if they look like numbers."""
    return {"type": "category", **keys} | ({"title": title} if title else {})


def rows_of(title: str | None = None, **keys: Any) -> Axis:
    """An axis of labels that are read from the top down."""
    return categories(title, autorange="reversed", **keys)


def from_zero(title: str) -> Axis:
    """An axis that takes in zero."""
    return {"title": title, "rangemode": "tozero"}


def between(title: str, low: float, high: float) -> Axis:
    """An axis with fixed ends."""
    return {"title": title, "range": [low, high]}


def error_bars(errors: Any, **keys: Any) -> dict[str, Any]:
    """The keys that give a series thin error bars."""
    return {"error_y": {"array": errors, "thickness": 1, **keys}}


class Chart:
    """A `figure` and its axes. A series has x, y, a name, a colour and any other keys of Plotly."""

    def __init__(self, x: Axis = None, y: Axis = None, **layout: Any) -> None:
        self.figure = go.Figure().update_layout(**layout)
        self.place: dict[str, int] = {}
        self.axes(x, y)

    def axes(self, x: Axis = None, y: Axis = None) -> None:
        """Set either axis, or both."""
        for update, axis in ((self.figure.update_xaxes, x), (self.figure.update_yaxes, y)):
            update({"title": axis} if isinstance(axis, str) else axis, **self.place)

    def bars(self, x: Any, y: Any, name: Any = None, colour: Any = None, **keys: Any) -> None:
        """Upright bars."""
        self._add("bar", x=x, y=y, name=name, marker_color=colour, **keys)

    def spans(self, y: Any, starts: Any, ends: Any, name: Any, colour: Any, **keys: Any) -> None:
        """Level bars, as in a timetable."""
        self.bars(ends - starts, y, name, colour, base=starts, orientation="h", **keys)

    def line(self, x: Any, y: Any, name: Any = None, colour: Any = None, **keys: Any) -> None:
        """A line. Unless it has a `mode`, its points are marked if they are few."""
        self._add("scatter", x=x, y=y, name=name, line_color=colour, **keys)

    def steps(self, x: Any, end: float, y: Any, name: str, colour: str, **keys: Any) -> None:
        """Values that each hold until the next x, and the last until `end`."""
        self.line([*x, end], [*y, y.iloc[-1]], name, colour, mode="lines", line_shape="hv", **keys)

    def markers(self, x: Any, y: Any, name: Any = None, colour: Any = None, **keys: Any) -> None:
        """Points with no line."""
        self._add("scatter", x=x, y=y, name=name, marker_color=colour, **{"mode": "markers"} | keys)

    def rings(self, x: Any, y: Any, name: str, size: int = 18, **keys: Any) -> None:
        """Single out some points of another series."""
        ring = {"symbol": "circle-open", "size": size, "line_width": 2.5}
        self.markers(x, y, name, RED, marker=ring, **keys)

    def shares(self, x: Any, y: Any, z: Any, **keys: Any) -> None:
        """A heatmap of shares, on the one scale of the whole figure."""
        self.figure.add_heatmap(x=x, y=y, z=z, coloraxis="coloraxis", **keys, **self.place)
        self.figure.layout.coloraxis.update(colorscale=SCALE, cmin=0, cmax=1, colorbar_thickness=14)

    def heatmap(
        self, table: pd.DataFrame, low: float, high: float, scale: str, **keys: Any
    ) -> None:
        """A table's cells as colours, on a scale of their own."""
        keys |= {"zmin": low, "zmax": high, "colorscale": scale, "colorbar_thickness": 14}
        self.figure.add_heatmap(x=texts(table), y=texts(table.index), z=table.to_numpy(), **keys)

    def _add(self, kind: str, **keys: Any) -> None:
        """Panels share the first one's legend, where a name switches it in all."""
        if self.place:
            is_listed = bool(keys.get("name")) and self.place == {"row": 1, "col": 1}
            keys = {"legendgroup": keys.get("name"), "showlegend": is_listed} | keys
        self.figure.add_trace({"type": kind, **keys}, **self.place)

    def finished(self, title: str, caption: str, height: int = 420) -> go.Figure:
        """Style the whole figure. The report reads its title and caption from `layout.meta`."""
        return self.figure.update_layout(
            template="plotly_white",
            title=text(title),
            meta={"title": title, "caption": caption},
            height=height,
            colorway=COLOURS,
            font={"family": "system-ui, sans-serif", "color": INK, "size": 13},
            margin={"l": 60, "r": 20, "t": 90, "b": 50},
            legend={"orientation": "h", "y": 1.0, "yanchor": "bottom", "x": 0, "xanchor": "left"},
        )


def panels(columns: int, spacing: float, rows: int = 1, **subplots: Any) -> list[Chart]:
    """Charts that share one figure, row by row. `subplots` are Plotly's keys for them."""
    figure = go.Figure().set_subplots(rows, columns, horizontal_spacing=spacing, **subplots)
    charts = [Chart() for _ in range(rows * columns)]
    for chart, (row, column) in zip(charts, product(range(rows), range(columns)), strict=True):
        chart.figure, chart.place = figure, {"row": row + 1, "col": column + 1}
    return charts


def table_figure(table: pd.DataFrame, title: str, caption: str) -> go.Figure:
    """A table among the figures. The page sets it as an ordinary one, which prints whole."""
    chart = Chart()
    cells = {"values": [texts(map(cell, table[name])) for name in table], "align": "left"}
    chart.figure.add_table(header={"values": texts(table), "align": "left"}, cells=cells)
    return chart.finished(title, caption, 170 + 26 * min(len(table), 30))


class Views:
    """Sets of traces that a menu or slider shows one at a time. Earlier traces always show."""

    def __init__(self, figure: go.Figure) -> None:
        self._figure, self._always = figure, len(figure.data)
        self._owners: list[Any] = []

    def close(self, view: Any) -> None:
        """Give a view the traces that were drawn since the last was closed."""
        self._owners += [view] * (len(self._figure.data) - self._always - len(self._owners))

    def menu(self, labels: Mapping[Any, str], active: int, y: float) -> None:
        """Choose among the labelled views at the top right. It opens on that at `active`."""
        menu = {"buttons": self._choices(labels, active), "active": active}
        corner = {"x": 1, "xanchor": "right", "y": y, "yanchor": "bottom"}
        self._figure.update_layout(updatemenus=[menu | corner])

    def slider(self, labels: Mapping[Any, str], active: int, prefix: str, **keys: Any) -> None:
        """The same with a slider, which shows the label after a prefix."""
        slider = {"steps": self._choices(labels, active), "active": active, **keys}
        self._figure.update_layout(sliders=[slider | {"currentvalue_prefix": prefix}])

    def _choices(self, labels: Mapping[Any, str], active: int) -> list[dict[str, Any]]:
        shown = [[bool(owner == view) for owner in self._owners] for view in labels]
        for trace, is_shown in zip(self._figure.data[self._always :], shown[active], strict=True):
            trace.visible = is_shown
        return [
            {"label": label, "args": [{"visible": [True] * self._always + flags}]}
            for label, flags in zip(labels.values(), shown, strict=True)
        ]
