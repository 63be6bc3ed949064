"""Voltage limits."""

from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridreach.errors import InputError, listing
from gridreach.settings import Positive, Settings


class VoltageLimits(Settings):
    """The voltage limits at every live bus of a feeder or a site, in per unit.

    One that is left out is the network's own, where it has one.
    """

    min_pu: Positive = Field(default=0.9, le=1.5)
    """Lowest."""
    max_pu: Positive = Field(default=1.1, le=1.5)
    """Highest."""

    @model_validator(mode="after")
    def _order_limits(self) -> Self:
        if self.min_pu >= self.max_pu:
            raise ValueError("min_pu must be below max_pu")
        return self

    def by_bus(self, buses: pd.DataFrame) -> pd.DataFrame:
        """`min_pu` and `max_pu` at each of a grid's buses."""
        own = {"min_pu": buses.min_voltage_pu, "max_pu": buses.max_voltage_pu}
        for key, limits_pu in own.items():
            is_replaced = limits_pu.isna() | (key in self.model_fields_set)
            own[key] = limits_pu.mask(is_replaced, getattr(self, key))
        if len(crossed := buses.index[own["min_pu"] >= own["max_pu"]]):
            raise InputError(
                f"voltage: it crosses the own limit of bus {listing(crossed)}; give both limits"
            )
        return pd.DataFrame(own)


def stated_limits(min_pu: Any, max_pu: Any) -> dict[str, Any]:
    """A file's limits as bus columns. 0 and 2 stand for none, and equal ones for a set-point."""
    low, high = np.asarray(min_pu, float), np.asarray(max_pu, float)
    return {
        "min_voltage_pu": np.where((low > 0) & ~(low >= high), low, np.nan)[()],
        "max_voltage_pu": np.where((high > 0) & (high < 2) & ~(low >= high), high, np.nan)[()],
    }
