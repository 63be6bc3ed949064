"""A storm's wind over open water, by Holland (1980), and the strongest that each place meets."""

from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

from gridreach.hazards.places import EARTH_KM, around, distance_km, unit_vectors

STEP = pd.Timedelta(minutes=15)
REACH_KM = 500.0
GUST_FACTOR = 1.11
# An event starts when a gust this strong first reaches the network.
ONSET_GUST_M_PER_S = 25.0
M_PER_S_PER_KNOT = 1852 / 3600
_AIR_KG_PER_M3, _SURFACE_SHARE, _AMBIENT_HPA = 1.15, 0.9, 1010.0
_EARTH_RADIANS_PER_S = 7.2921e-5
_RINGS, _POINTS_A_GROUP = 125, 32


class Storm(NamedTuple):
    """A storm at each step. `axes` are the unit vectors of its centre, and of east and north there.

    `motion` is eastward and northward. Its wind turns anticlockwise where `spin` is 1.
    """

    axes: np.ndarray
    motion_m_per_s: np.ndarray
    radius_km: np.ndarray
    shape: np.ndarray
    drop_pa: np.ndarray
    coriolis_per_s: np.ndarray
    spin: np.ndarray


class Peaks(NamedTuple):
    """Each place's highest gust and its step, and whether each step brings a gust of the onset."""

    gust_m_per_s: np.ndarray
    step: np.ndarray
    is_stormy: np.ndarray


def completed(fixes: pd.DataFrame) -> pd.DataFrame:
    """Fixes without gaps: pressure by CLIMADA's fit, radius by Vickery and Wadhera (2008)."""
    latitude, longitude = fixes.latitude.to_numpy(), around(fixes.longitude.to_numpy())
    calm_hpa = 1026.3401 - 0.05504 * latitude - 0.03536 * longitude
    knots, hpa, miles = fixes[["knots", "pressure_hpa", "radius_nautical_miles"]].to_numpy().T
    knots = np.where(np.isnan(knots), np.maximum(calm_hpa - hpa, 0) / 0.7357, knots)
    hpa = np.where(np.isnan(hpa), calm_hpa - 0.7357 * knots, hpa)
    drop_hpa = np.maximum(_AMBIENT_HPA - hpa, 1)
    usual_km = np.exp(3.015 - 6.291e-5 * drop_hpa**2 + 0.0337 * np.abs(latitude))
    columns = {
        "longitude": np.unwrap(longitude, period=360),
        "latitude": latitude,
        "wind_m_per_s": knots * M_PER_S_PER_KNOT,
        "pressure_hpa": hpa,
        "radius_km": np.where(np.isnan(miles), usual_km, 1.852 * miles),
    }
    return pd.DataFrame(columns, fixes.index)


def storm_of(fixes: pd.DataFrame) -> Storm:
    """The storm every 15 minutes from its first fix."""
    table, at = completed(fixes), ((fixes.index - fixes.index[0]) / STEP).to_numpy()
    longitude, latitude, wind, hpa, radius_km = (
        np.interp(np.arange(int(at[-1]) + 1), at, values) for values in table.to_numpy().T
    )
    centre = unit_vectors(np.column_stack([longitude, latitude]))
    east = unit_vectors(np.column_stack([longitude + 90, 0 * latitude]))
    axes = np.stack([centre, east, np.cross(centre, east)], axis=1)
    moves = np.diff(centre, axis=0, prepend=centre[:1])
    motion = 1000 * EARTH_KM * np.einsum("sav,sv->sa", axes[:, 1:], moves) / STEP.seconds
    speed, most = np.hypot(*motion.T), 30 * M_PER_S_PER_KNOT
    motion *= (most / np.maximum(speed, most))[:, None]
    drop_pa = 100 * np.maximum(_AMBIENT_HPA - hpa, 1)
    turning = np.maximum(wind - np.minimum(speed, most), 0) / _SURFACE_SHARE
    shape = np.clip(_AIR_KG_PER_M3 * np.e * turning**2 / drop_pa, 1, 2.5)
    coriolis = 2 * _EARTH_RADIANS_PER_S * np.abs(centre[:, 2])
    return Storm(
        axes, motion, radius_km, shape, drop_pa, coriolis, np.where(latitude < 0, -1.0, 1.0)
    )


class Gauges:
    """Places, as unit vectors, in small groups that a far storm can pass over whole."""

    def __init__(self, points: np.ndarray) -> None:
        from scipy.spatial import cKDTree

        tree = cKDTree(points, leafsize=_POINTS_A_GROUP)
        self._order, leaves, nodes = tree.indices, [], [tree.tree]
        while nodes:
            node = nodes.pop()
            if node.lesser is None:
                leaves.append(node.start_idx)
            else:
                nodes += [node.greater, node.lesser]
        self._points = np.ascontiguousarray(points[self._order])
        self._edges = np.array([*leaves, len(points)], np.int64)
        centres = np.add.reduceat(self._points, leaves)
        self._centres = centres / np.linalg.norm(centres, axis=1, keepdims=True)
        apart_km = distance_km(self._points, self._centres.repeat(np.diff(self._edges), axis=0))
        self._radii_km = np.maximum.reduceat(apart_km, leaves)
        self._middle = points[0] if not points.sum(axis=0).any() else points.sum(axis=0)
        self._middle = self._middle / np.linalg.norm(self._middle)
        self.extent_km = float(distance_km(points, self._middle).max())

    def distances_km(self, points: np.ndarray) -> np.ndarray:
        """No more than the distance from each of `points` to the nearest place."""
        return distance_km(points, self._middle) - self.extent_km

    def peaks(self, storm: Storm) -> Peaks:
        """The highest gust of a storm at each place."""
        near = np.flatnonzero(self.distances_km(storm.axes[:, 0]) < REACH_KM)
        gusts, steps = np.zeros(len(self._order)), np.zeros(len(self._order), np.int64)
        is_stormy = np.zeros(len(storm.spin), bool)
        if len(near):
            passing = Storm(*(np.ascontiguousarray(values[near]) for values in storm))
            groups = self._edges, self._centres, self._radii_km
            winds, at, is_stormy[near] = _peaks(passing, self._points, *groups)
            gusts[self._order], steps[self._order] = GUST_FACTOR * winds, near[at]
        return Peaks(gusts, steps, is_stormy)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _peaks(
    storm: Storm, points: np.ndarray, edges: np.ndarray, centres: np.ndarray, radii_km: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wind is computed only where bounds on it, by rings round the centre, leave it a chance.

    Each group starts from the step at which the one before it peaked, so that few others can.
    """
    steps, onset = len(storm.spin), (ONSET_GUST_M_PER_S / GUST_FACTOR) ** 2
    bounds, beyond = _rings(storm)
    best, at, is_stormy = (
        np.zeros(len(points)),
        np.zeros(len(points), np.int64),
        np.zeros(steps, np.bool_),
    )
    axes, per_ring, guess = storm.axes, _RINGS / REACH_KM, 0
    for group in range(len(centres)):
        x, y, z = centres[group, 0], centres[group, 1], centres[group, 2]
        least = 0.0
        for turn in range(-1, steps):
            step = guess if turn < 0 else turn
            chord = (
                (x - axes[step, 0, 0]) ** 2
                + (y - axes[step, 0, 1]) ** 2
                + (z - axes[step, 0, 2]) ** 2
            )
            ring = int(max(EARTH_KM * np.sqrt(chord) - radii_km[group], 0.0) * per_ring)
            if ring >= _RINGS or turn == guess:
                continue
            most = beyond[step, ring]
            is_watched = not is_stormy[step] and most >= onset
            if most <= least and not is_watched:
                continue
            least = np.inf
            for point in range(edges[group], edges[group + 1]):
                floor = min(best[point], onset) if is_watched else best[point]
                square = _square(
                    storm, bounds, step, points[point, 0], points[point, 1], points[point, 2], floor
                )
                is_stormy[step] |= square >= onset
                if square > best[point]:
                    best[point], at[point] = square, step
                least = min(least, best[point])
        guess = at[edges[group + 1] - 1]
    return np.sqrt(best), at, is_stormy


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _square(
    storm: Storm, bounds: np.ndarray, step: int, x: float, y: float, z: float, floor: float
) -> float:
    """The square of the wind at a place, or zero if that is surely under `floor`."""
    axes = storm.axes
    east = x * axes[step, 1, 0] + y * axes[step, 1, 1]
    north = x * axes[step, 2, 0] + y * axes[step, 2, 1] + z * axes[step, 2, 2]
    sine = np.sqrt(east * east + north * north) + 1e-12
    km = (
        EARTH_KM * sine * (1 + sine * sine * (1 / 6 + 0.075 * sine * sine))
    )  # the arcsine, this near
    if km >= REACH_KM:
        return 0.0
    eastward, northward = storm.motion_m_per_s[step, 0], storm.motion_m_per_s[step, 1]
    along = storm.spin[step] * (east * northward - north * eastward) / sine
    ring = int(km * (_RINGS / REACH_KM))
    if bounds[step, ring, 0] + along * bounds[step, ring, 1 if along > 0 else 2] < floor:
        return 0.0
    turning, share = (
        _turning(storm, step, _push(storm, step, km), km),
        min(1.0, storm.radius_km[step] / km),
    )
    return turning**2 + share**2 * (eastward**2 + northward**2) + 2 * turning * share * along


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _push(storm: Storm, step: int, km: float) -> float:
    """The square of the wind that pressure alone would drive. It peaks at the storm's radius."""
    x = np.exp(storm.shape[step] * np.log(storm.radius_km[step] / km))
    return storm.shape[step] * storm.drop_pa[step] * x * np.exp(-x) / _AIR_KG_PER_M3


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _turning(storm: Storm, step: int, push: float, km: float) -> float:
    deflection = 500 * km * storm.coriolis_per_s[step]
    return _SURFACE_SHARE * (np.sqrt(push + deflection**2) - deflection)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _rings(storm: Storm) -> tuple[np.ndarray, np.ndarray]:
    """By step and ring: the most of the wind's two squares, and the most and least of twice their
    product; and the highest square of the wind in that ring or any beyond it."""
    bounds, beyond = np.empty((len(storm.spin), _RINGS, 3)), np.empty((len(storm.spin), _RINGS))
    for step in range(len(storm.spin)):
        radius_km, highest = storm.radius_km[step], 0.0
        speed = np.hypot(storm.motion_m_per_s[step, 0], storm.motion_m_per_s[step, 1])
        outer = _push(storm, step, REACH_KM)
        for ring in range(_RINGS - 1, -1, -1):
            near_km, far_km = max(ring * REACH_KM / _RINGS, 1e-3), (ring + 1) * REACH_KM / _RINGS
            inner = _push(storm, step, near_km)
            most = (
                _push(storm, step, radius_km) if near_km < radius_km < far_km else max(inner, outer)
            )
            high, low = (
                _turning(storm, step, most, near_km),
                _turning(storm, step, min(inner, outer), far_km),
            )
            share = min(1.0, radius_km / near_km)
            bounds[step, ring, 0] = high**2 + (share * speed) ** 2
            bounds[step, ring, 1] = 2 * high * share
            bounds[step, ring, 2] = 2 * low * min(1.0, radius_km / far_km)
            highest = beyond[step, ring] = max(highest, (high + share * speed) ** 2)
            outer = inner
    return bounds, beyond
