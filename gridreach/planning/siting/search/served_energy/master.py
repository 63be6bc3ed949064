"""The Benders master problem of served energy: the siting model, with the loss bounded by cuts.

The cuts hold for every budget. Those without flow limits need no solver, and are used up first.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from gridreach.planning.siting.search.hardening import INTEGER_WITHIN
from gridreach.planning.siting.search.served_energy.benders_cuts import (
    GROUPS,
    BendersCuts,
    PlanningEvents,
)
from gridreach.solver import ModelSolver, Sum
from gridreach.technologies.catalogue import PLAN_COLUMNS

# The share of the gap that is closed without flow limits, before each round with them.
_QUICK_SHARE = 0.25
# The gap is never taken on less than this share of all that is avoided.
FINEST_SHARE = 0.05
# In cells of events: the work of any round, and how much more it is with flow limits.
_ROUND_CELLS, _LIMITS_FACTOR = 200_000, 5
_KEPT_PLANS = 200


class BendersMaster:
    """Adds each group's loss to a model. `goal` bounds the energy avoided from above.

    `work` counts all evaluations of plans so far, in cells of events.
    """

    def __init__(self, solver: ModelSolver, planning: PlanningEvents) -> None:
        self._solver, self._planning, model = solver, planning, solver.model
        self._unbuilt_mwh = float(planning.unbuilt.lost_mwh.sum())
        self._lost_columns = model.add_columns(np.zeros(GROUPS), np.full(GROUPS, np.inf))
        self.goal = Sum.of((-1, self._lost_columns), constant=self._unbuilt_mwh)
        self.gap, self.work, self._given_mwh = planning.gap, 0.0, 0.0
        sizes = np.column_stack([model[name] for name in PLAN_COLUMNS]).ravel()
        self._plan_columns = np.append(sizes, model["is_hardened"])
        self._lines = slice(len(sizes), None)
        self._known: dict[tuple[bytes, bool], BendersCuts] = {}
        self._added: set[bytes] = set()
        self._add(planning.unbuilt, np.zeros(len(self._plan_columns)), np.arange(GROUPS))

    def add_cuts(self, is_final: bool) -> int:
        """Add cuts where the solution understates the loss by over half the gap; count them.

        Flow limits are looked at only if the solution `is_final` in every other way.
        """
        plan, claimed_mwh = self._plan(), self._solver.values[self._lost_columns]
        goal_mwh = self._unbuilt_mwh - claimed_mwh.sum()
        allowed_mwh = (
            self.gap / 2 * max(goal_mwh - self._given_mwh, FINEST_SHARE * goal_mwh) + self.noise_mwh
        )
        for limits, share in [(False, _QUICK_SHARE), (True, 1.0)][: 1 + is_final]:
            cuts = self._cuts_at(plan, limits)
            excess_mwh = (cuts.lost_mwh - claimed_mwh).clip(min=0)
            if limits and goal_mwh > 0:
                self._solver.watch(excess_mwh.sum() / goal_mwh)
            if excess_mwh.sum() > share * allowed_mwh and (
                added := self._add(cuts, plan, np.flatnonzero(excess_mwh > self.noise_mwh / GROUPS))
            ):
                return added
        return 0

    @property
    def avoided_mwh(self) -> float:
        """The exact avoided energy in the present solution, whose lines must be integer."""
        return self.avoided_by(self._plan()[self._lines])

    def avoided_by(self, chosen: np.ndarray, sizes: np.ndarray | None = None) -> float:
        """The exact avoided energy with these lines, and these sizes or the last solution's."""
        plan = np.append(self._plan()[: self._lines.start] if sizes is None else sizes, chosen)
        return self._unbuilt_mwh - float(self._cuts_at(plan, True).lost_mwh.sum())

    @contextmanager
    def beyond(self, given_mwh: float) -> Iterator[None]:
        """For a while, take the gap on what is avoided beyond this."""
        self._given_mwh = given_mwh
        try:
            yield
        finally:
            self._given_mwh = 0.0

    @property
    def noise_mwh(self) -> float:
        """What the solvers' tolerances leave unknown."""
        return 1e-7 * self._unbuilt_mwh + 1e-9

    def _plan(self) -> np.ndarray:
        plan = self._solver.values[self._plan_columns].clip(min=0)
        shares = plan[self._lines]
        np.copyto(shares, shares.round(), where=np.abs(shares - shares.round()) <= INTEGER_WITHIN)
        return plan

    def _cuts_at(self, plan: np.ndarray, limits: bool) -> BendersCuts:
        key = plan.round(7).tobytes(), limits
        if key not in self._known:
            if len(self._known) > _KEPT_PLANS:
                del self._known[next(iter(self._known))]
            self._known[key] = self._planning.cuts_at(plan, limits)
            self.work += _ROUND_CELLS + 2 * self._planning.cells * (_LIMITS_FACTOR if limits else 1)
        return self._known[key]

    def _add(self, cuts: BendersCuts, plan: np.ndarray, wanted: np.ndarray) -> int:
        slopes = np.where(np.abs(cuts.worth) > 1e-9, cuts.worth, 0.0)
        sides_mwh = cuts.lost_mwh + slopes @ plan
        # A cut that is already there is missed only by the solver's tolerance.
        keys = {
            group: np.append(slopes[group], [group, sides_mwh[group]]).round(9).tobytes()
            for group in wanted
        }
        groups = [
            group
            for group, key in keys.items()
            if key not in self._added and cuts.lost_mwh[group] > 0
        ]
        self._added.update(keys.values())
        if groups:
            rows = sparse.coo_array(np.hstack([slopes[groups], np.eye(GROUPS)[groups]]))
            columns = np.concatenate([self._plan_columns, self._lost_columns])
            matrix = sparse.csr_array(
                (rows.data, (rows.row, columns[rows.col])), (len(groups), columns.max() + 1)
            )
            names = ["a bound on served energy"] * len(groups)
            self._solver.model.add_rows(matrix, sides_mwh[groups], np.inf, names)
        return len(groups)
