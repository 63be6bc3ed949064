"""The running cost of a unit, and its convex piecewise-linear form."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Segments:
    """A convex cost an hour: `start_cost` at `start_mw`, then `widths_mw` at rising `prices`.

    The first price also applies below `start_mw`. `error` is the most by which this form departs
    from a curve that is not convex.
    """

    start_mw: float
    start_cost: float
    widths_mw: tuple[float, ...]
    prices: tuple[float, ...]
    error: float = 0.0


@dataclass(frozen=True)
class CostCurve:
    """Cost an hour against MW: a polynomial (constant first), or else points (MW, cost)."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    def at(self, output_mw: np.ndarray) -> np.ndarray:
        """The cost an hour. Points are extended along their first and last slopes."""
        if not self.points:
            return np.polynomial.polynomial.polyval(output_mw, self.polynomial or (0.0,))
        knots_mw, costs = np.array(self.points).T
        if len(knots_mw) == 1:
            return np.full(len(output_mw), costs[0])
        piece = np.clip(np.searchsorted(knots_mw, output_mw) - 1, 0, len(knots_mw) - 2)
        slopes = np.diff(costs) / np.diff(knots_mw)
        return costs[piece] + slopes[piece] * (output_mw - knots_mw[piece])

    @property
    def is_curved(self) -> bool:
        """Whether the polynomial has terms beyond the linear one."""
        return any(self.polynomial[2:])

    def segments(self, min_mw: float, max_mw: float, count: int) -> Segments:
        """Chords over the unit's range: `count` equal ones for a curved polynomial."""
        inner_mw = [knot for knot, _ in self.points if min_mw < knot < max_mw]
        top_mw = max_mw if min_mw < max_mw < math.inf else max([min_mw, *inner_mw]) + 1.0
        pieces = count if self.is_curved and max_mw > min_mw else 1
        knots_mw = np.union1d(np.linspace(min_mw, top_mw, pieces + 1), inner_mw)
        costs = self.at(knots_mw)
        kept = _lower_hull(knots_mw, costs)
        widths_mw = np.diff(knots_mw[kept])
        prices = np.diff(costs[kept]) / widths_mw
        widths_mw[-1] += max_mw - top_mw
        error = np.max(costs - np.interp(knots_mw, knots_mw[kept], costs[kept]))
        return Segments(
            min_mw, float(costs[0]), tuple(widths_mw.tolist()), tuple(prices.tolist()), float(error)
        )


def _lower_hull(knots_mw: np.ndarray, costs: np.ndarray) -> list[int]:
    def slope(left: int, right: int) -> float:
        return (costs[right] - costs[left]) / (knots_mw[right] - knots_mw[left])

    kept: list[int] = []
    for knot in range(len(knots_mw)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) >= slope(kept[-1], knot) - 1e-9:
            kept.pop()
        kept.append(knot)
    return kept
