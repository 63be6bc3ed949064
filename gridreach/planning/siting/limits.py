"""Flow limits, before and after a contingency (19.x), added only where a solution breaks them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gridreach.grid.flows import DcNetwork
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.model import injections
from gridreach.solver import Model, Session

INTACT = -1
_TOLERANCE_MW = 1e-6
_NEGLIGIBLE_SHARE = 1e-9
_KEPT_LODF_CELLS = 30_000_000
# Far overloads are mended first, as that also cures most of the lesser ones.
_ROWS_PER_STEP = 8


class FlowLimits:
    """Checks a solution against every limit, without ever forming them all as constraints."""

    def __init__(self, model: Model, inputs: SitingInputs, session: Session) -> None:
        grid, operation = inputs.grid, inputs.operation
        self._session, self._inputs = session, inputs
        # Each island balances, so one reference in each is enough and no slack plays a part.
        self._network = DcNetwork(grid.branches, grid.islands)
        self._limits_mw = operation.rating_factor * grid.flow_limits_mw.T
        live = grid.branches.in_service.to_numpy()
        self._rated = np.flatnonzero(live & np.isfinite(self._limits_mw).any(axis=0))
        self._contingencies = np.flatnonzero(live & ~self._network.is_bridge & operation.n_minus_1)
        load_mw = np.zeros((grid.node_count, len(inputs.steps)))
        np.add.at(load_mw, grid.buses.node, inputs.bus_load_mw.T)
        self._fixed_mw = grid.at_nodes(grid.buses.fixed_mw)[:, None] - load_mw
        self._fixed_flow_mw = self._network.flows(self._fixed_mw)
        variables, *columns = zip(*injections(model, inputs), strict=True)
        self._columns = np.array(session.columns(variables))
        self._nodes, self._steps, self._signs = map(np.array, columns)
        self._by_step = [np.flatnonzero(self._steps == step) for step in model.steps]
        self._factors: dict[int, np.ndarray] = {}
        self._added: set[tuple[int, int, int]] = set()

    def __getstate__(self) -> dict[str, Any]:
        """Leaves out the contingency factors, which are quicker to find again than to send."""
        return vars(self) | {"_factors": {}}

    def flows_mw(self) -> np.ndarray:
        """Flows of the present solution, as branches by steps."""
        injection_mw = self._fixed_mw.copy()
        values = self._session.values[self._columns]
        np.add.at(injection_mw, (self._nodes, self._steps), self._signs * values)
        return self._network.flows(injection_mw)

    def add_broken(self) -> int:
        """Add limits that the present solution breaks, and count them. Zero means that all hold."""
        if not len(self._rated):
            return 0
        loading, contingencies = self._worst_loading(self.flows_mw())
        broken = []
        for step in range(loading.shape[1]):
            rows = np.flatnonzero(loading[:, step])
            rows = rows[np.argsort(-loading[rows, step], kind="stable")]
            found = [(int(self._rated[row]), int(contingencies[row, step]), step) for row in rows]
            broken += [limit for limit in found if limit not in self._added][:_ROWS_PER_STEP]
        if broken:
            self._added.update(broken)
            self._add(np.array(broken))
        return len(broken)

    def _worst_loading(self, flows_mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By rated branch and step, the worst flow over its limit (or 0), and its contingency."""
        rated_mw = flows_mw[self._rated]
        worst = _overload(rated_mw, self._limits_mw[:, self._rated, None])
        cause = np.full(worst.shape, INTACT)
        peak_mw, limits_mw = np.abs(flows_mw).max(axis=1), self._limits_mw[:, self._rated]
        nearer_mw = np.minimum(-limits_mw[0], limits_mw[1])
        for contingencies, factors in self._lodf_blocks():
            scales = self._contingency_scale(self._rated[:, None], contingencies)
            # Most pairs cannot overload even if both flows peak at once.
            bound_mw = peak_mw[self._rated, None] + np.abs(factors) * peak_mw[contingencies]
            suspect = bound_mw > scales * nearer_mw[:, None] + _TOLERANCE_MW
            for row in np.flatnonzero(suspect.any(axis=1)):
                columns = np.flatnonzero(suspect[row])
                after_mw = (
                    rated_mw[row] + factors[row, columns, None] * flows_mw[contingencies[columns]]
                )
                loading = _overload(
                    after_mw, limits_mw[:, row, None, None] * scales[row, columns, None]
                )
                worse = loading.max(axis=0) > worst[row]
                worst[row, worse] = loading.max(axis=0)[worse]
                cause[row, worse] = contingencies[columns[loading.argmax(axis=0)]][worse]
        return worst, cause

    def _lodf_blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for number, contingencies in enumerate(self._network.blocks(self._contingencies)):
            factors = self._factors.get(number)
            if factors is None:
                factors = self._network.lodf(self._rated, contingencies)
                if (number + 1) * factors.size <= _KEPT_LODF_CELLS:
                    self._factors[number] = factors
            yield contingencies, factors

    def _contingency_scale(self, branch: Any, contingency: Any) -> np.ndarray:
        """A branch that loses one of its circuits also loses that circuit's rating."""
        circuits = self._network.circuits[branch]
        left = np.where(circuits > 1, 1 - 1 / circuits, 1.0)
        share = np.where(branch == contingency, left, 1.0)
        return self._inputs.operation.emergency_rating * share

    def _add(self, limits: np.ndarray) -> None:
        """Add a row for each branch, contingency and step."""
        branch, contingency, step = limits.T
        after = contingency != INTACT
        used, at = np.unique([branch, np.where(after, contingency, branch)], return_inverse=True)
        factor = np.where(after, self._network.lodf(used, used)[at[0], at[1]], 0.0)
        ptdf = self._network.ptdf(used, np.arange(len(self._fixed_mw)))
        shares = ptdf[at[0]] + factor[:, None] * ptdf[at[1]]
        fixed_mw = (
            self._fixed_flow_mw[branch, step] + factor * self._fixed_flow_mw[contingency, step]
        )
        scale = np.where(after, self._contingency_scale(branch, contingency), 1.0)
        least_mw, most_mw = scale * self._limits_mw[:, branch]
        terms = np.concatenate([self._by_step[number] for number in step])
        rows = np.repeat(np.arange(len(step)), [len(self._by_step[number]) for number in step])
        weights = self._signs[terms] * shares[rows, self._nodes[terms]]
        kept = np.abs(weights) > _NEGLIGIBLE_SHARE
        matrix = csr_array(
            (weights[kept], (rows[kept], self._columns[terms[kept]])),
            shape=(len(step), self._columns.max() + 1),
        )
        names = [self._name(*limit) for limit in limits]
        self._session.add_cuts(matrix, least_mw - fixed_mw, most_mw - fixed_mw, names)

    def _name(self, branch: int, contingency: int, step: int) -> str:
        labels = self._inputs.grid.branches.index
        after = "" if contingency == INTACT else f" after the loss of branch {labels[contingency]}"
        return f"the MW limit of branch {labels[branch]}{after} {self._inputs.when(step)}"


def _overload(flow_mw: np.ndarray, limits_mw: np.ndarray) -> np.ndarray:
    """The flow over the limit that it breaks, of the least and the most; or else 0."""
    held_mw = np.clip(flow_mw, *limits_mw)
    excess_mw = np.abs(flow_mw - held_mw)
    return np.where(excess_mw > _TOLERANCE_MW, 1 + excess_mw / np.abs(held_mw).clip(min=1e-3), 0.0)
