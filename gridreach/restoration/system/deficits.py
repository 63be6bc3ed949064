"""The islands that fall short in sampled events, and the energy that a plan supplies to them.

Only balance counts here, with no flow limits, so a plan is worth the lesser of each island's
deficit and its own power in that island.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from gridreach.grid.events import GridEvents
from gridreach.grid.model import Grid
from gridreach.grid.percolation import sample_islands
from gridreach.parallel import batches, run_parts
from gridreach.restoration.system.supply import Supply

_PART_CELLS = 1_000_000


@dataclass(frozen=True)
class Deficits:
    """Short islands (rows) that hold any of some buses: which they hold, and what each lacks.

    `hours` is an event's duration times its level's probability, and `sample` is its number.
    """

    members: sparse.csr_array
    deficit_mw: np.ndarray
    hours: np.ndarray
    sample: np.ndarray


class DeficitSampler:
    """Draws events for one `purpose`, in parts of bounded memory."""

    def __init__(self, grid: Grid, events: GridEvents, buses: pd.Index, purpose: str) -> None:
        self._events, self._purpose = events, purpose
        self._ends, self._node_count = grid.circuit_ends, grid.node_count
        self._supply, self._factors = (
            Supply.of(grid, events),
            events.survival_factors[grid.circuits],
        )
        self._nodes = grid.buses.node[buses].to_numpy()
        cells = max(len(events.survival_levels) * len(buses), grid.node_count)
        self._size = max(1, _PART_CELLS // cells)

    def parts(self, samples: int) -> list[Sequence[int]]:
        """The samples of each part."""
        return batches(range(samples), self._size)

    def draw(self, part: Sequence[int]) -> Deficits:
        """The short islands of one part's samples, at every level."""
        events, supply, count = self._events, self._supply, len(self._nodes)
        generator, order = (
            events.generator(self._purpose, part[0]),
            np.argsort(events.survival_levels),
        )
        units_up = generator.random((len(part), len(supply.unit_mw))) < events.unit_availability
        islands, lack_mw = sample_islands(
            generator,
            supply.demand_mw - supply.capacity_mw(units_up),
            self._ends,
            self._factors,
            np.array(events.survival_levels)[order],
            self._nodes,
        )
        cells = np.flatnonzero(lack_mw > 1e-9)
        event, bus = np.divmod(cells, count)
        rows = pd.factorize(event * self._node_count + islands.ravel()[cells])[0]
        one_cell = np.zeros(rows.max(initial=-1) + 1, int)
        one_cell[rows] = cells
        sample, level = np.divmod(one_cell // count, len(order))
        return Deficits(
            sparse.csr_array((np.ones(len(rows)), (rows, bus)), shape=(len(one_cell), count)),
            lack_mw.ravel()[one_cell],
            events.duration_hours * events.probabilities[order][level],
            sample,
        )


def avoided_unserved_mwh(
    grid: Grid, events: GridEvents, powers_mw: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The mean energy that each plan supplies, and its standard error. Plans are the columns."""
    powers_mw = powers_mw[powers_mw.any(axis=1)]
    if powers_mw.empty:
        return np.zeros(powers_mw.shape[1]), np.zeros(powers_mw.shape[1])
    sampler = DeficitSampler(grid, events, powers_mw.index, "evaluation")
    work = partial(_supplied_mwh, sampler, powers_mw.to_numpy().T.copy())
    parts = run_parts(work, sampler.parts(events.samples), "Valuing plans", threads=True)
    values = np.hstack(list(parts))
    return values.mean(axis=1), values.std(axis=1, ddof=1) / np.sqrt(events.samples)


def _supplied_mwh(sampler: DeficitSampler, by_plan: np.ndarray, part: Sequence[int]) -> np.ndarray:
    short = sampler.draw(part)
    by_island = (short.hours * np.minimum(short.deficit_mw, short.members @ mw) for mw in by_plan)
    return np.array([np.bincount(short.sample, mwh, len(part)) for mwh in by_island])
