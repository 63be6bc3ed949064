"""The capacity outage probability table, by convolution, and what it leaves short of a load."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np

# Sizes and loads are compared in whole watts, so that a tie is a tie.
WATTS_PER_MW = 1e6
# Levels that are worked on at once, so that they stay in the processor's cache.
_BLOCK = 1 << 15


class CapacityTable:
    """Units that fail independently.

    Each way to tabulate them gives two rows, with a column for each load: the chance that capacity
    is strictly below it, and the expected MW short.
    """

    def __init__(self, sizes_mw: np.ndarray, outage_rates: np.ndarray) -> None:
        sizes_w = np.round(sizes_mw * WATTS_PER_MW)
        is_uncertain = (outage_rates > 0) & (outage_rates < 1) & (sizes_w > 0)
        # Small units come first, to keep the table short for longest.
        self._units = sorted(
            zip(map(int, sizes_w[is_uncertain]), outage_rates[is_uncertain].tolist(), strict=True)
        )
        counts = Counter(size_w for size_w, _ in self._units)
        self._firm_w = sizes_w[outage_rates == 0].sum()
        self.span_w = sum(counts.elements())
        self.common_step_w = math.gcd(*counts) or 1
        self.most_levels = math.prod(count + 1 for count in counts.values())

    def by_levels(self, load_mw: np.ndarray) -> np.ndarray:
        """Tabulate exactly, on the levels that can occur. There are up to `most_levels`."""
        levels_w = np.array([self._firm_w])
        chances: np.ndarray = np.ones(1)
        for size_w, rate in self._units:
            levels_w, places = np.unique(np.r_[levels_w, levels_w + size_w], return_inverse=True)
            chances = np.bincount(places, np.r_[rate * chances, (1 - rate) * chances])
        load_w, at_most = np.round(load_mw * WATTS_PER_MW), np.cumsum(chances)
        area_w = np.r_[0.0, np.cumsum(at_most[:-1] * np.diff(levels_w))]
        last = np.searchsorted(levels_w, load_w) - 1
        short_w = area_w[last] + at_most[last] * (load_w - levels_w[last])
        return np.where(last >= 0, [at_most[last], short_w / WATTS_PER_MW], 0.0)

    def by_steps(
        self, load_mw: np.ndarray, step_w: int, rounded: Callable[[float], float] = float
    ) -> np.ndarray:
        """Tabulate on levels a step apart, which is exact at `common_step_w`.

        An outage between two steps is shared between them, keeping its mean. If it is `rounded`
        down instead, every result is a lower bound; if up, an upper bound.
        """
        table = _convolve([(rounded(size_w / step_w), rate) for size_w, rate in self._units])
        lowest_w = self._firm_w + self.span_w - (len(table) - 1) * step_w
        load_w = np.round(load_mw * WATTS_PER_MW)
        below = np.ceil((load_w - lowest_w) / step_w)
        last = below.clip(1, len(table)).astype(int) - 1
        # Only positive terms are summed, so the far tail loses no digits.
        chance = np.cumsum(table, out=table)[last]
        area_w = step_w * np.where(last > 0, np.cumsum(table, out=table)[last - 1], 0.0)
        short_w = area_w + chance * (load_w - lowest_w - last * float(step_w))
        can_lose = (below > 0) & (load_w > self._firm_w)
        return np.where(can_lose, [chance, short_w / WATTS_PER_MW], 0.0)


def _convolve(outages: list[tuple[float, float]]) -> np.ndarray:
    """Convolve outages, each with its steps and rate, into the chance of each capacity step."""
    top = sum(math.ceil(steps) for steps, _ in outages)
    table, lowest = np.zeros(top + 1), top
    table[top] = 1.0
    for steps, rate in outages:
        whole, rest = int(steps), steps % 1
        lowest -= math.ceil(steps)
        # In place and upwards: a level reads only those above it, which are not yet changed.
        for first in range(lowest, top + 1, _BLOCK):
            fallen = rate * (1 - rest) * table[first + whole : first + whole + _BLOCK]
            if rest:
                further = table[first + whole + 1 : first + whole + 1 + _BLOCK]
                fallen[: len(further)] += rate * rest * further
            block = table[first : first + _BLOCK]
            block *= 1 - rate
            block[: len(fallen)] += fallen
    return table
