"""The restricted master problem of column generation: the part of a model that a solver holds."""

import math

import numpy as np
from scipy import sparse

from gridreach.solver.modelling.linear import NONE, LinearModel, Sum
from gridreach.solver.outcome import Bounds, SolverOptions
from gridreach.solver.program import Program

# In turn, the big-M cost of an artificial column, over that of the dearest column.
_PENALTIES = (1e2, 1e4, 1e6)


class RestrictedMaster:
    """`columns` and `rows` have the model's number for each of the `program`'s, and only grow.

    Until it `is_complete`, a row with a `missed_step` has an artificial column on each side, whose
    number is NONE. `days` are those of the columns.
    """

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self._model, self.program = model, Program(options, presolve=False)
        self.columns = self.rows = self.days = np.zeros(0, int)
        self.is_complete, self._raises = False, 0

    def is_waiting(self) -> np.ndarray:
        """Whether each of the model's columns is not loaded."""
        return self.by_column(np.ones(len(self.columns))) == 0

    def by_column(self, values: np.ndarray) -> np.ndarray:
        """For each of the model's columns; zero where it is not loaded."""
        return _spread(values, self.columns, len(self._model.lower))

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """The same for its rows."""
        return _spread(values, self.rows, len(self._model.row_lower))

    def raise_penalty(self) -> None:
        """Make artificial columns dearer, and at last take the complete model in their place."""
        self.is_complete = self._raises + 1 == len(_PENALTIES)
        self._raises += not self.is_complete

    def load(self, wanted: np.ndarray, bounds: Bounds, goal: Sum) -> None:
        """Bring the program up to date, with the groups of these columns too."""
        model, program, is_waiting = self._model, self.program, self.is_waiting()
        is_in = np.append(~is_waiting | self.is_complete, True)
        is_in[model.leader[wanted]] = is_in[model.leader[bounds.lower != 0]] = True
        if len(new := np.flatnonzero(is_in[model.leader] & is_waiting)):
            order = np.argsort(self.rows)
            entries = model.rows(self.rows[order], new)[np.argsort(order)]
            self._add_columns(entries.tocsc(), new, model.step[new])
        is_bounded = np.isfinite(bounds.row_lower) | np.isfinite(bounds.row_upper)
        is_new = is_in[model.row_leader] & is_bounded
        is_new[self.rows] = False
        if is_new.any():
            self._add_rows(np.flatnonzero(is_new), bounds)
        cost = goal.padded(len(model.lower))
        penalty = _PENALTIES[self._raises] * max(np.abs(cost).max(), 1.0)
        most_artificial, penalty = (0.0, 0.0) if self.is_complete else (math.inf, penalty)
        program.set_columns(
            np.append(bounds.lower, 0.0)[self.columns],
            np.append(bounds.upper, most_artificial)[self.columns],
            np.append(model.integer, False)[self.columns],
        )
        program.set_row_bounds(bounds.row_lower[self.rows], bounds.row_upper[self.rows])
        program.set_cost(np.append(cost, penalty)[self.columns], goal.constant)

    def explain(self) -> str:
        """Why it is infeasible. Rows with a name of their own are the first suspects."""
        named = np.flatnonzero(np.isin(self.rows, list(self._model.row_names)))
        return self.program.explain(
            [named, np.arange(len(self.rows))], lambda row: self._model.row_name(self.rows[row])
        )

    def _add_columns(
        self, matrix: sparse.csc_array, numbers: np.ndarray, steps: np.ndarray
    ) -> None:
        self.program.add_columns(matrix, *np.zeros((3, len(numbers))))
        self.columns = np.append(self.columns, numbers)
        self.days = np.append(self.days, np.append(self._model.day, NONE)[steps])

    def _add_rows(self, rows: np.ndarray, bounds: Bounds) -> None:
        places = np.flatnonzero(self.columns != NONE).astype(np.int32)
        own, steps = self._model.rows(rows, self.columns[places]), self._model.missed_step[rows]
        entries, shape = (own.data, places[own.indices], own.indptr), (len(rows), len(self.columns))
        self.program.add_rows(
            sparse.csr_array(entries, shape), bounds.row_lower[rows], bounds.row_upper[rows]
        )
        missed = np.flatnonzero(steps != NONE).repeat(2)
        first, self.rows = len(self.rows), np.append(self.rows, rows)
        if (count := len(missed)) and not self.is_complete:
            entries = np.tile([1.0, -1.0], count // 2), first + missed, np.arange(count + 1)
            artificials = sparse.csc_array(entries, (len(self.rows), count))
            self._add_columns(artificials, np.full(count, NONE), steps[missed])


def _spread(values: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    spread = np.zeros(count + 1)
    spread[places] = values
    return spread[:count]
