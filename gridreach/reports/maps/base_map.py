"""A map to draw on: sea, land, borders, a scale bar, and labels that keep clear of each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go
import shapely

from gridreach.reports.chart import Chart
from gridreach.reports.maps.outlines import outlines
from gridreach.reports.style import INK, text

KM_PER_DEGREE = 111.195
SEA, LAND, COAST = "#d8e8f2", "#f8f5ec", "#8aa9bd"
# The plot's size on the report's page. A narrower one shows the same ground, smaller.
PIXELS = np.array([900, 620])
_HEIGHT = int(PIXELS[1]) + 70
_BORDERS = {"counties": ("#e6e0d0", 0.8), "states": ("#b9ae98", 1.2), "countries": ("#8d826c", 1.4)}
_WIDEST_WITH_COUNTIES_KM = 700
_SIDES = np.array([(1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1)])


class BaseMap(Chart):
    """A `figure` whose `view` opens on the points of `focus`, with `network` there to pan to."""

    def __init__(self, focus: np.ndarray, network: np.ndarray) -> None:
        self.centre = (focus.min(axis=0) + focus.max(axis=0)) / 2
        self.shrink = np.array([max(np.cos(np.radians(self.centre[1])), 0.05), 1])
        whole = (np.ptp(network, axis=0) * self.shrink / PIXELS).max()
        hit = (np.ptp(focus, axis=0) * self.shrink / PIXELS).max()
        # Degrees in a pixel. A lone bus still gets some surroundings.
        self.pixel = max(1.25 * hit, min(whole / 4, 5e-4), 5e-6) / self.shrink
        half = self.pixel * PIXELS / 2
        self.view = shapely.box(*(self.centre - half), *(self.centre + half))
        self.width_km = PIXELS[0] * self.pixel[1] * KM_PER_DEGREE
        super().__init__()
        self._labels: list[shapely.Geometry] = []
        self._leaders: list[shapely.Geometry] = []
        self._marks: list[shapely.Geometry] = []
        reach = np.vstack([network, self.centre - half, self.centre + half])
        self._add_ground(shapely.box(*(reach.min(axis=0) - half), *(reach.max(axis=0) + half)))
        self._add_scale_bar()

    def draw(
        self, shapes: Iterable[shapely.Geometry], colour: str, width: float, **keys: Any
    ) -> None:
        """Lines or polygons as one trace, with no more detail than a closer look needs."""
        parts = shapely.get_parts(shapely.simplify(list(shapes), self.pixel[1] / 5))
        # A hole is left unfilled only if it runs the other way round.
        rings = shapely.get_rings(shapely.orient_polygons(parts))
        lines = [*parts[shapely.get_dimensions(parts) == 1], *rings]
        if not lines:
            return
        points, line = shapely.get_coordinates(lines, return_index=True)
        x, y = np.insert(points, np.flatnonzero(np.diff(line)) + 1, np.nan, axis=0).T.astype("f4")
        style = {"mode": "lines", "line_color": colour, "line_width": width, "hoverinfo": "skip"}
        self.figure.add_scatter(x=x, y=y, **style | {"showlegend": "name" in keys} | keys)

    def mark(self, points: Any, hover: Iterable[str], marker: dict[str, Any], **keys: Any) -> None:
        """Markers as one trace."""
        if not len(points):
            return
        x, y = shapely.get_coordinates(points).T.astype("f4")
        style = {"mode": "markers", "marker": marker, "hovertext": [*hover], "hoverinfo": "text"}
        self.figure.add_scatter(x=x, y=y, **style | {"showlegend": "name" in keys} | keys)

    def keep_clear(self, shapes: Iterable[shapely.Geometry], pixels: float) -> None:
        """Keep labels this far from shapes, where there is room."""
        self._marks += [*shapely.buffer(self._on_screen(list(shapes)), pixels, quad_segs=2)]

    def label(self, points: Any, words: str, colour: str, reach: int) -> bool:
        """Write words within `reach` pixels of one of the points, where they hide least.

        Earlier points are preferred. Nothing is written off the view or over another label.
        """
        points = np.array(points)[shapely.contains(self.view, points)]
        half = np.array([3.8 * len(words) + 4, 10])
        gaps = np.arange(10, reach + 1, 20)
        offsets = np.array(
            [side * (half + gap / np.hypot(*side)) for gap in gaps for side in _SIDES]
        )
        starts = np.repeat(shapely.get_coordinates(self._on_screen(points)), len(offsets), axis=0)
        moves = np.tile(offsets, (len(points), 1))
        middles = starts + moves
        boxes = shapely.box(*(middles - half).T, *(middles + half).T)
        leaders = shapely.linestrings(np.stack([starts, middles], axis=1))
        is_free = shapely.box(0, 0, *PIXELS).contains(boxes) & (_count(boxes, self._labels) == 0)
        if not is_free.any():
            return False
        cost = _count(boxes, self._marks + self._leaders) + 3 * _count(leaders, self._labels)
        distances = shapely.distance(boxes, shapely.points(starts))
        cost = cost + _count(leaders, self._leaders) + distances / 80
        best = np.where(is_free, cost.round(6), np.inf).argmin()
        self._labels.append(boxes[best])
        self._leaders.append(leaders[best])
        point = points[best // len(offsets)]
        self.figure.add_annotation(
            x=point.x,
            y=point.y,
            ax=round(moves[best, 0]),
            ay=-round(moves[best, 1]),
            text=text(words),
            font={"size": 12, "color": colour},
            bgcolor="rgba(255,255,255,0.85)",
            arrowcolor=colour,
            arrowwidth=1,
            arrowhead=2,
        )
        return True

    def finished(self, title: str, caption: str, height: int = _HEIGHT) -> go.Figure:
        """The figure, with its legend at the side."""
        west, south, east, north = self.view.bounds
        figure = super().finished(title, caption, height)
        return figure.update_layout(
            xaxis={"visible": False, "range": [west, east]},
            yaxis={"visible": False, "range": [south, north]},
            yaxis_scaleanchor="x",
            yaxis_scaleratio=1 / self.shrink[0],
            margin={"l": 0, "r": 220, "t": 60, "b": 10},
            legend={"orientation": "v", "x": 1.01, "yanchor": "top", "traceorder": "grouped"},
            legend_font_size=12,
            dragmode="pan",
        )

    def _on_screen(self, shapes: Any) -> np.ndarray:
        return shapely.transform(shapes, lambda xy: (xy - self.centre) / self.pixel + PIXELS / 2)

    def _add_ground(self, box: shapely.Polygon) -> None:
        # The sea is a shape and not the background, so that what lies beyond the outlines is blank.
        self.draw([box], SEA, 0, fill="toself", fillcolor=SEA)
        self.draw(outlines("land", box), COAST, 0.8, fill="toself", fillcolor=LAND)
        for layer, (colour, width) in _BORDERS.items():
            if layer != "counties" or self.width_km <= _WIDEST_WITH_COUNTIES_KM:
                self.draw(outlines(layer, box), colour, width)

    def _add_scale_bar(self) -> None:
        decade = 10 ** np.floor(np.log10(self.width_km / 5))
        km = max(step * decade for step in (1, 2, 5) if step * decade <= self.width_km / 5)
        length = km / self.width_km * PIXELS[0]
        west, south = self.view.bounds[:2] + 22 * self.pixel
        east = west + length * self.pixel[0]
        line = {"color": INK, "width": 3}
        self.figure.add_shape(type="line", x0=west, x1=east, y0=south, y1=south, line=line)
        middle, words = (west + east) / 2, f"{km:,g} km" if km >= 1 else f"{1000 * km:g} m"
        self.figure.add_annotation(x=middle, y=south, yshift=12, text=words, showarrow=False)
        self._labels.append(shapely.box(0, 0, length + 30, 46))


def legend_group(key: str, title: str, rank: int) -> dict[str, Any]:
    """The keys that list a trace under a title in the legend."""
    return {"legendgroup": key, "legendgrouptitle_text": title, "legendrank": rank}


def shortened(name: Any, most: int = 24) -> str:
    """A user's name, cut to fit a label or the legend."""
    return str(name) if len(str(name)) <= most else f"{str(name)[: most - 1]}…"


def _count(shapes: np.ndarray, others: list[shapely.Geometry]) -> np.ndarray:
    """How many of the others each shape meets."""
    meeting, _ = shapely.STRtree(others).query(shapes, "intersects")
    return np.bincount(meeting, minlength=len(shapes))
