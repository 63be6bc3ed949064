"""Flow limits (19.x) as lazy constraints: a row is added only once a solution violates it."""

import numpy as np
import pandas as pd

from gridreach.grid.analysis.contingencies import INTACT, Screen
from gridreach.planning.siting.formulation.network import FlowLimits
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.search.flow_rows import FlowRows, PtdfRows
from gridreach.solver import ModelSolver
from gridreach.technologies.grid_model import GridModel

# The worst overloads are added first, as that also cures most of the lesser ones. A step gains so
# many rows in a round, and a share of those that it has.
_ROWS_PER_STEP, _GROWTH = 8, 0.5


class LazyFlowLimits:
    """Checks a solution against every limit that its model has not written out.

    Where the model has no variables for flows, they are eliminated through the PTDF.
    """

    def __init__(self, solver: ModelSolver, model: GridModel, inputs: SitingInputs) -> None:
        self._solver, self._model, self._inputs = solver, model, inputs
        self._limits = limits = FlowLimits(inputs)
        self._screen = Screen(
            limits.network, limits.limits_mw, limits.contingencies, limits.emergency
        )
        self._added: list[dict[tuple[int, int], None]] = [{} for _ in inputs.step_axis]
        nodes = pd.RangeIndex(inputs.grid.node_count, name="node")
        by_node = model.injection_mw.sum_by(inputs.buses.node, nodes).over(
            (inputs.step_axis, nodes)
        )
        self._fixed_mw = by_node.constant.T
        self._fixed_flow_mw = limits.network.flows(self._fixed_mw)
        self._ptdf = PtdfRows(limits.network, by_node.matrix(len(model.lower)), len(nodes))

    @property
    def contingency_limits(self) -> np.ndarray:
        """Those added so far, as rows of a branch, a lost branch and a step."""
        found = [(*limit, step) for step, own in enumerate(self._added) for limit in own]
        return np.array([limit for limit in found if limit[1] != INTACT], int).reshape(-1, 3)

    def injections_mw(self) -> np.ndarray:
        """Those of the present solution, by node and step."""
        by_node = self._ptdf.injections
        variable_mw = by_node @ self._solver.values[: by_node.shape[1]]
        return variable_mw.reshape(len(self._added), -1).T + self._fixed_mw

    def flows_mw(self) -> np.ndarray:
        """Those of the present solution, by branch and step."""
        if "flows" in self._model.parts:
            return self._model.values("flow_mw", self._solver.values)
        return self._limits.network.flows(self.injections_mw())

    def angles_degrees(self) -> np.ndarray:
        """Those of the present injections, by node and step."""
        return self._limits.network.angles_degrees(self.injections_mw())

    def add_violated(self) -> int:
        """Add limits that the present solution violates, and count them. Zero means all hold."""
        rated, written = self._screen.rated, self._model.parts
        if not len(rated) or "contingencies" in written:
            return 0
        loading, contingencies = self._screen.overloads(self.flows_mw(), "flows" not in written)
        violated = []
        for step in np.flatnonzero(loading.any(axis=0)).tolist():
            rows, added = np.flatnonzero(loading[:, step]), self._added[step]
            rows = rows[np.argsort(-loading[rows, step], kind="stable")]
            found = zip(rated[rows].tolist(), contingencies[rows, step].tolist(), strict=True)
            new = [limit for limit in found if limit not in added]
            new = new[: _ROWS_PER_STEP + int(_GROWTH * len(added))]
            added.update(dict.fromkeys(new))
            violated += [(*limit, step) for limit in new]
        if violated:
            self._add(np.array(violated))
        return len(violated)

    def _add(self, limits: np.ndarray) -> None:
        model, names = self._model, self._names(limits)
        if "flows" in model.parts:
            model.add_cuts(self._limits.after_contingency(model["flow_mw"], limits), names)
            return
        branch, lost, step = limits.T
        factor, (least_mw, most_mw) = self._limits.terms(branch, lost)
        fixed_mw = self._fixed_flow_mw[branch, step] + factor * self._fixed_flow_mw[lost, step]
        rows = FlowRows(
            self._ptdf, np.array([branch, np.where(lost == INTACT, branch, lost)]), factor, step
        )
        model.add_rows(rows, least_mw - fixed_mw, most_mw - fixed_mw, names, step)

    def _names(self, limits: np.ndarray) -> list[str]:
        labels, when = self._inputs.grid.branches.index.tolist(), self._inputs.when
        return [
            f"the MW limit of branch {labels[branch]}"
            + ("" if lost == INTACT else f" after the loss of branch {labels[lost]}")
            + f" {when[step]}"
            for branch, lost, step in limits.tolist()
        ]
