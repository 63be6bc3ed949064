"""Extreme events: their levels, and the chance that each branch survives them."""

import zlib
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from gridreach.settings import Distinct, Fraction, NonNegative, OrElse, Positive, Settings, Whole
from gridreach.tables import Table

PAPER_LEVELS = [0.01, *(round(0.05 * step, 2) for step in range(1, 18))]


def _factor_rows(value: Any) -> Any:
    if isinstance(value, Mapping | pd.Series):
        return [{"branch": branch, "factor": factor} for branch, factor in value.items()] or None
    return value


class Conditions(Settings):
    """What the grid faces while an event lasts."""

    duration_hours: Positive = 2.0
    """How long an event lasts."""
    load: Annotated[NonNegative, Field(le=10)] = 0.75
    """Multiplies the network's load."""
    pv: Fraction = 0.5
    """PV output over its rating."""


class Events(Conditions):
    """Sampled damage. At level A, a branch survives with probability A times its factor."""

    availability: Annotated[Distinct[Fraction], Field(max_length=100)] = PAPER_LEVELS
    """The levels A. The default is the siting paper's 18: 0.01, then 0.05 to 0.85."""
    weights: list[NonNegative] | None = None
    """Relative likelihood of each level; equal if left out."""
    samples: Annotated[Whole, Field(ge=2, le=10_000_000)] = 10_000
    """Events at each level."""
    seed: Whole = 1
    """Seed of the random numbers."""
    branch_factors: Annotated[
        Table | None, BeforeValidator(_factor_rows), OrElse(dict[str, float])
    ] = None
    """Factors by branch: a mapping, or a table with `branch` and `factor`. Others have 1."""
    factor_per_100_km: Annotated[Fraction, Field(gt=0)] = 1.0
    """Each branch's factor is also multiplied by this, raised to its length over 100 km."""
    unit_availability: Fraction = 0.9
    """Chance that a generating unit survives."""

    @model_validator(mode="after")
    def _match_weights(self) -> Self:
        if self.weights is not None and len(self.weights) != len(self.availability):
            raise ValueError(
                f"weights has {len(self.weights)} values for {len(self.availability)} levels of "
                "availability; give one for each"
            )
        if self.weights is not None and not any(self.weights):
            raise ValueError("weights are all zero; make one positive")
        return self

    @property
    def survival_levels(self) -> list[float]:
        """The key `availability`."""
        return self.availability

    @property
    def probabilities(self) -> np.ndarray:
        """The weights of the levels, adding up to 1."""
        weights = np.array(self.weights or [1.0] * len(self.availability))
        return weights / weights.sum()

    def generator(self, purpose: str, part: int) -> np.random.Generator:
        """Random numbers for one part of one purpose, independent of all others."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), part])


class GridEvents(Events):
    """Events as computing code takes them: read, and checked against one grid."""

    survival_factors: np.ndarray
    """By branch, from `branch_factors` and the lengths."""
