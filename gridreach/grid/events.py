"""Extreme events: their levels, and the chance that each branch survives them."""

import zlib
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.settings import Distinct, Fraction, NonNegative, OrElse, Positive, Settings, Whole
from gridreach.tables import Column, Table, read_table

PAPER_LEVELS = [0.01, *(round(0.05 * step, 2) for step in range(1, 18))]
_FACTOR_TABLE = [Column("branch", "label", required=True), Column("factor", "share", required=True)]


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
    def probabilities(self) -> np.ndarray:
        """The weights of the levels, adding up to 1."""
        weights = np.array(self.weights or [1.0] * len(self.availability))
        return weights / weights.sum()

    def generator(self, purpose: str, part: int) -> np.random.Generator:
        """Random numbers for one part of one purpose, independent of all others."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode()), part])

    def factors(self, grid: Grid) -> np.ndarray:
        """The factor of every branch of `grid`."""
        factors = np.ones(len(grid.branches))
        if self.branch_factors is not None:
            table = read_table(self.branch_factors, _FACTOR_TABLE, "events.branch_factors")
            positions = grid.find("branch", table.branch, table.attrs["source"])
            if len(repeated := table.branch[pd.Index(positions).duplicated()]):
                raise InputError(f"{table.attrs['source']}: {listing(repeated)} is listed twice")
            factors[positions] = table.factor
        if self.factor_per_100_km < 1:
            factors *= self.factor_per_100_km ** (_lengths_km(grid) / 100)
        return factors


def _lengths_km(grid: Grid) -> np.ndarray:
    lengths_km = grid.branches.length_km
    remedy = "Give length_km in a `branches` table"
    if not (lengths_km > 0).any():
        raise InputError(f"events.factor_per_100_km: {grid.name} has no line lengths. {remedy}")
    if (lengths_km[lengths_km > 0] == 1).all():
        warn(f"Every line of {grid.name} is 1 km long, which looks like a placeholder. {remedy}.")
    if len(unknown := lengths_km.index[lengths_km.isna() & grid.branches.in_service]):
        warn(f"Branches {listing(unknown)} have no length, so it does not lower their factor.")
    return lengths_km.fillna(0.0).to_numpy()
