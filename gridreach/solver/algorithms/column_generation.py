"""Column generation: solving a large model exactly while the solver holds only part of it.

Deferred columns stay at zero, outside the restricted master, until their reduced costs are
negative. When none is, the master's optimum and dual prices are optimal for the whole model.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gridreach.errors import InfeasibleError, OutOfTimeError, SolveError
from gridreach.solver.algorithms.benders import ROUGH_GAP, Benders
from gridreach.solver.algorithms.cutting_planes import Separator, cutting_planes
from gridreach.solver.algorithms.model_solver import ModelSolver
from gridreach.solver.algorithms.pricing import GroupPricing
from gridreach.solver.algorithms.restricted_master import RestrictedMaster
from gridreach.solver.modelling.linear import NONE, LinearModel
from gridreach.solver.outcome import Bounds, Face, Outcome, SolverOptions, relative_gap

_TOLERANCE = 1e-7
# From so many days, or entries of the master, Benders decomposition by day gives it a warm start.
MANY_DAYS, MANY_ENTRIES = 16, 3_000_000
# The days are about two thirds of such a solve, so more cores would mostly wait.
_MOST_CORES = 4
# How many enter in a round, beside a share of those that have: single columns a step, and groups.
_SINGLES, _GROUPS, _GROWTH = 6, 2, 0.5


class ColumnGeneration(ModelSolver):
    """Keeps the restricted master warm in HiGHS or Gurobi from one solve to the next.

    At the time limit, once there is a bound, only what it takes to meet every row still enters.
    """

    def __init__(self, model: LinearModel, options: SolverOptions) -> None:
        super().__init__(model, options)
        self._master = RestrictedMaster(
            model, options.model_copy(update={"time_limit_seconds": None})
        )
        self._pricing = GroupPricing(model, options)
        own = np.flatnonzero(model.leader == np.arange(len(model.leader)))
        self._singles = np.setdiff1d(own, self._pricing.leaders, assume_unique=True)
        self._faces: list[Face] = []
        # The reduced cost of each column, and the dual price of each row.
        self._prices = np.zeros(0), np.zeros(0)
        self._solves, self._checked, self._master_values = 0, NONE, np.zeros(0)
        # That of the master, or None once it has changed.
        self._outcome: Outcome | None = None
        self._benders: Benders | None = None
        self._is_by_days = self._is_cut_short = False
        # Lower bounds on the goal: of the master, and of the whole model.
        self._master_bound = self._bound = self._deadline = -math.inf

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_benders": None, "_deadline": 0.0}

    @property
    def is_thread_safe(self) -> bool:
        return self._master.program.uses_highs

    @property
    def cores_a_copy(self) -> int:
        is_large = self.is_thread_safe and self._master.program.entries > MANY_ENTRIES
        return min(int(self.model.day[-1]) + 1, _MOST_CORES) if is_large else 1

    def optimal_face(self) -> Face | None:
        return None if self.model.integer.any() else Face.of(*self._prices, self._bounds())

    def reduced_cost(self, column: int) -> float:
        return float(self._prices[0][column])

    @contextmanager
    def restricted_to(self, face: Face | None) -> Iterator[None]:
        if face is None:
            yield
            return
        self._faces.append(face)
        try:
            with self._master.program.keeping_basis():
                yield
        finally:
            self._faces.pop()

    def solve(
        self,
        tighten: Separator = lambda: False,
        refine: Separator = lambda: False,
        explain: bool = True,
    ) -> Outcome:
        self._deadline = time.monotonic() + (self.options.time_limit_seconds or math.inf)
        self._bound, days = -math.inf, self.model.day[-1] + 1
        is_large = days >= MANY_DAYS or (days > 1 and self._master.program.entries > MANY_ENTRIES)
        try:
            if is_large and not self._faces and not self.model.integer.any():
                self._warm_start_by_days(tighten, refine)
            return self._generate(tighten, refine)
        except InfeasibleError:
            if not explain:
                raise
            raise InfeasibleError(f"the model is infeasible: {self._master.explain()}") from None

    def _warm_start_by_days(self, tighten: Separator, refine: Separator) -> None:
        """No result rests on it, so where it fails nothing is lost but time."""
        self._is_by_days = True
        try:
            with suppress(SolveError):
                self._generate(tighten, refine)
                start, whole = self._by_days().warm_start(), self._master.program
                if whole.entries > MANY_ENTRIES:  # the days' solvers would double the memory
                    self._benders = None
                start.hand_to(whole)
        finally:
            self._is_by_days = False

    def _by_days(self) -> Benders:
        """Gurobi is left to its own methods for many days."""
        master = self._master
        self._benders = self._benders or Benders(master.program, self.model.day[-1] + 1)
        if not (
            master.program.uses_highs
            and self._benders.can_split(master.days, master.columns == NONE)
        ):
            raise SolveError("the days cannot be solved apart")
        return self._benders

    def _generate(self, tighten: Separator, refine: Separator) -> Outcome:
        """With columns enough, the optimum is a bound. With rows enough, it is a solution."""
        self._checked, self._outcome, is_refined = NONE, None, False

        def price_out() -> None:
            self._is_cut_short = False
            self._repeat(self._enter_singles, self._enter_shared, self._raise_penalty)

        def restore_feasibility() -> bool:
            if self._checked == self._solves or not tighten():
                return False
            self._outcome = None
            self._repeat(self._enter_singles, tighten)
            self._report()
            self._checked = self._solves
            return True

        def refine_in_time() -> bool:
            nonlocal is_refined
            if goes_on := (is_refined := refine()) and time.monotonic() < self._deadline:
                self._outcome = None
            return goes_on

        cutting_planes(price_out, restore_feasibility, refine_in_time)
        assert self._outcome
        if not (is_refined or self._is_cut_short):
            return self._outcome
        bound = self._bound if self._is_cut_short else self._outcome.bound
        gap = relative_gap(self.objective, bound, _TOLERANCE)
        return Outcome("time_limit", gap, self.objective, bound)

    def _repeat(self, *separators: Separator) -> None:
        """Solve the master until none of the separators changes it."""

        def solve() -> None:
            self._outcome = self._outcome or self._solve_master()

        def separate() -> bool:
            if has_changed := any(one() for one in separators):
                self._outcome = None
            return has_changed

        cutting_planes(solve, separate)

    def _solve_master(self) -> Outcome:
        master, has_integers = self._master, bool(self.model.integer.any())
        master.is_complete |= has_integers  # reduced costs prove nothing then
        master.load(np.zeros(0, int), self._bounds(), self.goal)
        if self._is_by_days:
            benders = self._by_days()
            self._master_bound = benders.estimate(self._master_values, ROUGH_GAP)
            self._read(benders.values, benders.row_prices)
            return Outcome()
        seconds = self.options.time_limit_seconds if has_integers else None
        try:
            with master.program.within(time_limit_seconds=seconds, gap=self.options.gap):
                outcome = master.program.solve(self._tell if has_integers else None)
        except SolveError as error:
            if master.is_complete or isinstance(error, OutOfTimeError):
                raise
            master.is_complete = True
            return self._solve_master()
        self._read(master.program.values, *(() if has_integers else master.program.prices()[::-1]))
        self._master_bound = self.objective
        return outcome

    def _read(
        self,
        values: np.ndarray,
        row_prices: np.ndarray | None = None,
        reduced_costs: np.ndarray | None = None,
    ) -> None:
        """Take the master's solution, and price the columns that it does not hold."""
        model, self._master_values = self.model, values
        self._solves += 1
        self.values = self._master.by_column(values)
        if row_prices is not None:
            row_prices = self._master.by_row(row_prices)
            costs = np.append(self.goal.padded(len(model.lower)) - model.priced(row_prices), 0.0)
            if reduced_costs is not None:
                costs[self._master.columns] = reduced_costs
            self._prices = costs[:-1], row_prices

    def _enter_singles(self) -> bool:
        """Load each step's columns of least reduced cost, and the violated deferred rows."""
        if self._master.is_complete:
            return False
        model, bounds, is_waiting = self.model, self._bounds(), self._master.is_waiting()
        rows = np.flatnonzero(np.append(is_waiting, False)[model.row_leader])
        activity = model.activity(self.values, rows)
        beyond = np.abs(activity.clip(bounds.row_lower[rows], bounds.row_upper[rows]) - activity)
        improving = self._best(self._singles[model.step[self._singles] != NONE], _SINGLES)
        return self._enter(np.append(improving, model.row_leader[rows[beyond > _TOLERANCE]]))

    def _enter_shared(self) -> bool:
        """Load the columns and groups that all steps share, which make every pivot dearer."""
        if self._master.is_complete:
            return False
        bounds, is_waiting, costs = self._bounds(), self._master.is_waiting(), self._prices[0]
        self._pricing.price(is_waiting, bounds, *self._prices)
        singles = self._singles[self.model.step[self._singles] == NONE]
        groups = self._pricing.leaders
        # The Lagrangian bound: even at their caps, those that wait could gain no more than this.
        gaining = self._improving(np.append(singles, groups))
        lagrangian = self._master_bound + (costs[gaining] * bounds.upper[gaining]).sum()
        self._bound = max(self._bound, lagrangian)
        if len(gaining) and self._report():
            self._is_cut_short = time.monotonic() > self._deadline
        if self._is_cut_short:
            return False
        best = self._best(singles, _SINGLES)
        return self._enter(best if len(best) else self._best(groups, _GROUPS))

    def _improving(self, leaders: np.ndarray) -> np.ndarray:
        """Those that wait, may rise, and have a negative reduced cost."""
        is_open = self._master.is_waiting()[leaders] & (self._bounds().upper[leaders] > 0)
        return leaders[is_open & (self._prices[0][leaders] < -_TOLERANCE)]

    def _best(self, leaders: np.ndarray, count: int) -> np.ndarray:
        """Of those that improve, so many in each step, and more where many have entered before."""
        step, found = self.model.step + 1, self._improving(leaders)
        found = found[np.lexsort([self._prices[0][found], step[found]])]
        entered = np.bincount(step[leaders], ~self._master.is_waiting()[leaders])[step[found]]
        rank = np.arange(len(found)) - np.searchsorted(step[found], step[found])
        return found[rank < count + (_GROWTH * entered).astype(int)]

    def _report(self) -> bool:
        """Tell of the gap, if there is both a solution and a bound, and say whether there is."""
        if has_gap := self._bound > -math.inf and not self._uses_artificials():
            self._tell(self.objective, self._bound)
        return has_gap

    def _tell(self, value: float, bound: float) -> None:
        self.watch(relative_gap(value, bound))

    def _enter(self, columns: np.ndarray) -> bool:
        if len(columns):
            self._master.load(columns, self._bounds(), self.goal)
        return len(columns) > 0

    def _uses_artificials(self) -> bool:
        return bool((self._master_values[self._master.columns == NONE] > _TOLERANCE).any())

    def _raise_penalty(self) -> bool:
        if is_needed := self._uses_artificials():
            self._master.raise_penalty()
        return is_needed

    def _bounds(self) -> Bounds:
        model = self.model
        bounds = Bounds(model.lower, model.upper, model.row_lower, model.row_upper)
        for face in self._faces:
            bounds = face.pinning(bounds)
        return bounds
