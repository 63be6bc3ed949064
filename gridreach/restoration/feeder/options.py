"""The damage to a feeder, and the sources and trucks that may serve it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridreach.profiles.profile import Profile
from gridreach.settings import (
    Cap,
    Distinct,
    Fraction,
    Label,
    NonNegative,
    Positive,
    Settings,
    Several,
    idle_if,
)
from gridreach.tables import Table
from gridreach.technologies.battery import Efficiency

DEPOT, SUBSTATION = "depot", "substation"


class FeederDamage(Settings):
    """What is out when `feeder_restoration` starts. A damaged branch is isolated at both ends."""

    branches_out: Several[Label] = Field(default=[])
    """Branches, with all their circuits."""
    substation_out: bool = False
    """Whether every substation is lost."""
    repair_hours: dict[Label, Cap] = Field(default={})
    """When each branch, or the `substation`, is back; never, if it is not listed."""


class ColdLoad(Settings):
    """Cold load pickup in `feeder_restoration`: the extra that a load draws when it comes back."""

    factor: Annotated[Positive, Field(ge=1, le=10)]
    """Multiplies the load. The extra must be carried, and does not count as served."""
    minutes: Annotated[Positive, Field(le=1440)] = 60.0
    """How long that lasts, rounded up to whole steps."""


class Inverter(Settings):
    """What sources and trucks share."""

    reactive_kvar: NonNegative | None = None
    """The most reactive power that it gives or takes. If left out, 60 % of its power if it is
    grid-forming, and else none."""
    voltage_pu: Positive = 1.0
    """What it holds when it leads an island."""
    round_trip_efficiency: Efficiency = 0.9
    """Of its storage. All of the loss is counted on charging."""
    initial_share: Fraction = 1.0
    """The share of its usable energy that it has at the start."""


class FeederSource(Inverter):
    """A generator, PV array or battery that `feeder_restoration` may run.

    Under the label of one of the network's own units, it changes that unit.
    """

    bus: Label | None = None
    """Where it is."""
    power_kw: NonNegative | None = None
    """Its rating."""
    grid_forming: bool = False
    """Whether it can hold an island."""
    usable_energy_kwh: NonNegative | None = None
    """Makes it a battery that can deliver this much."""
    profile: Profile | None = None
    """Output for each kW of rating, for PV or wind."""

    def idle_keys(self) -> set[str]:
        if self.bus is None:  # the network's unit decides all that is not given
            return {*type(self).model_fields} - self.model_fields_set
        is_stored = self.usable_energy_kwh is not None
        return idle_if(
            {
                "voltage_pu": not self.grid_forming,
                "round_trip_efficiency initial_share": not is_stored,
            }
        )


class Truck(Inverter):
    """A grid-forming mobile battery, which `feeder_restoration` routes from its depot at time 0."""

    power_kw: Positive
    """Its rating."""
    usable_energy_kwh: Positive
    """What it can deliver when full."""
    buses: Annotated[Distinct[Label], Field(max_length=50)]
    """Where it can connect."""
    travel_minutes: NonNegative | None = None
    """The time of every trip, or of those that `travel_times` leaves out."""
    travel_times: Table | None = None
    """A table of `from`, `to` and `minutes`, among buses and `depot`. A row serves both ways."""
    depot_charge_kw: NonNegative | None = None
    """Recharging at the depot, from another supply; `power_kw` if left out."""

    @model_validator(mode="after")
    def _need_travel_times(self) -> Self:
        if self.travel_minutes is None and self.travel_times is None:
            raise ValueError("a truck needs travel_minutes or travel_times")
        return self
