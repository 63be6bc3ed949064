"""Hazards on a map: storms' tracks, earthquakes' contours and areas."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from gridreach.reports.maps.base_map import BaseMap, shortened
from gridreach.reports.maps.geography import PLACE, Footprint, Geography
from gridreach.reports.style import INK, text
from gridreach.reports.text.wording import number, percent

FAINT, EARTH, PLUM = "#66737f", "#7a5c3a", "#963f6e"
_MOST_LABELS = 20
_GROUP = {"legendgroup": "hazard", "legendgrouptitle_text": "Hazard"}


def draw_footprints(chart: BaseMap, geography: Geography, kinds: set[str]) -> None:
    """Draw the footprints of some kinds. The worst event stands out from the others."""
    parts = [part for part in geography.footprints if part.kind in kinds]
    if not parts:
        return
    worst = [part for part in parts if part.event == parts[0].event]
    for group, is_worst in ((parts[len(worst) :], False), (worst, True)):
        if not group:
            continue
        events = list(dict.fromkeys(part.event for part in group))
        name = text(shortened(events[0])) if len(events) == 1 else f"The next {len(events)} worst"
        keys = _GROUP | {"name": name, "legendrank": 1 if is_worst else 2}
        shapes = [part.shape for part in group]
        if group[0].kind == "storm":
            colour, width = (INK, 2.4) if is_worst else (FAINT, 1.1)
            chart.draw(shapes, colour, width, line_dash="8px,4px", **keys)
            chart.keep_clear(shapes if is_worst else [], 5)
            _mark_fixes(chart, geography, group, colour, is_worst)
        elif group[0].kind == "earthquake" and is_worst:
            _draw_contours(chart, group, keys | {"legendgrouptitle_text": name})
        elif group[0].kind == "earthquake":
            chart.draw(shapes, FAINT, 0.7, **keys)
        else:
            fill = f"rgba(204,121,167,{0.3 if is_worst else 0.12})"
            chart.draw(shapes, PLUM, 1.2, fill="toself", fillcolor=fill, **keys)


def label_footprints(chart: BaseMap, geography: Geography) -> None:
    """Times along the worst track, the worst earthquake's levels, and the other events' names."""
    spots: dict[tuple[str, str], list[shapely.Point]] = {}
    for part in geography.footprints:
        is_worst, level = part.event == geography.footprints[0].event, part.rows.level.iloc[0]
        if part.kind == "storm" and is_worst:
            _label_times(chart, geography, part)
            continue
        words, colour = shortened(part.event), FAINT
        if part.kind == "earthquake" and is_worst:
            words, colour = f"{number(level)} g", EARTH
        elif part.kind == "area":
            words, colour = f"{words}: {percent(level)}", PLUM
        spots.setdefault((words, colour), []).extend(_spots(chart, part))
    for (words, colour), points in list(spots.items())[:_MOST_LABELS]:
        # From the edge inwards, since the damage is central.
        points.sort(key=chart.view.centroid.distance, reverse=True)
        if points:
            chart.label(points[:: 1 + len(points) // 40], words, colour, 10)


def _draw_contours(chart: BaseMap, contours: list[Footprint], keys: dict[str, Any]) -> None:
    """Stronger shaking has a darker and wider line."""
    levels = sorted({part.rows.level.iloc[0] for part in contours}, reverse=True)
    for step, level in enumerate(levels):
        shapes = [part.shape for part in contours if part.rows.level.iloc[0] == level]
        look = {"name": f"{number(level)} g", "opacity": 0.35 + 0.65 * 0.6**step}
        chart.draw(shapes, EARTH, 0.6 + 2.4 * 0.5**step, **keys | look)


def _fixes(geography: Geography, track: Footprint) -> np.ndarray:
    return shapely.points(geography.unwrapped(track.rows[PLACE]))


def _mark_fixes(
    chart: BaseMap, geography: Geography, tracks: list[Footprint], colour: str, is_worst: bool
) -> None:
    hover = [
        f"{text(track.event)}<br>{text(fix.time)} UTC<br>Sustained wind {number(fix.level)} m/s"
        for track in tracks
        for fix in track.rows.itertuples()
    ]
    marker = {"size": 8, "color": "white", "line": {"color": colour, "width": 2}}
    points = np.concatenate([_fixes(geography, track) for track in tracks])
    if not is_worst:
        marker = {"size": 3, "color": colour}
    chart.mark(points, hover, marker, legendgroup="hazard")


def _label_times(chart: BaseMap, geography: Geography, track: Footprint) -> None:
    last = None
    for point, fix in zip(_fixes(geography, track), track.rows.itertuples(), strict=True):
        if last is None or point.distance(last) > 100 * chart.pixel[1]:
            time = pd.Timestamp(fix.time)
            words = f"{time.day} {time.month_name()[:3]} {time:%H:%M}, {fix.level:.0f} m/s"
            if chart.label([point], words, INK, 90):
                last = point


def _spots(chart: BaseMap, part: Footprint) -> np.ndarray:
    """Points along a footprint, within the view."""
    line = part.shape.exterior if part.kind == "area" else part.shape
    seen = line.intersection(chart.view.buffer(-25 * chart.pixel[1]))
    return shapely.points(shapely.get_coordinates(seen.segmentize(30 * chart.pixel[1])))
