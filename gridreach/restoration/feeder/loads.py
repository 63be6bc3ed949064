"""A feeder's loads: how each moves, and how much it matters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.feedback import warn
from gridreach.grid.feeder import Feeder
from gridreach.grid.model import Grid


def load_scales(grid: Grid, feeder: Feeder, shapes: Mapping[str, np.ndarray]) -> np.ndarray:
    """What multiplies each bus's load, by step and bus. The common shape is `load`."""
    names = grid.buses.load_shape[feeder.buses.index]
    scales = np.column_stack([shapes.get(name, shapes["load"]) for name in names])
    peak_kw = (scales @ feeder.buses.load_kw.to_numpy()).max()
    if not peak_kw:
        raise InputError(f"{grid.name} has no load to restore")
    if len(feeder.substations) and (limit_kw := feeder.substations.max_kw.sum()) < peak_kw:
        warn(f"The substations' limit of {limit_kw:,.5g} kW is below the peak load, and holds.")
    return scales


def bus_priorities(grid: Grid, feeder: Feeder, given: Mapping[Any, float]) -> pd.Series:
    """Each of the feeder's buses' priority, which is 1 unless it is given."""
    priority = pd.Series(1.0, grid.buses.index)
    priority.iloc[grid.find("bus", given, "priorities")] = list(given.values())
    return priority[feeder.buses.index]
