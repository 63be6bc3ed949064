"""Bond percolation at every level of availability in one pass, after Newman and Ziff.

One random number per circuit fixes the lowest level at which it survives. Circuits are joined in
that order by union-find, so each level's islands grow from those of the level below.
"""

import numpy as np

from gridreach.compiling import compiled


@compiled
def sample_reach(
    generator: np.random.Generator,
    samples: int,
    ends: np.ndarray,
    factors: np.ndarray,
    levels: np.ndarray,
    probabilities: np.ndarray,
    weights: np.ndarray,
    pair_rows: np.ndarray,
    pair_columns: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sums and sums of squares of each node's island weight, and counts of connected pairs.

    `levels` ascend, and `weights` is kinds by nodes. The sums are (levels + 1) by kinds by nodes;
    their last level is each sample's mean over the levels.
    """
    kinds, nodes = weights.shape
    count = len(levels)
    sums = np.zeros((count + 1, kinds, nodes))
    squares = np.zeros_like(sums)
    pairs = np.zeros((count, len(pair_rows), len(pair_columns)), np.int32)
    queues = np.empty((count + 1, len(factors)), np.uint32)
    lengths = np.empty(count + 1, np.int64)
    parent, root, size, joined = np.empty((4, nodes), np.uint32)
    column_roots = np.empty(len(pair_columns), np.uint32)
    total, mean = np.empty_like(weights), np.empty_like(weights)
    for _ in range(samples):
        _queue_by_first_level(generator, factors, levels, queues, lengths)
        for node in range(nodes):
            parent[node] = root[node] = node
            size[node] = 1
            for kind in range(kinds):
                total[kind, node], mean[kind, node] = weights[kind, node], 0.0
        for level in range(count):
            _join(queues[level, : lengths[level]], ends, parent, root, size, total, joined)
            for kind in range(kinds):
                _add(
                    total[kind],
                    root,
                    probabilities[level],
                    sums[level, kind],
                    squares[level, kind],
                    mean[kind],
                )
            for column in range(len(pair_columns)):
                column_roots[column] = root[pair_columns[column]]
            for row in range(len(pair_rows)):
                row_root = root[pair_rows[row]]
                for column in range(len(pair_columns)):
                    pairs[level, row, column] += column_roots[column] == row_root
        for kind in range(kinds):
            for node in range(nodes):
                sums[count, kind, node] += mean[kind, node]
                squares[count, kind, node] += mean[kind, node] ** 2
    return sums, squares, pairs


@compiled
def _queue_by_first_level(
    generator: np.random.Generator,
    factors: np.ndarray,
    levels: np.ndarray,
    queues: np.ndarray,
    lengths: np.ndarray,
) -> None:
    lengths[:] = 0
    for circuit in range(len(factors)):
        draw, first = generator.random(), 0
        for level in range(len(levels)):
            first += draw >= levels[level] * factors[circuit]
        queues[first, lengths[first]] = circuit
        lengths[first] += 1


@compiled
def _join(
    circuits: np.ndarray,
    ends: np.ndarray,
    parent: np.ndarray,
    root: np.ndarray,
    size: np.ndarray,
    total: np.ndarray,
    joined: np.ndarray,
) -> None:
    """Merge the islands at the ends of `circuits`, by union by size, and update each `root`."""
    merges = 0
    for circuit in circuits:
        large, small = root[ends[circuit, 0]], root[ends[circuit, 1]]
        while parent[large] != large:
            large = parent[large]
        while parent[small] != small:
            small = parent[small]
        if large != small:
            if size[large] < size[small]:
                large, small = small, large
            parent[small] = large
            size[large] += size[small]
            for kind in range(len(total)):
                total[kind, large] += total[kind, small]
            joined[merges] = small
            merges += 1
    # Path compression: from the last merge to the first, one hop takes an old root to its new one.
    for merge in range(merges - 1, -1, -1):
        parent[joined[merge]] = parent[parent[joined[merge]]]
    for node in range(len(root)):
        root[node] = parent[root[node]]


@compiled
def _add(
    total: np.ndarray,
    root: np.ndarray,
    probability: float,
    sums: np.ndarray,
    squares: np.ndarray,
    mean: np.ndarray,
) -> None:
    for node in range(len(root)):
        weight = total[root[node]]
        sums[node] += weight
        squares[node] += weight * weight
        mean[node] += probability * weight
