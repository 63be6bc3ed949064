"""The standby generator."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gridreach.settings import (
    Cap,
    Fraction,
    NonNegative,
    PositiveCap,
    Settings,
    Whole,
    idle_if,
)


class BackupGenerator(Settings):
    """Standby generators of one kind. Fuel is in any one unit, such as litres."""

    power_kw: NonNegative
    """The rating of each."""
    count: Annotated[Whole, Field(ge=1, le=20)] = 1
    """They start and fail apart, and all that still work run whenever one is needed."""
    fuel_stock: Cap | None = None
    """Fuel on site, which they share; unlimited if left out."""
    fuel_per_kwh: NonNegative = 0.0
    """Burnt for each kWh of output."""
    fuel_per_hour: NonNegative = 0.0
    """Burnt by each for an hour of running."""
    charges_battery: bool = False
    """Whether its spare power charges the battery while it runs for the load."""
    availability: Fraction = 1.0
    """Chance that it is not down for maintenance."""
    start_failure: Fraction = 0.0
    """Chance that it fails to start."""
    mean_hours_to_failure: Annotated[PositiveCap, Field(ge=1)] | None = None
    """It fails in a running hour with a chance of 1 over this; never, if left out."""

    @model_validator(mode="after")
    def _burn_the_stock(self) -> Self:
        if self.fuel_stock is not None and not (self.fuel_per_kwh or self.fuel_per_hour):
            raise ValueError("fuel_stock needs fuel_per_kwh or fuel_per_hour, or it never runs out")
        return self

    def idle_keys(self) -> set[str]:
        return idle_if({"fuel_per_kwh fuel_per_hour": self.fuel_stock is None})

    @property
    def total_kw(self) -> float:
        """The rating of them all."""
        return self.count * self.power_kw

    @property
    def start_chance(self) -> float:
        """The chance that it is in service, by the key `availability`, and then starts."""
        return self.availability * (1 - self.start_failure)
