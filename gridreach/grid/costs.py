"""The running cost of a unit, and its convex piecewise-linear form."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

TOLERANCE = 1e-3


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


class Duty(NamedTuple):
    """The outputs that a unit could be asked for, and the peak load of its island."""

    least_mw: float
    most_mw: float
    peak_mw: float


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

    def segments(
        self, min_mw: float, max_mw: float, count: int, duty: Duty | None = None
    ) -> Segments:
        """Chords over the unit's range. A curved polynomial has `count` equal ones, or more.

        It has more where those would be off by over `TOLERANCE`, at any output of its `duty`.
        """
        inner_mw = [knot for knot, _ in self.points if min_mw < knot < max_mw]
        top_mw = max_mw if min_mw < max_mw < math.inf else max([min_mw, *inner_mw]) + 1.0
        knots_mw = np.union1d([min_mw, top_mw], inner_mw)
        if self.is_curved and max_mw > min_mw:
            duty = duty or Duty(min_mw, max_mw, max_mw)
            knots_mw = self._close_knots(min_mw, max_mw, count, duty)
            top_mw = knots_mw[-1]
        costs = self.at(knots_mw)
        kept = _lower_hull(knots_mw, costs)
        widths_mw = np.diff(knots_mw[kept])
        prices = np.diff(costs[kept]) / widths_mw
        widths_mw[-1] += max_mw - top_mw
        error = np.max(costs - np.interp(knots_mw, knots_mw[kept], costs[kept]))
        return Segments(
            min_mw, float(costs[0]), tuple(widths_mw.tolist()), tuple(prices.tolist()), float(error)
        )

    def _close_knots(self, min_mw: float, max_mw: float, count: int, duty: Duty) -> np.ndarray:
        start_mw = max(min_mw, duty.least_mw)
        reach_mw = min(max(duty.most_mw, start_mw + 1), max_mw)
        # A cost that passes through nothing has no relative error to keep to.
        usual_mw = np.linspace(0, duty.peak_mw or 1.0, 21).clip(start_mw, reach_mw)
        floor = np.abs(self.at(usual_mw)).max() / 20 or abs(self.at(np.array([start_mw]))[0]) / 20

        def is_close(low_mw: float, high_mw: float) -> bool:
            costs = self.at(np.linspace(low_mw, high_mw, 5))
            errors = np.linspace(costs[0], costs[-1], 5) - costs
            return bool((errors <= TOLERANCE * np.maximum(np.abs(costs), floor)).all())

        end_mw = max_mw if math.isfinite(max_mw) else 2 * reach_mw - min_mw
        equal_mw = np.linspace(min_mw, end_mw, count + 1)
        if all(is_close(*pair) for pair in pairwise(equal_mw) if pair[0] < reach_mw):
            return equal_mw
        knots_mw = sorted({min_mw, start_mw})
        while knots_mw[-1] < reach_mw - 1e-9:
            width_mw = min((end_mw - min_mw) / count, end_mw - knots_mw[-1])
            while not is_close(knots_mw[-1], knots_mw[-1] + width_mw):
                width_mw *= 0.9
            knots_mw.append(knots_mw[-1] + width_mw)
        while knots_mw[-1] < end_mw - 1e-9:  # out of reach, the pieces double
            knots_mw.append(min(3 * knots_mw[-1] - 2 * knots_mw[-2], end_mw))
        return np.array(knots_mw)


def _lower_hull(knots_mw: np.ndarray, costs: np.ndarray) -> list[int]:
    def slope(left: int, right: int) -> float:
        return (costs[right] - costs[left]) / (knots_mw[right] - knots_mw[left])

    kept: list[int] = []
    for knot in range(len(knots_mw)):
        while len(kept) > 1 and slope(kept[-2], kept[-1]) >= slope(kept[-1], knot) - 1e-9:
            kept.pop()
        kept.append(knot)
    return kept
