"""Benders decomposition by day, in a trust region, as a warm start for a program of many days.

The simplex method on the whole program slows with the square of the days, as every step of it that
moves a size touches them all. Here each day is solved alone, and gives a cut on the sizes. The
whole program then starts from the days' bases, takes the last few steps, and proves the optimum.

The one row that may join days is a budget on their `spending`. If the goal also wants something
else of the days, that row is relaxed with a Lagrange multiplier, the budget's price.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridreach.errors import InfeasibleError
from gridreach.solver.algorithms.cutting_planes import cutting_planes
from gridreach.solver.algorithms.day_subproblems import JOINING, DaySubproblems
from gridreach.solver.modelling.linear import NONE
from gridreach.solver.outcome import SolverOptions
from gridreach.solver.program import Program
from gridreach.threads import in_threads

# Gaps, over the sizes' part of the goal: while the program still grows, and before it takes over.
ROUGH_GAP, _FINER_GAPS = 1e-3, (1e-5, 1e-7, 1e-9)
# Days are priced off the budget's price by the root of this many gaps.
_SPREAD = 100.0
_MOST_ROUNDS = 40
# A size's trust region grows while it keeps moving one way, and shrinks when it turns.
_LEAST_RADIUS, _FIRST_SHARE, _LEAST_SHARE, _GROWTH = 1.0, 0.25, 0.01, 3.0
# The same share for the whole program's first steps, and how that radius grows.
_FINAL_SHARE, _FINAL_GROWTH, _FINAL_ROUNDS = 1e-3, 6.0, 8
# An artificial column counts as spending, at this many times the dearest column.
_MISS_FACTOR = 100.0


class _Cut(NamedTuple):
    """A lower bound on `share` of the day's other cost, plus `price` times its spending."""

    day: int
    share: float
    price: float
    subgradient: np.ndarray
    side: float
    row_prices: np.ndarray


class WarmStart(NamedTuple):
    """The columns of the `sizes` and their `values`, the budget's row at its price, and a basis."""

    sizes: np.ndarray
    values: np.ndarray
    priced_budget: np.ndarray
    of_columns: np.ndarray
    of_rows: np.ndarray

    def hand_to(self, whole: Program) -> None:
        """Bring the whole program to its optimum, or near it, in a trust region that widens."""
        (lower, upper, _, cost), offset = whole.columns(), whole.offset
        sizes, values = self.sizes, self.values
        radius = np.full(len(sizes), _FINAL_SHARE * max(values.max(initial=0.0), _LEAST_RADIUS))
        least, most = lower.copy(), upper.copy()
        # A multiple of an equation changes no optimum, and makes the days' bases dual feasible.
        whole.set_cost(cost - self.priced_budget)
        try:
            for number in range(_FINAL_ROUNDS):
                least[sizes] = np.maximum(lower[sizes], values - radius)
                most[sizes] = np.minimum(upper[sizes], values + radius)
                whole.set_columns(least, most)
                if not number:
                    whole.start_from(self.of_columns, self.of_rows)
                is_held = np.ones(len(sizes), bool)
                with suppress(InfeasibleError):
                    whole.solve()
                    is_held = _is_held(whole.values, least, most, lower, upper)[sizes]
                if not is_held.any():
                    break
                radius[is_held] *= _FINAL_GROWTH
        finally:
            whole.set_columns(lower, upper)
            whole.set_cost(cost, offset)


class Benders:
    """Works on `whole` as it stands at each call. `values` and `row_prices` are its estimate."""

    def __init__(self, whole: Program, days: int) -> None:
        self._whole, self._days = whole, DaySubproblems(whole, days)
        self._cuts: list[_Cut] = []
        self._spending = self._other = self._radius = self._heading = np.zeros(0)
        self._price = self._least_price = 0.0
        self.values, self.row_prices = np.zeros(0), np.zeros(0)

    def can_split(self, column_day: np.ndarray, is_miss: np.ndarray) -> bool:
        """Read the program, and say whether at most a budget joins its days."""
        days, (lower, _, _, cost) = self._days, self._whole.columns()
        days.assign_rows(column_day)
        self._budget = np.flatnonzero(days.row_day == JOINING)
        if len(self._budget) > 1:
            return False
        self._joined = days.matrix[self._budget].sum(axis=0)
        is_own = (column_day != NONE) & ~is_miss
        own, spending = cost * is_own, (-self._joined if len(self._budget) else cost) * is_own
        if len(self._budget) and not ((self._joined == 1) & np.isneginf(lower)).any():
            return False
        self._share = max(own @ spending / (spending @ spending or 1.0), 0.0)
        if not np.allclose(own, self._share * spending, rtol=1e-9, atol=0):
            self._share = 0.0
        other = own * (self._share == 0)
        if not _starts_with(spending * ~is_miss, self._spending * ~is_miss[: len(self._spending)]):
            self._cuts = []
        if not _starts_with(other, self._other):
            self._cuts, self._least_price = [cut for cut in self._cuts if not cut.share], 0.0
        spending[is_miss] = _MISS_FACTOR * max(np.abs(spending).max(), 1.0)
        self._spending, self._other = spending, other
        return True

    def estimate(self, start: np.ndarray, gap: float) -> float:
        """Go on from the last estimate, or else from `start`, and give a bound on the optimum."""
        days, known = self._days, len(self._days.values)
        loosened = set(days.update().tolist())
        days.values[known : len(start)] = start[known:]
        self._cuts = [cut for cut in self._cuts if cut.day not in loosened]
        self._first_cuts()
        master, is_held, rounds, calm_rounds = self._master(), False, 0, 0

        def solve() -> None:
            nonlocal is_held
            is_held = self._solve_master(master)

        def add_cuts() -> bool:
            nonlocal rounds, calm_rounds
            rounds, known = rounds + 1, len(self._cuts)
            # Cuts at the budget's own price would not show how much each day spends at it.
            spread = (1 + math.sqrt(_SPREAD * gap)) ** (-1 if rounds % 2 else 1)
            self._solve_days(range(days.count), self._day_price(spread))
            is_close = self._excess(master, self._cuts[known:]) <= gap * self._scale()
            calm_rounds = calm_rounds + 1 if is_close and not is_held else 0
            if goes_on := rounds < _MOST_ROUNDS and calm_rounds <= bool(self._other.any()):
                self._add_cuts(master, self._cuts[known:])
            return goes_on

        cutting_planes(solve, add_cuts)
        self._conclude(master)
        return -math.inf if is_held else master.objective + self._whole.offset

    def warm_start(self) -> WarmStart:
        """Refine the estimate, and give what the whole program needs to go on from it."""
        days = self._days
        for gap in _FINER_GAPS:
            self.estimate(self.values, gap)
        self._solve_days(range(days.count), self._day_price(1.0))
        sizes, priced_budget = days.sizes, self._price * self._joined
        return WarmStart(sizes, days.values[sizes], priced_budget, *days.statuses())

    def _first_cuts(self) -> None:
        """Give every day the cuts without which the master has no optimum."""
        days, (lower, upper, _, cost) = self._days, self._whole.columns()
        sizes = days.sizes
        days.values[sizes] = days.values[sizes].clip(lower[sizes], upper[sizes])
        largest = max(days.values[sizes].max(initial=0.0), _LEAST_RADIUS)
        extra = len(sizes) - len(self._radius)
        self._radius = np.append(self._radius, np.full(extra, _FIRST_SHARE * largest))
        self._radius, self._heading = (
            self._radius.clip(_LEAST_SHARE * largest),
            np.zeros(len(sizes)),
        )
        for share in (0.0, 1.0)[: 1 + bool(self._other.any())]:
            if share and not self._least_price:
                spent = np.abs(self._joined[sizes]).sum()
                self._price = np.abs(cost[sizes]).sum() / (spent or 1.0) or 1.0
                self._least_price = 1e-3 * self._price
            covered = {cut.day for cut in self._cuts if cut.share == share}
            bare = [day for day in range(days.count) if day not in covered]
            self._solve_days(bare, self._day_price(1.0) if share else math.inf)

    def _day_price(self, spread: float) -> float:
        return spread * max(self._price, self._least_price) if self._other.any() else math.inf

    def _solve_days(self, numbers: range | list[int], price: float) -> None:
        days = self._days
        share, price = (0.0, 1.0) if math.isinf(price) else (1.0, price)
        cost, sizes = share * self._other + price * self._spending, days.values[days.sizes]
        solved = in_threads(lambda day: days.solve(day, cost), numbers)
        for day, (least, subgradient, row_prices) in zip(numbers, solved, strict=True):
            subgradient[np.abs(subgradient) < 1e-9] = 0.0
            self._cuts.append(
                _Cut(day, share, price, subgradient, least - subgradient @ sizes, row_prices)
            )

    def _master(self) -> Program:
        """Its columns are those of no day, then each day's spending, and then its other cost."""
        days, bounds, cost = self._days, self._whole.bounds, self._whole.columns()[3]
        self._shared = shared = np.flatnonzero(days.column_day == NONE)
        self._rows = rows = np.append(self._budget, np.flatnonzero(days.is_shared))
        master, count = Program(SolverOptions(name="highs")), days.count
        most = np.repeat([math.inf, math.inf if self._other.any() else 0.0], count)
        master.set_columns(
            np.append(bounds.lower[shared], -most), np.append(bounds.upper[shared], most)
        )
        master.set_cost(np.append(cost[shared], np.repeat([self._share, 1.0], count)))
        spent = np.zeros((len(rows), 1))
        spent[: len(self._budget)] = -1.0
        by_day = sparse.csr_array(spent) @ sparse.csr_array(np.ones((1, count)))
        matrix = sparse.hstack([days.matrix[rows][:, shared], by_day], format="csr")
        master.add_rows(matrix, bounds.row_lower[rows], bounds.row_upper[rows])
        self._add_cuts(master, self._cuts)
        return master

    def _cut_rows(self, cuts: list[_Cut]) -> tuple[sparse.csr_array, np.ndarray]:
        days, width = self._days, len(self._shared)
        day, share, price, subgradient, sides, _ = map(list, zip(*cuts, strict=True))
        spent = width + np.array(day)[:, None] + [0, days.count]
        sizes = np.tile(np.searchsorted(self._shared, days.sizes), (len(cuts), 1))
        weights = np.column_stack([-np.array(subgradient), price, share])
        rows, places = np.nonzero(weights)
        entries = weights[rows, places], (rows, np.hstack([sizes, spent])[rows, places])
        return sparse.csr_array(entries, (len(cuts), width + 2 * days.count)), np.array(sides)

    def _add_cuts(self, master: Program, cuts: list[_Cut]) -> None:
        master.add_rows(*self._cut_rows(cuts), np.full(len(cuts), math.inf))

    def _solve_master(self, master: Program) -> bool:
        """Take the master's next sizes and price, and say whether the trust region binds."""
        days, bounds, shared = self._days, self._whole.bounds, self._shared
        sizes, places = days.sizes, np.searchsorted(shared, days.sizes)
        (least, most), before = master.columns()[:2], days.values[sizes]
        lower, upper = bounds.lower[sizes], bounds.upper[sizes]
        for tries_left in reversed(range(_FINAL_ROUNDS)):
            near = (
                np.maximum(lower, before - self._radius),
                np.minimum(upper, before + self._radius),
            )
            least[places], most[places] = near
            master.set_columns(least, most)
            try:
                master.solve()
                break
            except InfeasibleError:
                if not tries_left:
                    raise
                self._radius *= _FINAL_GROWTH
        days.values[shared] = master.values[: len(shared)]
        held = _is_held(days.values[sizes], *near, lower, upper)
        heading = days.values[sizes] - before
        has_turned = heading * self._heading < 0
        self._radius *= np.where(has_turned, 0.5, np.where(held, _GROWTH, 1.0))
        self._heading = heading
        self._price = float(master.row_prices()[: len(self._budget)].sum())
        return bool(held.any())

    def _excess(self, master: Program, cuts: list[_Cut]) -> float:
        """By how much the master understated the goal."""
        matrix, sides = self._cut_rows(cuts)
        worth = 1.0 if self._other.any() else self._share + self._price
        return worth * float((sides - matrix @ master.values).clip(min=0).sum())

    def _scale(self) -> float:
        cost, values = self._whole.columns()[3], self._days.values
        return np.abs(cost * values)[self._shared].sum() + 1e-4 * np.abs(cost * values).sum()

    def _conclude(self, master: Program) -> None:
        """The master's mix of each day's cuts has the prices. Idle cuts are then let go."""
        days = self._days
        self.values, self.row_prices = days.values.copy(), np.zeros(len(days.row_day))
        self.row_prices[self._rows], weights = np.split(master.row_prices(), [len(self._rows)])
        kept, ends = np.arange(len(self._cuts)) >= len(weights) - days.count, {}
        for number in np.flatnonzero(weights).tolist():
            cut, kept[number] = self._cuts[number], True
            self.row_prices[days.rows[cut.day][: len(cut.row_prices)]] += (
                weights[number] * cut.row_prices
            )
        for number in np.argsort([-cut.price for cut in self._cuts], kind="stable").tolist():
            ends[self._cuts[number].day, self._cuts[number].share] = number
        kept[list(ends.values())] = True
        self._cuts = [cut for cut, is_kept in zip(self._cuts, kept, strict=True) if is_kept]


def _starts_with(array: np.ndarray, start: np.ndarray) -> bool:
    return np.array_equal(array[: len(start)], start)


def _is_held(
    values: np.ndarray, least: np.ndarray, most: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Whether each value is at the edge of its trust region, short of its own bound."""
    return ((values <= least) & (least > lower)) | ((values >= most) & (most < upper))
