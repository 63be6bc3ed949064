"""The switches of one period, and the paths that they make live, as columns and rows."""

from typing import Any

import numpy as np

from gridreach.restoration.feeder.formulation.network import pairs
from gridreach.restoration.feeder.formulation.radial import loops
from gridreach.restoration.feeder.formulation.supply_paths import SupplyPaths
from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import NONE, LinearModel, Term


class Switches:
    """`closed` is the column of each link, or NONE for one that always is.

    `live` is that of each path at each of some steps. A substation's stand still with the switches,
    but which source holds an island may change at any step.
    """

    def __init__(
        self, model: LinearModel, problem: Problem, paths: SupplyPaths, steps: list[int]
    ) -> None:
        self._model, self.paths = model, paths
        name, table = f"from step {steps[0]}", paths.table
        self.closed = model.variables(f"closed {name}", [paths.links], 0, 1, where=paths.is_free)
        is_fixed, is_root = table.is_substation.to_numpy(), (table.parent == NONE).to_numpy()
        is_own = ~is_fixed | (np.arange(len(steps)) == 0)[:, None]
        live = model.variables(f"live {name}", [steps, table.index], is_fixed & is_root, 1, is_own)
        self.live = dict(zip(steps, np.where(is_own, live, live[0]), strict=True))
        # A path splits the switchings evenly, while one switch of a long loop says little.
        self.standing = live[0, is_fixed]
        model.integer[np.append(self.closed[paths.is_free], self.standing)] = True
        for number, loop in enumerate(loops(problem, paths.block, paths.links)):
            most = (self.closed[loop] != NONE).sum() - 1
            model.constraints(f"loop {number} {name}", [], (1, self.closed[loop]), upper=most)
        ends = paths.block[problem.ends[[link[0] for link in paths.links]]]
        for step in steps[: 1 if is_fixed.all() else None]:
            self._tie(step, ends)

    def positions(self, values: np.ndarray) -> np.ndarray:
        """Which branches are closed in a solution."""
        closed = self.paths.solid.copy()
        for link, column in zip(self.paths.links, self.closed, strict=True):
            closed[link] = column == NONE or values[column] > 0.5
        return closed

    def _tie(self, step: int, ends: np.ndarray) -> None:
        """A link feeds only while it is closed, and then it feeds one end if either is live."""
        model, table, closed, live = self._model, self.paths.table, self.closed, self.live[step]

        def rows(name: str, count: int, *terms: Term, **sides: Any) -> np.ndarray:
            found = model.constraints(f"{name} at {step}", [range(count)], *terms, **sides)
            return np.append(found, NONE)

        terms = (1, live), (-1, live[table.parent])
        rows("onward", len(live), *terms, upper=0.0, where=(table.parent != NONE).to_numpy())
        model.add(rows("fed", self.paths.block.max() + 1, upper=1.0)[table.block], (1, live))
        shut = rows("shut", len(closed), (-1, closed), upper=1.0 * (closed == NONE))
        model.add(shut[table.link], (1, live))
        for side, blocks in enumerate(ends.T):
            joined = rows(f"joined {side}", len(closed), (1, closed), upper=1.0 * (closed != NONE))
            link, path = pairs(blocks, table.block)
            model.add(joined[table.link], (-1, live))
            model.add(joined[link], (1, live[path]))
