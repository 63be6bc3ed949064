"""Our own objective: the unserved energy that a plan avoids in events, by Benders cuts.

The loss is convex in the plan's sizes, so its tangents bound it from below, for every budget.
Tangents without flow limits need no solver, and are used up first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.parallel import add_up, run_parts
from gridreach.restoration.system.balance import Losses
from gridreach.restoration.system.events import Batch, EventSet, ListedEvents
from gridreach.restoration.system.shedding import Shedding
from gridreach.solver import Model, Session

PLANNING_SAMPLES = 1000
LISTED_GAP, SAMPLED_GAP = 1e-3, 1e-2
# Each group of islands has tangents of its own, which takes far fewer rounds than one sum would.
_GROUPS = 64
# The share of the gap that is closed without flow limits, before each round with them.
_QUICK_SHARE = 0.25


class Tangents(NamedTuple):
    """By group: the mean weighted loss at some sizes, and what each size would take off it."""

    lost_mwh: np.ndarray
    worth: np.ndarray


class _Part(NamedTuple):
    batch: Batch
    weight: np.ndarray
    offset: np.ndarray


@dataclass(frozen=True)
class Planning:
    """The events to plan for: those in which something is lost if nothing is built."""

    shedding: Shedding
    parts: list[_Part]
    unbuilt: Tangents
    gap: float

    @classmethod
    def of(cls, shedding: Shedding, events: EventSet, gap: float | None) -> "Planning":
        """Draw the events. `gap` replaces the usual one."""
        parts = events.parts(PLANNING_SAMPLES)
        is_listed = isinstance(events, ListedEvents)
        samples = 1 if is_listed else sum(map(len, parts))
        work = partial(_troubled, shedding, events, samples)
        kept, unbuilt = zip(
            *run_parts(work, parts, "Drawing events", not shedding.is_large), strict=True
        )
        gap = (LISTED_GAP if is_listed else SAMPLED_GAP) if gap is None else gap
        return cls(shedding, list(kept), Tangents(*add_up(unbuilt)), gap)

    def tangents(self, sizes: np.ndarray, limits: bool) -> Tangents:
        """At the sizes of a plan. Without flow limits, the loss is a lower bound."""
        work = partial(_tangents, self.shedding, sizes, limits)
        threads = not (limits and self.shedding.is_large)
        return Tangents(*add_up(run_parts(work, self.parts, "Weighing a plan", threads)))


class ServedEnergy:
    """Adds `lost_mwh` to a model. `goal` bounds the energy avoided from above.

    `avoided_mwh` is the truth at the last solution that `add_broken` had nothing to add to.
    """

    def __init__(self, model: Model, session: Session, planning: Planning) -> None:
        self._session, self._planning = session, planning
        self._unbuilt_mwh = float(planning.unbuilt.lost_mwh.sum())
        model.lost_mwh = pyo.Var(range(_GROUPS), bounds=(0, None))
        self.goal = self._unbuilt_mwh - sum(model.lost_mwh.values())
        self.avoided_mwh, self.gap = 0.0, planning.gap
        sizes = [model.component(name)[bus] for bus in model.buses for name in PLAN_COLUMNS]
        self._size_columns = np.array(session.columns(sizes))
        self._lost_columns = np.array(session.columns(model.lost_mwh.values()))
        self._known: dict[tuple[bytes, bool], Tangents] = {}
        self._added: set[bytes] = set()
        self._add(planning.unbuilt, np.zeros(len(sizes)), np.arange(_GROUPS))

    def add_broken(self, is_final: bool) -> int:
        """Add tangents where the solution understates the loss by over half the gap; count them.

        Flow limits are looked at only if the solution `is_final` in every other way.
        """
        values = self._session.values
        sizes, claimed_mwh = values[self._size_columns].clip(min=0), values[self._lost_columns]
        allowed_mwh = self.gap / 2 * (self._unbuilt_mwh - claimed_mwh.sum()) + self.noise_mwh
        for limits, share in [(False, _QUICK_SHARE), (True, 1.0)][: 1 + is_final]:
            key = sizes.round(7).tobytes(), limits
            if key not in self._known:
                self._known[key] = self._planning.tangents(
                    sizes.reshape(-1, len(PLAN_COLUMNS)), limits
                )
            tangents = self._known[key]
            excess_mwh = (tangents.lost_mwh - claimed_mwh).clip(min=0)
            if limits:
                self.avoided_mwh = self._unbuilt_mwh - float(tangents.lost_mwh.sum())
            if excess_mwh.sum() > share * allowed_mwh and (
                added := self._add(
                    tangents, sizes, np.flatnonzero(excess_mwh > self.noise_mwh / _GROUPS)
                )
            ):
                return added
        return 0

    @property
    def noise_mwh(self) -> float:
        """What the solvers' tolerances leave unknown."""
        return 1e-7 * self._unbuilt_mwh + 1e-9

    def _add(self, tangents: Tangents, sizes: np.ndarray, wanted: np.ndarray) -> int:
        slopes = tangents.worth.reshape(_GROUPS, -1)
        slopes = np.where(slopes > 1e-9, slopes, 0.0)
        sides_mwh = tangents.lost_mwh + slopes @ sizes
        # A tangent that is already there is missed only by the solver's tolerance.
        keys = {
            group: np.append(slopes[group], [group, sides_mwh[group]]).round(9).tobytes()
            for group in wanted
        }
        groups = [
            group for group, key in keys.items() if key not in self._added and sides_mwh[group] > 0
        ]
        self._added.update(keys.values())
        if groups:
            rows = sparse.coo_array(np.hstack([slopes[groups], np.eye(_GROUPS)[groups]]))
            columns = np.concatenate([self._size_columns, self._lost_columns])
            matrix = sparse.csr_array(
                (rows.data, (rows.row, columns[rows.col])), (len(groups), columns.max() + 1)
            )
            names = ["a bound on served energy"] * len(groups)
            self._session.add_cuts(matrix, sides_mwh[groups], np.full(len(groups), np.inf), names)
        return len(groups)


def _troubled(
    shedding: Shedding, events: EventSet, samples: int, part: Sequence[int]
) -> tuple[_Part, Tangents]:
    batch, weight, _ = events.weighed("planning", part)
    # Listed events are few, so each may as well have groups of its own.
    offset = 7 * np.array(part) if isinstance(events, ListedEvents) else np.zeros(len(weight), int)
    whole = _Part(batch, weight / samples, offset)
    shedding, sizes = shedding.fresh(), np.zeros((len(shedding.sites), len(PLAN_COLUMNS)))
    losses = shedding.tangents(batch, sizes)
    kept = np.flatnonzero(losses.lost_mwh.any(axis=1) & (weight > 0))
    return _Part(batch.only(kept), whole.weight[kept], offset[kept]), _by_group(
        shedding, whole, losses
    )


def _tangents(shedding: Shedding, sizes: np.ndarray, limits: bool, part: _Part) -> Tangents:
    return _by_group(shedding, part, shedding.fresh().tangents(part.batch, sizes, limits))


def _by_group(shedding: Shedding, part: _Part, losses: Losses) -> Tangents:
    """A region keeps its group whatever the plan, so each group's loss is convex."""
    sites, weight = len(shedding.sites), part.weight[:, None]
    nodes = (np.arange(losses.region.shape[1]) + part.offset[:, None]) % _GROUPS
    groups = (losses.region[:, shedding.site_nodes] + part.offset[:, None]) % _GROUPS
    cells = (groups * sites + np.arange(sites)).ravel()
    worth = [
        np.bincount(cells, (weight * values).ravel(), _GROUPS * sites)
        for values in np.moveaxis(losses.worth, 2, 0)
    ]
    lost_mwh = np.bincount(nodes.ravel(), (weight * losses.weighted_mwh).ravel(), _GROUPS)
    return Tangents(
        lost_mwh.astype(float), np.column_stack(worth).reshape(_GROUPS, sites, -1).astype(float)
    )
