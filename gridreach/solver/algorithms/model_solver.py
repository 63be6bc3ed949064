"""What any way of solving a `LinearModel` offers to a search."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np

from gridreach.solver.algorithms.cutting_planes import Separator
from gridreach.solver.modelling.linear import LinearModel, Sum
from gridreach.solver.outcome import Face, Outcome, SolverOptions


class ModelSolver(ABC):
    """Minimises `goal` over a `model`, into `values`. Changes are picked up at the next solve.

    `watch` is told of the gap as it narrows. Values are right to the relative `precision`.
    """

    precision = 1e-9

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        self.model, self.goal, self.values = model, Sum(np.zeros(0)), np.zeros(0)
        self.options = options
        self.watch: Callable[[float], None] = _ignore

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"watch": _ignore}

    @abstractmethod
    def solve(
        self,
        tighten: Separator = lambda: False,
        refine: Separator = lambda: False,
        explain: bool = True,
    ) -> Outcome:
        """Solve and fill `values`, or raise `SolveError`.

        Args:
            tighten: Adds lazy constraints, which every solution must meet, even at a time limit.
            refine: Adds cuts that only bring the goal nearer the truth.
            explain: Whether to find the cause of infeasibility, which takes another solve.
        """

    @property
    def objective(self) -> float:
        """The goal in the last solution."""
        return self.goal.at(self.values)

    @property
    def is_thread_safe(self) -> bool:
        """Whether several can solve side by side in one process."""
        return False

    @property
    def cores_a_copy(self) -> int:
        """How many cores to give one copy of it, before memory is spent on another."""
        return 1

    def optimal_face(self) -> Face | None:
        """All optima of the last solve, if dual prices describe them."""
        return None

    def reduced_cost(self, column: int) -> float:
        """What the goal gains for each unit that a column's bound rises, if that is known."""
        return math.nan

    def restricted_to(self, face: Face | None) -> AbstractContextManager[None]:
        """Search only among earlier optima, if they are known."""
        return nullcontext()

    def fixed(self, columns: np.ndarray, values: Any) -> AbstractContextManager[None]:
        """Hold columns at values for a while, but for those that are fixed already."""
        model = self.model
        is_free = model.lower[columns] < model.upper[columns]
        values = np.broadcast_to(values, columns.shape)[is_free]
        return self.bounded(columns[is_free], values, values)

    def fixed_as_solved(self, columns: np.ndarray, values: Any) -> AbstractContextManager[None]:
        """The same for values of an earlier solution, which are only as exact as that was."""
        return self.fixed(columns, values)

    @contextmanager
    def bounded(self, columns: np.ndarray, lower: Any, upper: Any) -> Iterator[None]:
        """Give columns other bounds for a while."""
        model = self.model
        before = model.lower[columns], model.upper[columns]
        model.lower[columns], model.upper[columns] = lower, upper
        try:
            yield
        finally:
            model.lower[columns], model.upper[columns] = before

    @contextmanager
    def integral(self, columns: np.ndarray, gap: float | None = None) -> Iterator[None]:
        """Make columns integer for a while, and perhaps stop at another gap."""
        before, options = self.model.integer[columns], self.options
        self.model.integer[columns] = True
        self.options = options if gap is None else options.model_copy(update={"gap": gap})
        try:
            yield
        finally:
            self.model.integer[columns], self.options = before, options

    @contextmanager
    def holding(self, quantity: Sum, least: float, name: str) -> Iterator[None]:
        """Keep a quantity at or above a value for a while."""
        rows = self.model.add_rows(
            quantity.weights[None, :], least - quantity.constant, math.inf, [name]
        )
        try:
            yield
        finally:
            self.model.release(rows)


def _ignore(gap: float) -> None:
    pass
