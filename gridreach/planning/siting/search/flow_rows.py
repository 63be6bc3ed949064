"""Flow limits in PTDF form, whose entries are made only for the columns that are asked for.

Written out, each would have an entry for every unit and load of its island.
"""

import numpy as np
from scipy import sparse

from gridreach.grid.flows import DcNetwork
from gridreach.parallel import batches

_NEGLIGIBLE_SHARE = 1e-9
_ENTRIES_AT_ONCE = 2_000_000


class PtdfRows:
    """The PTDF rows of the branches that limits have named so far.

    `injections` is what the columns put into each node: the rows of one step, then of the next.
    """

    def __init__(self, network: DcNetwork, injections: sparse.csr_array, nodes: int) -> None:
        self._network, self.injections = network, injections
        self._branches, self.ptdf = np.zeros(0, int), np.zeros((0, nodes))

    def places(self, branches: np.ndarray) -> np.ndarray:
        """Where these branches are in `ptdf`."""
        if len(new := np.setdiff1d(branches, self._branches)):
            self._branches = np.append(self._branches, new)
            self.ptdf = np.vstack(
                [self.ptdf, self._network.ptdf(new, np.arange(self.ptdf.shape[1]))]
            )
        order = np.argsort(self._branches)
        return order[np.searchsorted(self._branches[order], branches)]


class FlowRows:
    """In its `step`, each is the flow of a branch plus `factor` times that of a lost one."""

    def __init__(
        self, known: PtdfRows, branches: np.ndarray, factor: np.ndarray, step: np.ndarray
    ) -> None:
        self._known, self._factor, self._step = known, factor, step
        self._own, self._lost = known.places(branches)
        self.count, self.width = len(step), known.injections.shape[1]

    def part(self, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
        ptdf, injections = self._known.ptdf, self._known.injections[:, columns]
        nodes, parts = ptdf.shape[1], []
        node = np.repeat(np.arange(injections.shape[0]) % nodes, np.diff(injections.indptr))
        starts = injections.indptr[::nodes]
        for some in batches(rows, _ENTRIES_AT_ONCE // np.diff(starts).max(initial=1)):
            first, counts = starts[self._step[some]], np.diff(starts)[self._step[some]]
            ends, row = np.append(0, counts.cumsum()), some.repeat(counts)
            entry = np.arange(ends[-1]) + (first - ends[:-1]).repeat(counts)
            share = ptdf[self._own[row], node[entry]]
            share += self._factor[row] * ptdf[self._lost[row], node[entry]]
            weights = np.where(np.abs(share) > _NEGLIGIBLE_SHARE, share * injections.data[entry], 0)
            entries = weights, injections.indices[entry], ends.astype(np.int32)
            parts.append(sparse.csr_array(entries, (len(some), len(columns))))
            parts[-1].eliminate_zeros()
        return sparse.vstack(parts, format="csr")

    def priced(self, prices: np.ndarray) -> np.ndarray:
        ptdf, injections = self._known.ptdf, self._known.injections
        cells = np.tile(self._step, 2), np.append(self._own, self._lost)
        shape = injections.shape[0] // ptdf.shape[1], len(ptdf)
        by_branch = sparse.csr_array((np.append(prices, prices * self._factor), cells), shape)
        by_branch.eliminate_zeros()
        return (by_branch @ ptdf).ravel() @ injections
