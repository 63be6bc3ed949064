"""What each storm, earthquake or area does at the places of a grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.hazards.places import Places, around, distance_km, unit_vectors
from gridreach.hazards.shakemap import read_shakemap
from gridreach.hazards.tracks import Track
from gridreach.hazards.wind import REACH_KM, STEP, Gauges, completed, storm_of
from gridreach.parallel import batches, run_parts
from gridreach.profiles.series import HOUR

_NEAR_KM, _APPROACH_KM, _STRONG_M_PER_S = 100, 1500, 25
_MOST_PARTS, _LEAST_STORMS_A_PART = 32, 4


@dataclass(frozen=True)
class Strike:
    """One event. `at_buses` is a gust in m/s, an acceleration in g, or whether a bus is in an area.

    `at_branches` is the gust on each piece of them, or whether each touches the area. A storm's
    hours count from its `start`, in UTC: those of each peak, and those for which it `lasts`.
    """

    name: str
    footprint: pd.DataFrame
    at_buses: np.ndarray
    at_branches: np.ndarray
    start: pd.Timestamp | None = None
    lasts_hours: float = 0.0
    bus_hours: np.ndarray | None = None
    branch_hours: np.ndarray | None = None
    is_unfinished: bool = False


def storm_strikes(tracks: list[Track], places: Places) -> list[Strike]:
    """Those of the storms that bring the network any wind."""
    pieces, is_placed = places.pieces, np.isfinite(places.buses[:, 0])
    gauges = Gauges(np.vstack([pieces.middle, unit_vectors(places.buses[is_placed])]))
    parts = batches(tracks, max(len(tracks) // _MOST_PARTS, _LEAST_STORMS_A_PART))
    work = partial(_strikes, gauges, places)
    return list(chain(*run_parts(work, parts, "Following storms", threads=True)))


def _strikes(gauges: Gauges, places: Places, tracks: list[Track]) -> list[Strike]:
    pieces, is_placed = places.pieces, np.isfinite(places.buses[:, 0])
    firsts, strikes = np.flatnonzero(np.diff(pieces.branch, prepend=-1)), []
    for track in tracks:
        centres = unit_vectors(np.column_stack([track.fixes.longitude, track.fixes.latitude]))
        stride_km = distance_km(centres[1:], centres[:-1]).max()
        if gauges.distances_km(centres).min() > REACH_KM + stride_km:
            continue
        gusts, steps, is_stormy = gauges.peaks(storm_of(track.fixes))
        if not gusts.any():
            continue
        stormy = np.flatnonzero(is_stormy)
        first = stormy[0] if len(stormy) else steps[gusts.argmax()]
        start = (track.fixes.index[0] + first * STEP).floor("h")
        hours = np.maximum(steps * (STEP / HOUR) - (start - track.fixes.index[0]) / HOUR, 0)
        on_lines, (at_buses, bus_hours) = gusts[: len(pieces.branch)], np.zeros((2, len(is_placed)))
        at_buses[is_placed], bus_hours[is_placed] = gusts[len(on_lines) :], hours[len(on_lines) :]
        highest, branch_hours = np.zeros((2, len(places.routes)))
        if len(firsts):
            highest[pieces.branch[firsts]] = np.maximum.reduceat(on_lines, firsts)
        is_peak = np.flatnonzero(on_lines == highest[pieces.branch])
        branch_hours[pieces.branch[is_peak]] = hours[is_peak]
        end = track.fixes.index[0] + (stormy[-1] + 1) * STEP if len(stormy) else start
        timing = (
            start,
            (end - start) / HOUR,
            bus_hours,
            branch_hours,
            bool(is_stormy[-1]) or is_on_its_way(track, places),
        )
        strikes.append(Strike(track.label, track.fixes, at_buses, on_lines, *timing))
    return strikes


def is_on_its_way(track: Track, places: Places) -> bool:
    """Whether a track ends as a strong storm, within two days or so of the network and closing."""
    longitude, latitude, wind_m_per_s, *_ = completed(track.fixes)
    if wind_m_per_s[-1] < _STRONG_M_PER_S:
        return False
    centres = unit_vectors(np.column_stack([longitude, latitude])[-2:])
    before_km, last_km = np.nanmin(distance_km(centres[:, None], unit_vectors(places.buses)), 1)
    return bool(last_km < min(before_km, _APPROACH_KM))


def track_line(fixes: pd.DataFrame) -> pd.DataFrame:
    """A storm's footprint, to draw."""
    longitude, latitude, wind_m_per_s, *_ = completed(fixes)
    line = _lines([(0.0, np.column_stack([longitude, latitude]))])
    return line.assign(time=fixes.index.strftime("%Y-%m-%d %H:%M"), level=wind_m_per_s)


def earthquake_strike(path: Path, grid: Grid, places: Places) -> Strike:
    """The shaking at each bus."""
    shakemap = read_shakemap(path)
    pga_g = shakemap.at(places.buses)
    if np.isnan(pga_g).all():
        corners = np.meshgrid(shakemap.longitudes[::5], shakemap.latitudes[::5])
        raise places.too_far(f"the ShakeMap {path.name}", np.reshape(corners, (2, -1)).T)
    if len(outside := grid.buses.index[np.isnan(pga_g) & grid.buses.in_service]):
        warn(
            f"{len(outside):,} of the buses ({listing(outside, most=4)}) lie outside the ShakeMap, "
            "and are taken not to fail."
        )
    return Strike(shakemap.name, _lines(shakemap.contours()), pga_g, np.zeros(len(places.routes)))


def area_strike(path: Path, probability: float, places: Places) -> Strike:
    """Which buses lie in an area, and which branches touch it."""
    import shapely

    from gridreach.hazards.areas import read_area, rings

    area, middle = read_area(path, places.middle_longitude), places.middle_longitude
    shapely.prepare(area)

    def touches(points: np.ndarray) -> bool:
        points = np.column_stack([around(points[:, 0], middle), points[:, 1]])
        shape = shapely.linestrings if np.ptp(points, axis=0).any() else shapely.multipoints
        return bool(np.isfinite(points).all() and area.intersects(shape(points)))

    buses = np.array([touches(point[None]) for point in places.buses])
    branches = np.array([touches(route) for route in places.routes], bool)
    if not buses.any() and not branches.any():
        outline = shapely.get_coordinates(area)
        own = np.vstack([places.pieces.middle, unit_vectors(places.buses)])
        gap_km = min(
            np.nanmin(distance_km(own, one))
            for one in unit_vectors(outline[:: 1 + len(outline) // 200])
        )
        if gap_km > _NEAR_KM:
            raise places.too_far(f"the area {path.name}", outline)
        warn(f"The area touches no bus or branch. The nearest is about {gap_km:.2g} km from it.")
    outlines = _lines((0.0 if is_hole else probability, ring) for is_hole, ring in rings(area))
    return Strike(path.stem, outlines, buses, branches)


def _lines(lines: Iterable[tuple[float, np.ndarray]]) -> pd.DataFrame:
    rows = [
        (part, latitude, longitude, None, level)
        for part, (level, points) in enumerate(lines, start=1)
        for longitude, latitude in zip(around(points[:, 0]), points[:, 1], strict=True)
    ]
    return pd.DataFrame(rows, columns=["part", "latitude", "longitude", "time", "level"])
