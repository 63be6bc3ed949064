"""Reachability when a hazard does the damage. A failed bus reaches nothing."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridreach.grid.analysis.reach import (
    Reach,
    matrix_rows,
    measure_reach,
    reach_tables,
    reach_weights,
)
from gridreach.grid.analysis.sampling import Sampling
from gridreach.grid.model import Grid
from gridreach.impact.events.hazard_events import HazardEvents
from gridreach.impact.transmission.shedding.flows import find_islands
from gridreach.parallel import add_up, batches, run_parts

_PART_CELLS = 2_000_000


def reach_under(
    grid: Grid,
    events: Sampling | HazardEvents,
    priority_mwh: pd.Series | None = None,
    matrix_buses: Iterable[Any] | None = (),
) -> Reach:
    """Measure each bus's reach; under a hazard, once all damage is done and none is repaired."""
    if isinstance(events, Sampling):
        return measure_reach(grid, events, priority_mwh, matrix_buses)
    sampling, weights = events.sampling, reach_weights(grid, priority_mwh)
    rows, nodes = matrix_rows(grid, sampling, matrix_buses), grid.buses.node.to_numpy()
    by_node = np.array(list(weights.values())).reshape(len(weights), grid.node_count)
    work = partial(_sample, events, grid.circuit_ends.astype(np.int64), by_node, nodes[rows], nodes)
    size = min(_PART_CELLS // (grid.node_count * max(len(rows), 1)), 500)
    parts = batches(range(sampling.samples), size)
    sums, squares, pairs = add_up(run_parts(work, parts, "Sampling events", threads=True))
    return reach_tables(grid, sampling, list(weights), rows, sums, squares, pairs, events.level)


def _sample(
    events: HazardEvents,
    ends: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    samples: Sequence[int],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum the reach over some draws, in the arrays that `percolation.sample_reach` returns."""
    generator, (kinds, nodes) = events.sampling.generator("reach", samples[0]), weights.shape
    mean, sums, squares, pairs = np.zeros((kinds, len(samples), nodes)), [], [], []
    for event, chance in enumerate(events.sampling.probabilities):
        failed = events.failed(generator, event, len(samples))
        circuits_up, nodes_up = events.standing(~failed[0], ~failed[1])
        islands = find_islands(nodes, ends, circuits_up) + nodes * np.arange(len(samples))[:, None]
        reach = np.array(
            [np.bincount(islands.ravel(), (one * nodes_up).ravel())[islands] for one in weights]
        ).reshape(mean.shape)
        mean += chance * reach
        sums.append(reach.sum(axis=1))
        squares.append((reach**2).sum(axis=1))
        is_joined = islands[:, rows, None] == islands[:, None, columns]
        pairs.append((is_joined & nodes_up[:, rows, None]).sum(axis=0))
    return (
        np.array([*sums, mean.sum(axis=1)]),
        np.array([*squares, (mean**2).sum(axis=1)]),
        np.array(pairs),
    )
