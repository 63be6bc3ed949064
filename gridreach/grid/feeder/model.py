"""A feeder, a state of it, and that state's AC power flow."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from gridreach.grid.feeder.circuit import Circuit

TOLERANCE = 1e-6


class State(NamedTuple):
    """A feeder at one step.

    `branches` has `table`, `element` and `is_closed`. `buses` has `bus` and `load_scale`, which is
    zero for a load that is off. `sources` has `source`, `bus`, `is_substation`, `holds_voltage`,
    `voltage_pu`, `power_kw` and `reactive_kvar`.
    """

    branches: pd.DataFrame
    buses: pd.DataFrame
    sources: pd.DataFrame


@dataclass(frozen=True)
class Flow:
    """An AC solution. `loading` is over the rating, and `sources` have their true powers.

    `voltages` has the `bus`, `phase` and `voltage_pu` of each live node of the circuit.
    `taps` are where each regulator came to rest.
    """

    voltages: pd.DataFrame
    loading: pd.Series
    sources: pd.DataFrame
    losses_kw: float
    taps: dict[Any, float] = field(default_factory=dict)

    @classmethod
    def dead(cls, sources: pd.DataFrame) -> "Flow":
        """That of a feeder in which nothing holds a voltage."""
        voltages = pd.DataFrame({"bus": [], "phase": [], "voltage_pu": []}, pd.Index([], int))
        return cls(voltages, pd.Series(dtype=float), sources, 0.0)

    def faults(self, limits: pd.DataFrame, most_loading: pd.Series | float = 1.0) -> list[str]:
        """The worst breach of each limit, in words. `limits` has `min_pu` and `max_pu` by bus."""
        found, nodes = [], self.voltages.join(limits, on="bus")
        low_pu, high_pu = nodes.min_pu - nodes.voltage_pu, nodes.voltage_pu - nodes.max_pu
        for word, beyond_pu in (("low", low_pu), ("high", high_pu)):
            if beyond_pu.max() > TOLERANCE:
                bus, phase, pu = self.voltages.loc[beyond_pu.idxmax()]
                where = f" on phase {phase}" if phase else ""
                found.append(f"bus {bus} is {word}{where}, at {pu:.4f} per unit")
        if (excess := self.loading - most_loading).max() > TOLERANCE:
            worst = excess.idxmax()
            found.append(f"branch {worst} is loaded to {self.loading.loc[worst]:.1%}")
        return found


@dataclass(frozen=True)
class Feeder(ABC):
    """Its own sources are off, so that a state is easy to apply.

    `buses` have their load, and their `phases` as bits. `branches` include bus-to-bus switches, and
    those that the file runs in parallel share a `twin` number. A regulator has a `regulated_bus`
    and its range of taps. `substations` has `voltage_pu`, `min_kw` and `max_kw` by bus.
    `switch_branches` gives the branch that each line or transformer switch opens.
    """

    is_balanced: ClassVar[bool]

    buses: pd.DataFrame
    branches: pd.DataFrame
    substations: pd.DataFrame
    switch_branches: dict[str, Any]
    circuit: Circuit

    @property
    def is_exact(self) -> bool:
        """Whether DistFlow with its losses allows whatever the AC flow does."""
        return False

    @abstractmethod
    def solve(self, state: State) -> Flow | None:
        """The power flow of a state whose `branches` are indexed by label; None if it diverges."""

    @abstractmethod
    def files(self, states: list[State]) -> dict[str, str]:
        """What a result keeps, so that the user's own tool can solve each of these states."""


def substation_table(infeeds: pd.DataFrame) -> pd.DataFrame:
    """A feeder's `substations`, from the units that are."""
    voltage_pu = infeeds.voltage_pu.fillna(1.0).groupby(infeeds.bus).last()
    min_kw = 1000 * infeeds.min_mw.clip(upper=0).groupby(infeeds.bus).sum()
    max_kw = 1000 * infeeds.max_mw.groupby(infeeds.bus).sum()
    return pd.DataFrame({"voltage_pu": voltage_pu, "min_kw": min_kw, "max_kw": max_kw})
