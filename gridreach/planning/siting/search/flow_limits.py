"""Flow limits, before and after a contingency (19.x), added only where a solution breaks them."""

import numpy as np

from gridreach.grid.analysis.contingencies import INTACT, Screen
from gridreach.grid.flows import DcNetwork
from gridreach.planning.siting.formulation.model import injections
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.search.flow_rows import FlowRows, Shares
from gridreach.solver import Sifted, matrix_of

# Far overloads are mended first, as that also cures most of the lesser ones. A step gains so many
# rows in a round, and a share of those that it has.
_ROWS_PER_STEP, _GROWTH = 8, 0.5


class FlowLimits:
    """Checks a solution against every limit, without ever forming them all as constraints."""

    def __init__(self, program: Sifted, inputs: SitingInputs) -> None:
        grid, operation, steps = inputs.grid, inputs.operation, len(inputs.steps)
        self._program, self._inputs = program, inputs
        # Each island balances, so one reference in each is enough and no slack plays a part.
        self._network = DcNetwork(grid.branches, grid.islands)
        live = grid.branches.in_service.to_numpy()
        self._limits_mw = operation.rating_factor * grid.flow_limits_mw.T
        self._limits_mw[:, ~live] = [[-np.inf], [np.inf]]
        contingencies = np.flatnonzero(live & ~self._network.is_bridge & operation.n_minus_1)
        self._screen = Screen(
            self._network, self._limits_mw, contingencies, operation.emergency_rating
        )
        load_mw = np.zeros((grid.node_count, steps))
        np.add.at(load_mw, grid.buses.node, inputs.bus_load_mw.T)
        self._fixed_flow_mw = self._network.flows(
            grid.at_nodes(grid.buses.fixed_mw)[:, None] - load_mw
        )
        place = np.arange(load_mw.size).reshape(steps, -1).T
        by_node = matrix_of(
            [(place[nodes], term) for nodes, term in injections(program.model, inputs)],
            (load_mw.size, len(program.model.lower)),
        )
        self._shares = Shares(self._network, by_node, grid.node_count)
        self._added: list[dict[tuple[int, int], None]] = [{} for _ in range(steps)]

    def flows_mw(self) -> np.ndarray:
        """Flows of the present solution, as branches by steps."""
        by_node = self._shares.injections
        injection_mw = by_node @ self._program.values[: by_node.shape[1]]
        flows_mw = self._network.flows(injection_mw.reshape(len(self._added), -1).T)
        return flows_mw - self._network.idle_flow_mw[:, None] + self._fixed_flow_mw

    def add_broken(self) -> int:
        """Add limits that the present solution breaks, and count them. Zero means that all hold."""
        if not len(rated := self._screen.rated):
            return 0
        loading, contingencies = self._screen.overloads(self.flows_mw())
        broken = []
        for step in np.flatnonzero(loading.any(axis=0)).tolist():
            rows, added = np.flatnonzero(loading[:, step]), self._added[step]
            rows = rows[np.argsort(-loading[rows, step], kind="stable")]
            found = zip(rated[rows].tolist(), contingencies[rows, step].tolist(), strict=True)
            new = [limit for limit in found if limit not in added]
            new = new[: _ROWS_PER_STEP + int(_GROWTH * len(added))]
            added.update(dict.fromkeys(new))
            broken += [(*limit, step) for limit in new]
        if broken:
            self._add(np.array(broken))
        return len(broken)

    def _add(self, limits: np.ndarray) -> None:
        """Add a row for each branch, contingency and step."""
        branch, contingency, step = limits.T
        after = contingency != INTACT
        branches = np.array([branch, np.where(after, contingency, branch)])
        used, at = np.unique(branches, return_inverse=True)
        factor = np.where(after, self._network.lodf(used, used)[at[0], at[1]], 0.0)
        fixed_mw = (
            self._fixed_flow_mw[branch, step] + factor * self._fixed_flow_mw[contingency, step]
        )
        least_mw, most_mw = self._screen.scale(branch, contingency) * self._limits_mw[:, branch]
        self._program.model.add_rows(
            FlowRows(self._shares, branches, factor, step),
            least_mw - fixed_mw,
            most_mw - fixed_mw,
            self._names(limits),
            step,
        )

    def _names(self, limits: np.ndarray) -> list[str]:
        labels, when = self._inputs.grid.branches.index.tolist(), self._inputs.when
        return [
            f"the MW limit of branch {labels[branch]}"
            + ("" if lost == INTACT else f" after the loss of branch {labels[lost]}")
            + f" {when[step]}"
            for branch, lost, step in limits.tolist()
        ]
