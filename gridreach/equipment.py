"""The battery and the PV array that studies build and operate."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from gridreach.settings import Fraction, NonNegative, Positive, Settings


class Battery(Settings):
    """A battery technology. Power is measured at the AC terminals; energy is the nameplate.

    The default prices are round planning figures, not quotes. The discharge and ramp prices are
    those of Zhang, Dehghanian and Kezunovic (2019).
    """

    power_cost_per_kw: NonNegative = 350.0
    """Investment for each kW of power."""
    energy_cost_per_kwh: Positive = 250.0
    """Investment for each kWh of nameplate energy."""
    min_duration_hours: Positive = 2.0
    """Power is at most the energy over this time."""
    round_trip_efficiency: Annotated[Fraction, Field(gt=0)] = 0.9
    """Split evenly: its square root applies each way."""
    min_soc: Fraction = 0.1
    """Lowest state of charge."""
    max_soc: Fraction = 0.9
    """Highest state of charge."""
    initial_soc: Fraction | None = None
    """State of charge at the start of a day; halfway between the limits if left out."""
    discharge_cost_per_mwh: NonNegative = 50.0
    """Paid on discharge."""
    wear_cost_per_mwh: NonNegative = 2.0
    """Paid on charge and on discharge."""
    ramp_cost_per_mwh: NonNegative = 5.44
    """Paid for each MW of ramp reserve held for an hour."""
    availability: Fraction = 0.95
    """Share of its power that the access indices count."""

    @model_validator(mode="after")
    def _order_states_of_charge(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc ({self.min_soc:g}) must be below max_soc ({self.max_soc:g})")
        if not self.min_soc <= self.start_soc <= self.max_soc:
            raise ValueError(
                f"initial_soc ({self.start_soc:g}) must lie from min_soc ({self.min_soc:g}) "
                f"to max_soc ({self.max_soc:g})"
            )
        return self

    @property
    def start_soc(self) -> float:
        """`initial_soc`, or its default."""
        return (self.min_soc + self.max_soc) / 2 if self.initial_soc is None else self.initial_soc

    @property
    def one_way_efficiency(self) -> float:
        """The efficiency of charging, and of discharging."""
        return math.sqrt(self.round_trip_efficiency)

    @property
    def deliverable_share(self) -> float:
        """The share of the nameplate energy that a full battery gives at its terminals."""
        return (self.max_soc - self.min_soc) * self.one_way_efficiency


class PV(Settings):
    """A PV technology. Its output may be curtailed. The default price is a round figure."""

    cost_per_kw: Positive = 1100.0
    """Investment for each kW of rating."""
    availability: Fraction = 0.2
    """Share of its rating that the access indices count."""
