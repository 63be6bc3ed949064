"""What a deferred group of columns would gain at the present prices, without loading it.

A group scales with its leader, so one small program, with the leader at 1, prices it at any size.
"""

import math
from typing import NamedTuple

import numpy as np

from gridreach.errors import SolveError
from gridreach.solver.linear import NONE, LinearModel
from gridreach.solver.outcome import Bounds, SolverOptions
from gridreach.solver.program import Program

# Small groups share a program, as each call of a solver has a fixed cost.
_COLUMNS_A_PROGRAM = 1500
# A unit of a leader that gains or loses less than this is a tie.
TIE = 1e-6


class _Bundle(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray


class Cones:
    """The groups of a model that have more columns than their leader."""

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self._model, self._options = model, options.for_small_programs()
        sizes = np.bincount(model.leader[model.leader != NONE], minlength=1)
        self.leaders = np.flatnonzero(sizes > 1)
        bundle = np.full(len(model.leader) + 1, NONE)
        bundle[self.leaders] = np.cumsum(sizes[self.leaders]) // _COLUMNS_A_PROGRAM
        of_column, of_row = bundle[model.leader], bundle[model.row_leader]
        self._bundles = [
            _Bundle(np.flatnonzero(of_column == number), np.flatnonzero(of_row == number))
            for number in np.unique(bundle[self.leaders])
        ]
        self._programs: dict[int, Program] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_programs": {}}

    def price(
        self, is_waiting: np.ndarray, bounds: Bounds, costs: np.ndarray, row_prices: np.ndarray
    ) -> None:
        """Complete the reduced `costs` and the `row_prices` of the groups that are waiting.

        A leader's is then what a unit of its group would cost, at best.
        """
        for number, (columns, rows) in enumerate(self._bundles):
            leaders = self._model.leader[columns]
            is_open = is_waiting[columns] & (bounds.upper[leaders] > 0)
            least = np.ones(len(columns))
            if is_open.any():
                program = self._loaded(number, is_open, bounds, costs[columns])
                try:
                    program.solve()
                except SolveError:  # then the whole model decides
                    costs[columns[is_open]] = -math.inf
                    continue
                own_costs, own_prices = program.prices()
                costs[columns[is_open]] = own_costs[is_open]
                least[is_open] = costs[leaders[is_open]]
                is_tied = np.isin(self._model.row_leader[rows], leaders[np.abs(least) <= TIE])
                row_prices[rows[is_tied]] = own_prices[is_tied]
            # No optimum has any of a group that loses.
            is_settled = is_waiting[columns] & (least > TIE)
            costs[columns[is_settled]] = least[is_settled]
            costs[leaders[np.abs(least) <= TIE]] = 0.0

    def _loaded(
        self, number: int, is_open: np.ndarray, bounds: Bounds, costs: np.ndarray
    ) -> Program:
        """Caps are left out: near zero, none binds."""
        columns, rows = self._bundles[number]
        is_leader = self._model.leader[columns] == columns
        upper = np.where(is_leader, 1.0, math.inf)
        upper[~is_open | (bounds.upper[columns] == 0)] = 0.0
        sides = (
            np.where(bounds.row_lower[rows] == 0, 0.0, -math.inf),
            np.where(bounds.row_upper[rows] == 0, 0.0, math.inf),
        )
        is_new = number not in self._programs
        program = self._programs[number] = self._programs.get(number) or Program(
            self._options, presolve=False
        )
        program.set_columns(1.0 * (is_leader & is_open), upper)
        program.set_cost(np.where(is_open, costs, 0.0))
        if is_new:
            program.add_rows(self._model.rows(rows, columns), *sides)
        program.set_row_bounds(*sides)
        return program
