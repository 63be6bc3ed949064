"""The pricing subproblem of column generation, for a group of columns such as a whole battery.

A group is a cone that scales with its leader, so one small program, with the leader at 1, gives its
reduced cost at any size.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridreach.errors import SolveError
from gridreach.solver.modelling.linear import NONE, LinearModel, members
from gridreach.solver.outcome import Bounds, SolverOptions
from gridreach.solver.program import Program

# A unit of a leader that gains or loses less than this is a tie.
TIE = 1e-6


class _Group(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray
    shape: int


class GroupPricing:
    """The groups of a model that have more columns than their leader.

    Those with equal rows take turns in one program, which stays warm as their prices are alike.
    """

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self._options = options.for_small_programs()
        self.leaders = np.flatnonzero(np.bincount(model.leader[model.leader != NONE]) > 1)
        number = np.full(len(model.leader) + 1, NONE)
        number[self.leaders] = np.arange(len(self.leaders))
        by_group = (
            members(number[one], len(self.leaders)) for one in (model.leader, model.row_leader)
        )
        self._groups: list[_Group] = []
        self._matrices: list[sparse.csr_array] = []
        every = model.rows(deferred := np.flatnonzero(number[model.row_leader] != NONE))
        shapes: dict[bytes, int] = {}
        for columns, rows in zip(*by_group, strict=True):
            own = every[np.searchsorted(deferred, rows)]
            entries = own.data, np.searchsorted(columns, own.indices), own.indptr
            shape = shapes.setdefault(b"".join(part.tobytes() for part in entries), len(shapes))
            if shape == len(self._matrices):
                self._matrices.append(sparse.csr_array(entries, (len(rows), len(columns))))
            self._groups.append(_Group(columns, rows, shape))
        self._programs: dict[int, Program] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_programs": {}}

    def price(
        self, is_waiting: np.ndarray, bounds: Bounds, costs: np.ndarray, row_prices: np.ndarray
    ) -> None:
        """Complete the reduced `costs` and the `row_prices` of the groups that are waiting.

        A leader's reduced cost is then the least of one unit of its group.
        """
        for leader, group in zip(self.leaders.tolist(), self._groups, strict=True):
            if not is_waiting[leader]:
                continue
            least = 1.0
            if bounds.upper[leader] > 0:
                program = self._loaded(leader, group, bounds, costs[group.columns])
                try:
                    program.solve()
                    least = program.objective
                except SolveError:  # then the restricted master decides
                    least = -math.inf
            if abs(least) > TIE:  # no optimum has any of a group that loses
                costs[group.columns] = least
            else:
                costs[group.columns], row_prices[group.rows] = program.prices()
                costs[leader] = 0.0

    def _loaded(self, leader: int, group: _Group, bounds: Bounds, costs: np.ndarray) -> Program:
        """Caps are left out: near zero, none binds."""
        columns, rows, shape = group
        sides = (
            np.where(bounds.row_lower[rows] == 0, 0.0, -math.inf),
            np.where(bounds.row_upper[rows] == 0, 0.0, math.inf),
        )
        is_new, is_leader = shape not in self._programs, columns == leader
        if is_new:
            self._programs[shape] = Program(self._options, presolve=False)
        program, upper = self._programs[shape], np.where(bounds.upper[columns] > 0, math.inf, 0.0)
        program.set_columns(1.0 * is_leader, np.where(is_leader, 1.0, upper))
        program.set_cost(costs)
        if is_new:
            program.add_rows(self._matrices[shape], *sides)
        program.set_row_bounds(*sides)
        return program
