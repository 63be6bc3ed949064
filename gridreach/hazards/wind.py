"""A storm's wind over open water, by Holland (1980), and the strongest that each place meets."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridreach.compiling import compiled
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


# A storm is an array with a row for each step. Its columns are the unit vectors of its centre, and
# of east and north there; its motion eastward and northward, in m/s; its radius of strongest wind,
# in km; Holland's B; B times the drop in pressure over the air's density; half the Coriolis
# parameter, for each km; and 1 if it turns anticlockwise, or else -1.
_CENTRE, _EAST, _NORTH = 0, 3, 6
_EASTWARD, _NORTHWARD, _RADIUS, _SHAPE, _DEPTH, _CORIOLIS, _SPIN = range(9, 16)


class Peaks(NamedTuple):
    """Each place's peak gust and its step, and whether any gust reaches the onset in each step."""

    gust_m_per_s: np.ndarray
    step: np.ndarray
    is_stormy: np.ndarray


def completed(fixes: pd.DataFrame) -> tuple[np.ndarray, ...]:
    """Each fix's longitude, latitude, wind in m/s, pressure in hPa and radius in km.

    A missing pressure comes from CLIMADA's fit, and a radius from Vickery and Wadhera (2008).
    """
    latitude, longitude, knots, hpa, miles = fixes.to_numpy().T
    longitude = around(longitude)
    calm_hpa = 1026.3401 - 0.05504 * latitude - 0.03536 * longitude
    knots = np.where(np.isnan(knots), np.maximum(calm_hpa - hpa, 0) / 0.7357, knots)
    hpa = np.where(np.isnan(hpa), calm_hpa - 0.7357 * knots, hpa)
    drop_hpa = np.maximum(_AMBIENT_HPA - hpa, 1)
    usual_km = np.exp(3.015 - 6.291e-5 * drop_hpa**2 + 0.0337 * np.abs(latitude))
    radius_km = np.where(np.isnan(miles), usual_km, 1.852 * miles)
    return np.unwrap(longitude, period=360), latitude, knots * M_PER_S_PER_KNOT, hpa, radius_km


def storm_of(fixes: pd.DataFrame) -> np.ndarray:
    """The storm every 15 minutes from its first fix."""
    ticks = fixes.index.as_unit("ns").asi8
    at = (ticks - ticks[0]) / STEP.value
    longitude, latitude, wind, hpa, radius_km = (
        np.interp(np.arange(int(at[-1]) + 1), at, values) for values in completed(fixes)
    )
    centre = unit_vectors(np.column_stack([longitude, latitude]))
    east = unit_vectors(np.column_stack([longitude + 90, 0 * latitude]))
    axes = np.stack([centre, east, np.cross(centre, east)], axis=1)
    moves = np.diff(centre, axis=0, prepend=centre[:1])
    motion = 1000 * EARTH_KM * np.einsum("sav,sv->sa", axes[:, 1:], moves) / STEP.seconds
    speed, most = np.hypot(*motion.T), 30 * M_PER_S_PER_KNOT
    motion *= (most / np.maximum(speed, most))[:, None]
    drop_pa = 100 * np.maximum(_AMBIENT_HPA - hpa, 1)
    rotating = np.maximum(wind - np.minimum(speed, most), 0) / _SURFACE_SHARE
    shape = np.clip(_AIR_KG_PER_M3 * np.e * rotating**2 / drop_pa, 1, 2.5)
    coriolis_term = 1000 * _EARTH_RADIANS_PER_S * np.abs(centre[:, 2])
    depth, spin = shape * drop_pa / _AIR_KG_PER_M3, np.where(latitude < 0, -1.0, 1.0)
    return np.column_stack(
        [axes.reshape(-1, 9), motion, radius_km, shape, depth, coriolis_term, spin]
    )


class Gauges:
    """Places, as unit vectors, grouped by a k-d tree so that a far storm skips whole groups."""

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
        """A lower bound on the distance from each of `points` to the nearest place."""
        return distance_km(points, self._middle) - self.extent_km

    def peaks(self, storm: np.ndarray) -> Peaks:
        """The highest gust of a storm at each place."""
        near = np.flatnonzero(self.distances_km(storm[:, :_EAST]) < REACH_KM)
        gusts, steps = np.zeros(len(self._order)), np.zeros(len(self._order), np.int64)
        is_stormy = np.zeros(len(storm), bool)
        if len(near):
            groups = self._edges, self._centres, self._radii_km
            winds, at, is_stormy[near] = _peaks(storm[near], self._points, *groups)
            gusts[self._order], steps[self._order] = GUST_FACTOR * winds, near[at]
        return Peaks(gusts, steps, is_stormy)


@compiled(fastmath=True, error_model="numpy")
def _peaks(
    storm: np.ndarray,
    points: np.ndarray,
    edges: np.ndarray,
    centres: np.ndarray,
    radii_km: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peak wind at each point, its step, and whether each step reaches the onset anywhere.

    A step is skipped where the upper bound of `_rings` is below the peak so far. Each group starts
    at the step at which the group before it peaked and works outward, so most steps are skipped.
    Winds are compared by their squares.
    """
    steps, onset, per_km = len(storm), (ONSET_GUST_M_PER_S / GUST_FACTOR) ** 2, _RINGS / REACH_KM
    bounds, beyond = _rings(storm)
    best, at = np.zeros(len(points)), np.zeros(len(points), np.int64)
    is_stormy, guess = np.zeros(steps, np.bool_), 0
    for group in range(len(centres)):
        least = 0.0
        for turn in range(steps):
            step = (guess + (turn + 1) // 2 * (1 - turn % 2 * 2)) % steps
            chord = 0.0
            for axis in range(3):
                chord += (centres[group, axis] - storm[step, _CENTRE + axis]) ** 2
            ring = int(max(EARTH_KM * np.sqrt(chord) - radii_km[group], 0.0) * per_km)
            if ring >= _RINGS:
                continue
            is_watched = not is_stormy[step] and beyond[step, ring] >= onset
            if beyond[step, ring] <= least and not is_watched:
                continue
            eastward, northward = storm[step, _EASTWARD], storm[step, _NORTHWARD]
            least = 1e300
            for point in range(edges[group], edges[group + 1]):
                east = north = 0.0
                for axis in range(3):
                    east += points[point, axis] * storm[step, _EAST + axis]
                    north += points[point, axis] * storm[step, _NORTH + axis]
                sine = np.sqrt(east * east + north * north) + 1e-12
                km = EARTH_KM * sine * (1 + sine**2 * (1 / 6 + 0.075 * sine**2))  # the arcsine
                along = storm[step, _SPIN] * (east * northward - north * eastward) / sine
                ring = min(int(km * per_km), _RINGS)
                most = bounds[step, ring, 0] + along * bounds[step, ring, 1 if along > 0 else 2]
                if most > best[point] or (is_watched and most >= onset):
                    nearness = storm[step, _RADIUS] / km
                    pressure_term = storm[step, _DEPTH] * _profile(nearness, storm[step, _SHAPE])
                    rotating = _gradient_wind(pressure_term, km * storm[step, _CORIOLIS])
                    share = min(1.0, nearness)
                    square = (
                        rotating**2
                        + share**2 * (eastward**2 + northward**2)
                        + 2 * rotating * share * along
                    )
                    is_stormy[step] |= square >= onset
                    if square > best[point]:
                        best[point], at[point] = square, step
                least = min(least, best[point])
        guess = at[edges[group + 1] - 1]
    return np.sqrt(best), at, is_stormy


@compiled(fastmath=True, error_model="numpy")
def _profile(nearness: float, shape: float) -> float:
    """Holland's radial profile, x^B exp(-x^B), where x is the storm's radius over the distance."""
    power = shape * np.log(nearness)
    return np.exp(power - np.exp(power))


@compiled(fastmath=True, error_model="numpy")
def _gradient_wind(pressure_term: float, coriolis_term: float) -> float:
    """The gradient wind in m/s, reduced to the surface."""
    return _SURFACE_SHARE * (np.sqrt(pressure_term + coriolis_term**2) - coriolis_term)


@compiled(fastmath=True, error_model="numpy")
def _rings(storm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the wind's square, by step and by ring round the centre.

    The wind is the rotating wind v plus a share u of the storm's motion. The first array bounds
    v² + u² from above, and the cross term's factor from above and below; it is zero past the last
    ring. The second bounds the whole square in a ring and all beyond it.
    """
    bounds, beyond = np.zeros((len(storm), _RINGS + 1, 3)), np.empty((len(storm), _RINGS))
    for step, row in enumerate(storm):
        radius_km, speed, highest = row[_RADIUS], np.hypot(row[_EASTWARD], row[_NORTHWARD]), 0.0
        outer = _profile(radius_km / REACH_KM, row[_SHAPE])
        for ring in range(_RINGS - 1, -1, -1):
            near_km, far_km = max(ring * REACH_KM / _RINGS, 1e-3), (ring + 1) * REACH_KM / _RINGS
            inner = _profile(radius_km / near_km, row[_SHAPE])
            most = 1 / np.e if near_km < radius_km < far_km else max(inner, outer)
            high = _gradient_wind(row[_DEPTH] * most, near_km * row[_CORIOLIS])
            low = _gradient_wind(row[_DEPTH] * min(inner, outer), far_km * row[_CORIOLIS])
            share = min(1.0, radius_km / near_km)
            bounds[step, ring, 0] = high**2 + (share * speed) ** 2
            bounds[step, ring, 1] = 2 * high * share
            bounds[step, ring, 2] = 2 * low * min(1.0, radius_km / far_km)
            highest = beyond[step, ring] = max(highest, (high + share * speed) ** 2)
            outer = inner
    return bounds, beyond
