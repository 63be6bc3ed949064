"""The Benders subproblems of a program whose days share a few columns and at most one row."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridreach.solver.modelling.linear import NONE, members
from gridreach.solver.outcome import Bounds, SolverOptions
from gridreach.solver.program import Program

# The day of a row that has columns of several.
JOINING = -2


class DaySolution(NamedTuple):
    """A day's least cost, its subgradient in the sizes, and the dual prices of its rows."""

    cost: float
    subgradient: np.ndarray
    row_prices: np.ndarray


class DaySubproblems:
    """A warm program for each day of a `whole` one, whose rows and columns are only ever added to.

    `sizes` are the columns of no day that a day's rows hold. A day takes them as fixed.
    """

    def __init__(self, whole: Program, count: int) -> None:
        self._whole, self.count = whole, count
        self._programs = [
            Program(SolverOptions(name="highs"), presolve=False) for _ in range(count)
        ]
        self.columns, self.rows = [np.zeros(0, int)] * count, [np.zeros(0, int)] * count
        self.sizes = np.zeros(0, int)
        self._bounds: list[Bounds | None] = [None] * count
        self.column_day = self.row_day = self.values = np.zeros(0)

    @property
    def matrix(self) -> sparse.csr_array:
        """The whole program's. To keep it here would hold a second copy once that grows."""
        return self._whole.matrix()

    def assign_rows(self, column_day: np.ndarray) -> None:
        """Find the day of each row of the whole program. One without bounds has none."""
        self.column_day = column_day
        days = np.append(column_day.astype(np.int32)[self.matrix.indices], np.int32(NONE))
        starts, is_filled = self.matrix.indptr[:-1], np.diff(self.matrix.indptr) > 0
        last = np.where(is_filled, np.maximum.reduceat(days, starts), NONE)
        first = np.minimum.reduceat(np.where(days == NONE, self.count, days), starts)
        self.row_day = np.where(first < last, JOINING, last)
        bounds = self._whole.bounds
        is_free = np.isinf(bounds.row_lower) & np.isinf(bounds.row_upper)
        self.row_day[is_free & (self.row_day == JOINING)] = NONE
        self.is_shared = (self.row_day == NONE) & ~is_free

    def update(self) -> np.ndarray:
        """Bring each day up to date. Gives those whose cost may have fallen."""
        shared = np.flatnonzero(self.column_day == NONE)
        in_days = shared[self.matrix[:, shared][self.row_day >= 0].indices]
        new_sizes = np.setdiff1d(in_days, self.sizes)
        self.sizes = np.append(self.sizes, new_sizes)
        columns, rows = members(self.column_day, self.count), members(self.row_day, self.count)
        is_loosened, place = np.zeros(self.count, bool), np.zeros(len(self.column_day), np.int32)
        statuses = None if len(self.values) else self._whole.statuses()
        for day, program in enumerate(self._programs):
            old_columns, old_rows = len(self.columns[day]), len(self.rows[day])
            new = np.append(
                columns[day][old_columns + len(new_sizes) - len(self.sizes) :], new_sizes
            )
            self.columns[day], self.rows[day] = np.append(self.columns[day], new), rows[day]
            bounds = self._own_bounds(day)
            if len(new) or len(rows[day]) > old_rows:
                place[self.columns[day]] = np.arange(len(self.columns[day]))
                own = self.matrix[rows[day]]
                shape = len(rows[day]), len(self.columns[day])
                own = sparse.csr_array((own.data, place[own.indices], own.indptr), shape)
                if len(new):
                    program.add_columns(
                        own[:old_rows, old_columns:].tocsc(), *np.zeros((3, len(new)))
                    )
                program.add_rows(own[old_rows:], *(side[old_rows:] for side in bounds[2:]))
            program.set_row_bounds(*bounds[2:])
            if statuses:
                program.set_columns(*bounds[:2])
                program.start_from(statuses[0][self.columns[day]], statuses[1][rows[day]])
            before, self._bounds[day] = self._bounds[day], bounds
            is_loosened[day] = before is None or len(new) > 0 or _is_looser(bounds, before)
        self.values = np.pad(self.values, (0, len(self.column_day) - len(self.values)))
        return np.flatnonzero(is_loosened)

    def solve(self, day: int, cost: np.ndarray) -> DaySolution:
        """Solve a day with the sizes that are in `values`, and put its own there."""
        program, columns, bounds = self._programs[day], self.columns[day], self._bounds[day]
        assert bounds is not None
        is_size, values = self.column_day[columns] == NONE, self.values[columns]
        program.set_columns(*(np.where(is_size, values, side) for side in bounds[:2]))
        program.set_cost(np.where(is_size, 0.0, cost[columns]))
        program.solve()
        self.values[columns] = np.where(is_size, values, program.values)
        column_prices, row_prices = program.prices()
        return DaySolution(program.objective, column_prices[is_size], row_prices)

    def statuses(self) -> tuple[np.ndarray, np.ndarray]:
        """The days' last bases, by column and by row of the whole program."""
        of_columns, of_rows = (np.full(len(one), None) for one in (self.column_day, self.row_day))
        for program, columns, rows in zip(self._programs, self.columns, self.rows, strict=True):
            if statuses := program.statuses():
                of_columns[columns], of_rows[rows] = statuses
        return of_columns, of_rows

    def _own_bounds(self, day: int) -> Bounds:
        bounds, columns, rows = self._whole.bounds, self.columns[day], self.rows[day]
        is_own = self.column_day[columns] != NONE
        return Bounds(
            *(np.where(is_own, side[columns], 0.0) for side in bounds[:2]),
            *(side[rows] for side in bounds[2:]),
        )


def _is_looser(bounds: Bounds, before: Bounds) -> bool:
    signs = (-1, 1, -1, 1)
    return any(
        (sign * now[: len(old)] > sign * old).any()
        for sign, now, old in zip(signs, bounds, before, strict=True)
    )
