"""N-1 contingency screening, with sparse line outage distribution factors (LODF).

The loss of a circuit barely moves most flows, so small factors are dropped. A branch that is so
near its limit that a dropped factor could overload it is checked with its full row of them.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from gridreach.compiling import compiled
from gridreach.grid.flows import DcNetwork

INTACT = -1
_TOLERANCE_MW = 1e-6
# A factor is dropped if it cannot move a branch by this share of its limit, or of the largest flow.
_LIMIT_SHARE, _FLOW_SHARE = 0.05, 1e-3
# Factors are kept for flows of up to so many times those seen.
_HEADROOM = 2.0


def limit_scale(network: DcNetwork, emergency: float, branch: Any, lost: Any) -> np.ndarray:
    """What multiplies a branch's limits. One that loses a circuit loses that circuit's rating."""
    circuits = network.circuits[branch]
    left = np.where((branch == lost) & (circuits > 1), 1 - 1 / circuits, 1.0)
    return np.where(lost == INTACT, 1.0, emergency * left)


class Screen:
    """Finds overloads in the intact network, and after each contingency.

    `limits_mw` are the least and the most flow of each branch. They are `emergency` times as wide
    after the loss of one circuit of any branch in `contingencies`.
    """

    def __init__(
        self, network: DcNetwork, limits_mw: np.ndarray, contingencies: np.ndarray, emergency: float
    ) -> None:
        self._network, self._contingencies, self._emergency = network, contingencies, emergency
        self.rated = np.flatnonzero(np.isfinite(limits_mw).any(axis=0))
        self._limits_mw = np.ascontiguousarray(limits_mw[:, self.rated])
        self._factors = sparse.csr_array((len(self.rated), limits_mw.shape[1]))
        self._covered_mw = np.zeros(len(contingencies))
        self._dropped_mw: np.ndarray | None = None

    def overloads(self, flows_mw: np.ndarray, intact: bool = True) -> tuple[np.ndarray, np.ndarray]:
        """The worst loading above a limit, and the contingency that causes it.

        Both are rated branches by steps. The loading is 0 where every limit holds. Without
        `intact`, only contingencies are checked.
        """
        flows_mw, rated = np.ascontiguousarray(flows_mw), self.rated
        dropped_mw = self._update_factors(np.abs(flows_mw).max(axis=1))
        worst = np.zeros((len(rated), flows_mw.shape[1]))
        cause = np.full(worst.shape, INTACT)

        def check(rows: np.ndarray, factors: sparse.csr_array) -> None:
            branches = rated[rows].repeat(np.diff(factors.indptr))
            scales = limit_scale(self._network, self._emergency, branches, factors.indices)
            entries = factors.indptr.astype(int), factors.indices.astype(int), factors.data, scales
            _find_worst(flows_mw, rated, self._limits_mw, rows, *entries, intact, worst, cause)

        check(np.arange(len(rated)), self._factors)
        if len(self._contingencies):
            # A factor of zero is dropped too, so its limit must be met without it.
            least_mw, most_mw = self._emergency * self._limits_mw
            own_mw = flows_mw[rated]
            room_mw = np.minimum(own_mw.min(axis=1) - least_mw, most_mw - own_mw.max(axis=1))
            near = np.flatnonzero((room_mw < dropped_mw) & ~worst.any(1))
            for rows in self._network.blocks(near):
                factors = self._network.lodf(rated[rows], self._contingencies)
                every = np.ones(factors.shape, bool)
                check(rows, self._sparse_factors(factors, every, self._contingencies))
        return worst, cause

    def _update_factors(self, peak_mw: np.ndarray) -> np.ndarray:
        """Extend the sparse LODF to these flows, and bound the MW that a dropped factor moves."""
        network, contingencies = self._network, self._contingencies
        if self._dropped_mw is None:
            width_mw = np.abs(self._limits_mw).min(axis=0)
            self._dropped_mw = np.maximum(_LIMIT_SHARE * width_mw, _FLOW_SHARE * peak_mw.max())
        stale = np.flatnonzero(peak_mw[contingencies] >= self._covered_mw)
        if len(stale):
            self._covered_mw[stale] = _HEADROOM * peak_mw[contingencies[stale]] + np.median(peak_mw)
            self._covered_mw[stale] += _TOLERANCE_MW
            self._factors.data[np.isin(self._factors.indices, contingencies[stale])] = 0.0
            self._factors.eliminate_zeros()
            parts = [self._factors.tocoo()]
            for block in network.blocks(stale):
                factors = network.lodf(self.rated, contingencies[block])
                matters = np.abs(factors) * self._covered_mw[block] > self._dropped_mw[:, None]
                matters |= self.rated[:, None] == contingencies[block]
                parts.append(self._sparse_factors(factors, matters, contingencies[block]).tocoo())
            data = np.concatenate([part.data for part in parts])
            cells = np.hstack([(part.row, part.col) for part in parts])
            self._factors = sparse.csr_array((data, tuple(cells)), self._factors.shape)
        return self._dropped_mw

    def _sparse_factors(self, factors: np.ndarray, kept: np.ndarray, columns: np.ndarray) -> Any:
        starts = np.append(0, np.cumsum(kept.sum(axis=1)))
        entries = factors[kept], columns[np.nonzero(kept)[1]], starts
        return sparse.csr_array(entries, (len(factors), self._factors.shape[1]))


@compiled
def _find_worst(
    flows_mw: np.ndarray,
    rated: np.ndarray,
    limits_mw: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    contingencies: np.ndarray,
    factors: np.ndarray,
    scales: np.ndarray,
    intact: bool,
    worst: np.ndarray,
    cause: np.ndarray,
) -> None:
    for number, row in enumerate(rows):
        own_mw = flows_mw[rated[row]]
        # The place before a row's first entry stands for the intact network.
        for entry in range(starts[number] - intact, starts[number + 1]):
            lost, factor, scale = INTACT, 0.0, 1.0
            if entry >= starts[number]:
                lost, factor, scale = contingencies[entry], factors[entry], scales[entry]
            least_mw, most_mw = scale * limits_mw[0, row], scale * limits_mw[1, row]
            for step in range(len(own_mw)):
                flow_mw = own_mw[step] + factor * flows_mw[lost, step]
                held_mw = min(max(flow_mw, least_mw), most_mw)
                if math.fabs(flow_mw - held_mw) > _TOLERANCE_MW:
                    loading = 1 + math.fabs(flow_mw - held_mw) / max(math.fabs(held_mw), 1e-3)
                    if loading > worst[row, step]:
                        worst[row, step], cause[row, step] = loading, lost
