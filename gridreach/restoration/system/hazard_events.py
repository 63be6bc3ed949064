"""Events drawn from a hazard: each element fails by its own chance, at the hour of its peak."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.grid.inventory import PV
from gridreach.grid.sampling import Sampling
from gridreach.hazards.exposure import Exposure
from gridreach.parallel import batches
from gridreach.profiles.alignment import hours_into
from gridreach.profiles.series import DAY, HOUR
from gridreach.restoration.system.events import Batch, Clock, SampledEvents

# Nodes times hours times events: in a part, and in all that a siting study weighs a plan on.
_PART_CELLS, _SITING_CELLS = 500_000, 2_000_000
_LEAST_EVENTS = 20


class HazardEvents(SampledEvents):
    """The levels of its `sampling` are the hazard's events.

    A storm has rows of its own in the `clock`: the load and sun of its date, with PV cut.
    """

    level = "event"

    def __init__(
        self, exposure: Exposure, clock: Clock, samples: int, seed: int, unit_survival: float
    ) -> None:
        grid, count = exposure.grid, len(exposure.strikes)
        sampling = Sampling(
            exposure.names, np.full(count, 1 / count), np.ones(len(grid.branches)), samples, seed
        )
        self._is_storm = exposure.kind == "storm"
        own_clock = _storm_clock(exposure, clock) if self._is_storm else clock
        super().__init__(grid, own_clock, sampling, unit_survival, exposure.per_year)
        self._chances, self._others = exposure.chances, exposure.other_chances
        self._circuits, self._ends = grid.circuits, grid.circuit_ends
        self._bus_nodes = grid.buses.node.to_numpy()
        peaks = [
            np.array([getattr(one, name) for one in exposure.strikes])
            if self._is_storm
            else 0 * chances
            for name, chances in zip(("branch_hours", "bus_hours"), self._chances, strict=True)
        ]
        repairs = [table.repair_hours.to_numpy() for table in vars(exposure.curves).values()]
        self._out = [np.floor(hours) for hours in peaks]
        self._back = [out + hours for out, hours in zip(self._out, repairs, strict=True)]
        is_repaired = any(
            (back[chances > 0] < clock.duration_hours).any()
            for back, chances in zip(self._back, self._chances, strict=True)
        )
        self._states = math.ceil(clock.duration_hours) if self._is_storm or is_repaired else 1
        self._warn_of_late_failures()

    @property
    def steps(self) -> float:
        return self.clock.duration_hours if self._states > 1 else self.clock.steps

    def under_other_curves(self) -> dict[str, Self]:
        """The same events, with the same random numbers, under the weaker and stronger curves."""
        variants = {curve: copy(self) for curve in self._others}
        for curve, variant in variants.items():
            variant._chances = self._others[curve]
        return variants

    def parts(self, most_samples: int, share: float = 1.0) -> list[Sequence[int]]:
        count = len(self.sampling.probabilities)
        cells = self._nodes * count * self.steps
        affordable = share * min(_SITING_CELLS / cells, most_samples)
        samples = min(
            self.sampling.samples, max(round(affordable), math.ceil(_LEAST_EVENTS / count), 2)
        )
        return batches(range(samples), int(_PART_CELLS // cells))

    def failed(self, generator: np.random.Generator, event: int, count: int) -> list[np.ndarray]:
        """Which branches, and which buses, fail in each of some draws of an event."""
        return [generator.random((count, one.shape[1])) < one[event] for one in self._chances]

    def standing(
        self, branches_up: np.ndarray, buses_up: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The circuits and nodes that are up, given the branches and buses along the last axis."""
        nodes_up = np.ones((*buses_up.shape[:-1], self._nodes), bool)
        *where, buses = np.nonzero(~buses_up)
        nodes_up[(*where, self._bus_nodes[buses])] = False
        circuits_up = branches_up[..., self._circuits]
        if len(buses):
            circuits_up = (
                circuits_up & nodes_up[..., self._ends[:, 0]] & nodes_up[..., self._ends[:, 1]]
            )
        return np.ascontiguousarray(circuits_up), nodes_up

    def draw(self, purpose: str, samples: Sequence[int]) -> Batch:
        generator, count = self.sampling.generator(purpose, samples[0]), len(samples)
        hours, drawn = np.arange(self._states)[:, None], []
        for event in range(len(self.sampling.probabilities)):
            sides = zip(self.failed(generator, event, count), self._out, self._back, strict=True)
            up = [
                ~(failed[:, None] & (out[event] <= hours) & (hours < back[event]))
                for failed, out, back in sides
            ]
            start = generator.integers(len(self.clock.shapes), size=count)
            if self._is_storm:
                start[:] = event * self._states
            drawn.append((start, *self.standing(*up), self._units_up(generator, count)[:, None]))
        start, circuits_up, nodes_up, units_up = map(np.concatenate, zip(*drawn, strict=True))
        steps = np.full(len(start), float(self.steps))
        nodes_up = np.ones((len(start), 1, 0), bool) if nodes_up.all() else nodes_up
        return Batch(
            start, steps, self.clock.duration_hours / steps, circuits_up, units_up, nodes_up
        )

    def _warn_of_late_failures(self) -> None:
        chances, out = np.hstack(self._chances), np.hstack(self._out)
        late = chances[out >= self.clock.duration_hours].sum()
        if late > 0.02 * chances.sum() > 0:
            warn(
                f"{late / chances.sum():.0%} of the failures come after the event's "
                f"{self.clock.duration_hours:g} hours, and are not counted. Raise "
                "events.duration_hours."
            )


def _storm_clock(exposure: Exposure, clock: Clock) -> Clock:
    grid, hours = exposure.grid, np.arange(math.ceil(clock.duration_hours))
    offset_hours = clock.utc_offset_hours
    if offset_hours is None:
        offset_hours = round(exposure.places.middle_longitude / 15)
        if not clock.is_frozen:
            warn(
                f"events.load has no time zone, so it is taken to be at UTC{offset_hours:+g}, "
                "by the network's longitude. If it is not, give it a time_zone."
            )
    units = grid.running_units
    sunny = clock.shapes.columns.intersection(
        ["pv", *grid.buses.pv_shape, *units["shape"][units.kind == PV]]
    )
    blocks = []
    for strike in exposure.strikes:
        assert strike.start is not None
        first = (
            0
            if clock.is_frozen
            else _row_of(strike.name, strike.start + offset_hours * HOUR, clock)
        )
        block = clock.shapes.iloc[(first + hours) % len(clock.shapes)].astype(float)
        block.loc[hours < strike.lasts_hours, sunny] *= 1 - exposure.hazard.pv_cut
        blocks.append(block)
    return replace(clock, shapes=pd.concat(blocks, ignore_index=True))


def _row_of(name: str, start: pd.Timestamp, clock: Clock) -> int:
    times = pd.DatetimeIndex(clock.shapes.index)
    remedy = "Give a year of load and sun"
    try:
        row = int(hours_into(pd.DatetimeIndex([start]), times)[0])
    except InputError as error:
        raise InputError(f"events: for {name}, {error}. {remedy}") from None
    if row + clock.duration_hours > len(times) and len(times) * HOUR < 364 * DAY:
        raise InputError(f"events: the series end within {name}. {remedy}")
    return row
