"""The linear program over the moves of some steps, which gains rows and columns in rounds."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridreach.errors import SolveError
from gridreach.impact.transmission.shedding.pricing import TOLERANCE, Step
from gridreach.impact.transmission.shedding.program import SHED_COST, served_worth
from gridreach.impact.transmission.shedding.supply import Supply
from gridreach.solver import Program, SolverOptions

# Above this cost of the dearest load, rounding in dense rows would stall the solver.
_MOST_COST = 1e6
# A row that the base breaks may be missed at this many times that cost. While it still is in the
# end, the cost is raised by as much again, a few times.
_MISS_FACTOR, _RAISES = 20.0, 4
_MISSED_MW, _LEAST_SHARE = 1e-6, 1e-9
# The values, rows and columns of part of a matrix.
_Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


def shed_cost(supply: Supply) -> float:
    """Of one MW of the cheapest load. The prices of steps are in the same unit."""
    return float(np.clip(_MOST_COST / supply.load_weight.max(), 1.0, SHED_COST))


class _Block:
    """Where a step's rows and columns are in the program. -1 stands for no row.

    Rows of balance and of the island rule are by node, and those of stored energy by element.
    """

    def __init__(self, step: Step, cost: np.ndarray) -> None:
        self.step, self.cost, self.base_loading = step, cost, step.loading
        self.balance_row, self.forming_row = np.full((2, len(step.price)), -1)
        self.energy_row = np.full(len(cost), -1)
        self.limit_rows, self.moves, self.columns = np.zeros((3, 0), int)
        self.shares = np.zeros((0, len(step.price)))

    def flow_entries(
        self, shares: np.ndarray, rows: np.ndarray, moves: np.ndarray, columns: np.ndarray
    ) -> _Entries:
        """What moves add to the flows against some limits."""
        elements = self.step.elements
        lowers, element = np.divmod(moves, len(self.cost))
        values = shares[:, elements.node[element]] * (elements.sign[element] * (1 - 2 * lowers))
        row, column = np.nonzero(np.abs(values) > _LEAST_SHARE)
        return values[row, column], rows[row], columns[column]

    def other_entries(self, moves: np.ndarray, columns: np.ndarray) -> _Entries:
        """What moves add to balance, to the island rule and to the energy drawn."""
        elements, following = self.step.elements, self.step.elements.following
        lowers, element = np.divmod(moves, len(self.cost))
        is_following = (following.start <= element) & (element < following.stop)
        values = (1 - 2 * lowers) * [elements.sign[element], is_following, elements.draw[element]]
        root = self.step.root[element]
        rows = np.array([self.balance_row[root], self.forming_row[root], self.energy_row[element]])
        kind, column = np.nonzero((rows >= 0) & (values != 0))
        return values[kind, column], rows[kind, column], columns[column]

    def read(self, values: np.ndarray, prices: np.ndarray) -> None:
        """Give the step a solution. `prices` ends in a zero, for no row."""
        step, island = self.step, self.step.topology.island
        moved = np.zeros((2, len(self.cost)))
        moved.ravel()[self.moves] = values[self.columns]
        step.redispatch(step.base + moved[0] - moved[1])
        by_limits = np.einsum("l,ln->n", prices[self.limit_rows], self.shares)
        step.price = prices[self.balance_row[island]] + by_limits
        step.forming_price = (-prices[self.forming_row[island]]).clip(min=0)

    def best_moves(self, prices: np.ndarray, below: float) -> np.ndarray:
        """Of those not yet taken on. A battery with no row of energy stays idle."""
        draw = self.step.elements.draw
        cost = self.cost - draw * prices[self.energy_row]
        cost[(draw != 0) & (self.energy_row < 0)] = np.nan
        return self.step.best_moves(cost, self.moves, below)


class RestrictedMaster:
    """Its optimum is that of the whole grid once no limit is broken and no move would pay."""

    def __init__(self, steps: Sequence[Step], supply: Supply, solver: SolverOptions) -> None:
        self._program, self._rows, self._columns = Program(solver, is_lean=True), 0, 0
        self._miss_cost = _MISS_FACTOR * shed_cost(supply) * supply.load_weight.max()
        self._raises = 0
        self._miss_columns: dict[int, int] = {}
        elements, costs = steps[0].elements, np.zeros((len(steps), len(steps[0].most)))
        costs[:, elements.served] = -shed_cost(supply) * served_worth(supply, len(steps))
        self._blocks = [_Block(step, cost) for step, cost in zip(steps, costs, strict=True)]
        lower, upper = [], []
        for block, step in zip(self._blocks, steps, strict=True):
            roots = np.flatnonzero(step.by_island(step.most))
            held = np.flatnonzero(step.by_island(step.most, elements.following) > step.allowance)
            block.balance_row[roots] = self._new_rows(len(roots))
            block.forming_row[held] = self._new_rows(len(held))
            lack = -step.by_island(elements.sign * step.base)[roots]
            lower += [lack, np.full(len(held), -np.inf)]
            upper += [lack, (step.allowance - step.by_island(step.base, elements.following))[held]]
        self._add_rows([], np.concatenate(lower), np.concatenate(upper))

    def add_batteries(self, stored: np.ndarray, capacity: np.ndarray) -> None:
        """Let batteries move. A column holds what each has gained by the end of each step."""
        elements, count = self._blocks[0].step.elements, len(self._blocks)
        most = np.max([block.step.most for block in self._blocks], axis=0)
        used = np.flatnonzero(most[elements.discharge] + most[elements.charge])
        rows, columns = self._new_rows(count * len(used)), np.arange(count * len(used))
        self._add_rows([], *np.zeros((2, len(rows))))
        ones, later = np.ones(len(rows)), slice(len(used), None)
        gains = [(ones, rows, columns), (-ones[later], rows[later], columns[: -len(used)])]
        lower, upper = np.tile([-stored[used], (capacity - stored)[used]], count)
        self._add_columns(gains, lower, upper, 0 * ones)
        for block, own in zip(self._blocks, rows.reshape(count, -1), strict=True):
            block.energy_row[elements.discharge][used] = own
            block.energy_row[elements.charge][used] = own

    def run(self) -> bool:
        """Solve, and say whether the steps now hold an optimum."""
        limits, prices = [], np.zeros(self._rows + 1)
        moves = [block.best_moves(prices, np.inf) for block in self._blocks]
        for block in self._blocks:
            limits.append(np.concatenate([block.step.limits, block.step.broken_limits()]))
            block.step.limits = np.zeros(0, int)
        while True:
            self._add_limits(limits)
            self._add_moves(moves)
            try:
                if self._program.solve().status != "optimal":
                    return False
            except SolveError:
                return False
            values, prices = self._program.values, np.append(self._program.row_prices(), 0.0)
            for block in self._blocks:
                block.read(values, prices)
            limits = [block.step.broken_limits() for block in self._blocks]
            moves = [block.best_moves(prices, -TOLERANCE) for block in self._blocks]
            if any(map(len, limits + moves)):
                continue
            if (np.abs(prices[list(self._miss_columns)]) < self._miss_cost / 2).all():
                return True
            if not self._tighten():
                return False

    def _tighten(self) -> bool:
        """Make misses dearer, or else end them: a row that is only just met keeps their price."""
        columns, values = list(self._miss_columns.values()), self._program.values
        lower, upper, _, cost = self._program.columns()
        if (values[columns] > _MISSED_MW).any():
            cost[columns] = self._miss_cost = _MISS_FACTOR * self._miss_cost
            self._raises += 1
        else:
            lower[columns] = upper[columns] = values[columns]
            cost[columns], self._miss_columns = 0.0, {}
        self._program.set_columns(lower, upper)
        self._program.set_cost(cost)
        return self._raises <= _RAISES

    def _add_limits(self, by_block: list[np.ndarray]) -> None:
        entries, rooms, first = [], [], self._rows
        for block, limits in zip(self._blocks, by_block, strict=True):
            if len(limits):
                step, rows = block.step, self._new_rows(len(limits))
                shares, most = step.topology.shares(limits), step.topology.limits_mw[limits]
                entries.append(block.flow_entries(shares, rows - first, block.moves, block.columns))
                rooms.append(step.share * most - block.base_loading[limits])
                step.limits = np.concatenate([step.limits, limits])
                block.limit_rows = np.concatenate([block.limit_rows, rows])
                block.shares = np.concatenate([block.shares, shares])
        if rooms:
            self._add_rows(entries, np.full(self._rows - first, -np.inf), np.concatenate(rooms))

    def _add_moves(self, by_block: list[np.ndarray]) -> None:
        entries, rooms, costs, count = [], [], [], 0
        for block, moves in zip(self._blocks, by_block, strict=True):
            if len(moves):
                columns, count = count + np.arange(len(moves)), count + len(moves)
                entries.append(block.flow_entries(block.shares, block.limit_rows, moves, columns))
                entries.append(block.other_entries(moves, columns))
                rooms.append(block.step.room()[moves])
                costs.append(np.concatenate([block.cost, -block.cost])[moves])
                block.moves = np.concatenate([block.moves, moves])
                block.columns = np.concatenate([block.columns, self._columns + columns])
        if count:
            self._add_columns(entries, np.zeros(count), *map(np.concatenate, (rooms, costs)))

    def _new_rows(self, count: int) -> np.ndarray:
        self._rows += count
        return np.arange(self._rows - count, self._rows)

    def _add_rows(self, entries: list[_Entries], lower: np.ndarray, upper: np.ndarray) -> None:
        """With a column for each row that the base breaks, so that no move at all is a solution."""
        miss = np.clip(0.0, lower, upper)
        noise = miss * (np.abs(miss) <= _MISSED_MW)
        matrix = sparse.csr_array(_compressed(entries, 1, len(lower)), (len(lower), self._columns))
        first = self._program.add_rows(matrix, lower - noise, upper - noise).start
        if count := len(missed := np.flatnonzero(miss != noise)):
            columns = np.arange(count)
            self._miss_columns.update(zip(first + missed, self._columns + columns, strict=True))
            self._add_columns(
                [(np.sign(miss[missed]), first + missed, columns)],
                *np.outer([0.0, np.inf, self._miss_cost], np.ones(count)),
            )

    def _add_columns(
        self, entries: list[_Entries], lower: np.ndarray, upper: np.ndarray, cost: np.ndarray
    ) -> None:
        matrix = sparse.csc_array(_compressed(entries, 2, len(cost)), (self._rows, len(cost)))
        self._program.add_columns(matrix, lower, upper, cost)
        self._columns += len(cost)


def _compressed(entries: list[_Entries], by: int, count: int) -> _Entries:
    """Entries by row (1) or column (2). SciPy's own conversion takes longer than a small solve."""
    none = np.zeros(0), np.zeros(0, int), np.zeros(0, int)
    parts = [np.concatenate(part) for part in zip(none, *entries, strict=True)]
    order = np.argsort(parts[by], kind="stable")
    starts = np.searchsorted(parts[by][order], np.arange(count + 1))
    return parts[0][order], parts[3 - by][order], starts
