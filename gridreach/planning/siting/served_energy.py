"""Our own objective: the energy that a plan supplies to short islands, by cutting planes.

That energy is concave and piecewise linear in the plan's power at each bus, so its tangents bound
it from above, and no variable is needed for each island.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from gridreach.grid.events import GridEvents
from gridreach.parallel import run_parts
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.restoration.system.deficits import DeficitSampler
from gridreach.solver import Model, Session

LIMIT_SAMPLES = 10_000
_LIMIT_CELLS = 30_000_000
_GROUPS = 48
_TOLERANCE = 1e-6


class ShortIslands(NamedTuple):
    """Rows of the candidates that an island holds, what it lacks, and its hours in a mean event."""

    members: sparse.csr_array
    deficit_mw: np.ndarray
    hours: np.ndarray


def short_islands(inputs: SitingInputs, events: GridEvents) -> ShortIslands:
    """Sample the islands to plan for. Those with the same candidates and deficit become one."""
    buses = inputs.sites.index
    fitting = max(100, _LIMIT_CELLS // (len(buses) * len(events.survival_levels)))
    samples = min(events.samples, LIMIT_SAMPLES, fitting)
    sampler = DeficitSampler(inputs.grid, events, buses, "planning")
    drawn = list(run_parts(sampler.draw, sampler.parts(samples), "Sampling islands", threads=True))
    members = sparse.vstack([part.members for part in drawn], format="csr")
    members.sort_indices()
    deficit_mw = np.concatenate([part.deficit_mw for part in drawn])
    # Two sets of buses share a sum of random 64-bit numbers only by a chance of 2^-64.
    marks = np.random.default_rng(0).integers(0, 2**64, len(buses), np.uint64)
    sets = members.astype(np.uint64) @ marks
    kinds = pd.DataFrame({"buses": sets, "deficit_mw": deficit_mw})
    same, first = kinds.groupby(list(kinds), sort=False).ngroup(), ~kinds.duplicated().to_numpy()
    hours = np.bincount(same, np.concatenate([part.hours for part in drawn])) / samples
    return ShortIslands(members[first], deficit_mw[first], hours)


class ServedEnergy:
    """Adds `event_power_mw` and `served_mwh` to a model. `goal` is their objective.

    Islands are grouped by their first bus, and each group has its own tangents, which takes far
    fewer rounds than one sum would.
    """

    def __init__(
        self,
        model: Model,
        session: Session,
        inputs: SitingInputs,
        events: GridEvents,
        islands: ShortIslands,
    ) -> None:
        self._session = session
        self._members, self._deficit_mw, self._hours = islands
        self._group = self._members.indices[self._members.indptr[:-1]] % _GROUPS
        most_mwh = np.bincount(self._group, self._hours * self._deficit_mw, _GROUPS)
        _add_event_power(model, inputs, events)
        model.served_mwh = pyo.Var(range(_GROUPS), bounds=lambda _, group: (0, most_mwh[group]))
        self.goal = sum(model.served_mwh.values())
        self._power_columns = np.array(session.columns(model.event_power_mw.values()))
        self._served_columns = np.array(session.columns(model.served_mwh.values()))
        self._tangents: set[bytes] = set()

    def add_even(self, total_mw: float) -> None:
        """Add tangents at an even spread of some power, so that the first solve lands near."""
        buses = self._members.shape[1]
        self._add_tangents(self._members @ np.full(buses, total_mw / buses), np.unique(self._group))

    def add_broken(self) -> int:
        """Add a tangent for each group whose energy the solution overstates, and count them."""
        values = self._session.values
        power_mw = self._members @ values[self._power_columns]
        true_mwh = np.bincount(
            self._group, self._hours * np.minimum(self._deficit_mw, power_mw), _GROUPS
        )
        excess_mwh = values[self._served_columns] - true_mwh
        if excess_mwh.sum() <= _TOLERANCE * true_mwh.sum() + 1e-9:
            return 0
        return self._add_tangents(power_mw, np.flatnonzero(excess_mwh > 0))

    def _add_tangents(self, power_mw: np.ndarray, wanted: np.ndarray) -> int:
        is_short = power_mw < self._deficit_mw
        by_group = sparse.csr_array(
            (self._hours * is_short, (self._group, np.arange(len(power_mw)))),
            (_GROUPS, len(power_mw)),
        )
        slopes = (by_group @ self._members).toarray()
        covered_mwh = np.bincount(self._group, self._hours * self._deficit_mw * ~is_short, _GROUPS)
        # A tangent that is already there is missed only by the solver's tolerance.
        keys = {group: np.append(slopes[group], group).tobytes() for group in wanted}
        groups = [group for group, key in keys.items() if key not in self._tangents]
        self._tangents.update(keys.values())
        if groups:
            self._add(np.array(groups), slopes[groups], covered_mwh[groups])
        return len(groups)

    def _add(self, groups: np.ndarray, slopes: np.ndarray, covered_mwh: np.ndarray) -> None:
        tangents = sparse.coo_array(np.hstack([-slopes, np.eye(_GROUPS)[groups]]))
        columns = np.concatenate([self._power_columns, self._served_columns])
        matrix = sparse.csr_array(
            (tangents.data, (tangents.row, columns[tangents.col])), (len(groups), columns.max() + 1)
        )
        names = ["a bound on served energy"] * len(groups)
        self._session.add_cuts(matrix, np.full(len(groups), -np.inf), covered_mwh, names)


def _add_event_power(model: Model, inputs: SitingInputs, events: GridEvents) -> None:
    """A full battery gives the lesser of its power, and its usable energy over the duration."""
    lasting = inputs.battery.deliverable_share / events.duration_hours
    model.event_power_mw = pyo.Var(model.buses, bounds=(0, None))

    def event_power(model: Model, bus: object, limit: str) -> object:
        battery_mw = model.battery_mw[bus] if limit == "power" else lasting * model.battery_mwh[bus]
        return model.event_power_mw[bus] <= battery_mw + events.pv * model.pv_mw[bus]

    model.event_power = pyo.Constraint(model.buses, ["power", "energy"], rule=event_power)
