"""Voltage limits."""

from typing import Self

from pydantic import Field, model_validator

from gridreach.settings import Positive, Settings


class VoltageLimits(Settings):
    """Limits at every live bus."""

    min_pu: Positive = Field(default=0.9, le=1.5)
    """Lowest."""
    max_pu: Positive = Field(default=1.1, le=1.5)
    """Highest."""

    @model_validator(mode="after")
    def _order_limits(self) -> Self:
        if self.min_pu >= self.max_pu:
            raise ValueError("min_pu must be below max_pu")
        return self
