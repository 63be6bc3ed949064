"""The events that a plan is fitted to, and linear bounds on their loss.

For one set of hardened lines the loss is convex in the sizes, so its tangents bound it from below.
Tangents without flow limits need no solver. `line_cuts` extends them to every set of lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.parallel import add_up, run_parts
from gridreach.planning.siting.line_cuts import Lines
from gridreach.restoration.system.balance import Losses
from gridreach.restoration.system.events import Batch, EventSet, ListedEvents
from gridreach.restoration.system.shedding import Shedding

PLANNING_SAMPLES = 1000
# A choice of lines weighs hundreds of plans, so it takes at most so many events at all levels.
_EVENTS_FOR_LINES = 3000
LISTED_GAP, SAMPLED_GAP = 1e-3, 1e-2
# Each group of islands has tangents of its own, which takes far fewer rounds than one sum would.
GROUPS = 64


class Tangents(NamedTuple):
    """By group: a bound on the mean weighted loss at a plan, and what more of it would take off.

    A plan is a row of all sizes, and then the share of each line that is hardened.
    """

    lost_mwh: np.ndarray
    worth: np.ndarray


class _Part(NamedTuple):
    """The events `kept` of those drawn for some `samples`. In `hardened_up`, all lines are."""

    samples: Sequence[int]
    kept: np.ndarray
    batch: Batch
    hardened_up: np.ndarray
    weight: np.ndarray
    group: np.ndarray


@dataclass(frozen=True)
class _Scales:
    """What a worker needs to weigh a plan."""

    shedding: Shedding
    events: EventSet
    lines: Lines

    @property
    def nothing(self) -> np.ndarray:
        return np.zeros(len(self.shedding.sites) * len(PLAN_COLUMNS) + len(self.lines.branches))

    def troubled(self, count: int, samples: Sequence[int]) -> tuple[_Part, Tangents]:
        """Keep the events in which something is lost, or in which a line could change that."""
        batch, weight, _ = self.events.weighed("planning", samples)
        every, has_lines = np.arange(len(weight)), len(self.lines.branches) > 0
        hardened = (
            self._drawn(samples, np.ones(len(self.lines.branches), bool)) if has_lines else batch
        )
        if isinstance(self.events, ListedEvents):  # they are few, so each has groups of its own
            group = 7 * np.array(samples)
        else:
            group = has_lines * GROUPS * every // len(every)
        whole = _Part(samples, every, batch, hardened.circuits_up, weight / count, group)
        tangents, losses = self._weigh(self.nothing, 1.0, True, whole)
        is_changed = (batch.circuits_up != hardened.circuits_up).any(axis=(1, 2))
        kept = np.flatnonzero((losses.lost_mwh.any(axis=1) | is_changed) & (weight > 0))
        hardened_up = whole.hardened_up[kept, :, : None if has_lines else 0]
        return _Part(
            samples, kept, batch.only(kept), hardened_up, whole.weight[kept], group[kept]
        ), tangents

    def tangents(self, plan: np.ndarray, standing: float, limits: bool, part: _Part) -> Tangents:
        return self._weigh(plan, standing, limits, part)[0]

    def _weigh(
        self, plan: np.ndarray, standing: float, limits: bool, part: _Part
    ) -> tuple[Tangents, Losses]:
        shedding, lines = self.shedding.fresh(), self.lines
        sizes, shares = np.split(plan, [len(plan) - len(lines.branches)])
        sizes = sizes.reshape(-1, len(PLAN_COLUMNS))
        if not len(shares):
            losses = shedding.tangents(part.batch, sizes, limits)
            return _by_region(shedding, part, losses), losses
        chosen, unhardened_up = shares >= standing, part.batch.circuits_up
        if self.events.has_queue:
            batch = self._drawn(part.samples, chosen).only(part.kept)
        else:
            is_up = np.where(lines.mask(chosen)[lines.owners], part.hardened_up, unhardened_up)
            batch = part.batch._replace(circuits_up=is_up)
        losses = shedding.tangents(batch, sizes, limits, prices=True)
        lost_mwh, worth = lines.cuts(
            batch,
            losses,
            shedding.site_nodes,
            sizes,
            shares,
            chosen,
            (unhardened_up, part.hardened_up),
        )
        cells = part.group % GROUPS, np.arange(len(lost_mwh))
        to_groups = sparse.csr_array((part.weight, cells), (GROUPS, len(lost_mwh)))
        return Tangents(to_groups @ lost_mwh, to_groups @ worth), losses

    def _drawn(self, samples: Sequence[int], chosen: np.ndarray) -> Batch:
        return self.events.hardening(self.lines.mask(chosen)).weighed("planning", samples).batch


@dataclass(frozen=True)
class Planning:
    """The events to plan for. `unbuilt` are their tangents with nothing built."""

    scales: _Scales
    parts: list[_Part]
    unbuilt: Tangents
    gap: float

    @classmethod
    def of(
        cls, shedding: Shedding, events: EventSet, lines: Lines, gap: float | None
    ) -> "Planning":
        """Draw the events. `gap` replaces the usual one."""
        is_listed, most = isinstance(events, ListedEvents), PLANNING_SAMPLES
        if len(lines.branches) and not isinstance(events, ListedEvents):
            most = min(most, _EVENTS_FOR_LINES // len(events.sampling.probabilities))
        parts, scales = events.parts(most), _Scales(shedding, events, lines)
        work = partial(scales.troubled, 1 if is_listed else sum(map(len, parts)))
        kept, unbuilt = zip(
            *run_parts(work, parts, "Drawing events", not shedding.is_large), strict=True
        )
        gap = (LISTED_GAP if is_listed else SAMPLED_GAP) if gap is None else gap
        return cls(scales, list(kept), Tangents(*add_up(unbuilt)), gap)

    @property
    def cells(self) -> float:
        """Events times steps times circuits, which the work of weighing a plan goes by."""
        return sum(part.batch.steps.sum() * part.batch.circuits_up.shape[2] for part in self.parts)

    def tangents(self, plan: np.ndarray, limits: bool, standing: float = 0.5) -> Tangents:
        """From the events as they run with the lines whose share is at least `standing`.

        With flow `limits` and whole lines, the bound is the loss itself.
        """
        work = partial(self.scales.tangents, plan, standing, limits)
        threads = not (limits and self.scales.shedding.is_large)
        return Tangents(*add_up(run_parts(work, self.parts, "Weighing a plan", threads)))


def _by_region(shedding: Shedding, part: _Part, losses: Losses) -> Tangents:
    """With no lines to choose, a region keeps its group, so each group's loss is convex."""
    sites, weight = len(shedding.sites), part.weight[:, None]
    nodes = (np.arange(losses.region.shape[1]) + part.group[:, None]) % GROUPS
    groups = (losses.region[:, shedding.site_nodes] + part.group[:, None]) % GROUPS
    cells = (groups * sites + np.arange(sites)).ravel()
    worth = [
        np.bincount(cells, (weight * values).ravel(), GROUPS * sites)
        for values in np.moveaxis(losses.worth, 2, 0)
    ]
    lost_mwh = np.bincount(nodes.ravel(), (weight * losses.weighted_mwh).ravel(), GROUPS)
    return Tangents(
        lost_mwh.astype(float), np.column_stack(worth).reshape(GROUPS, -1).astype(float)
    )
