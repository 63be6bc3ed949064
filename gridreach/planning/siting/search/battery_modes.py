"""A battery's modes (19.a to 19.d) as lazy constraints, with a binary only where needed."""

import numpy as np
import pandas as pd

from gridreach.planning.siting.formulation.choices import most_battery_mw, one_way
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import NONE, Expression, ModelSolver
from gridreach.technologies.grid_model import GridModel

_TOLERANCE_MW = 1e-6


class LazyBatteryModes:
    """Doing both wastes energy and wears the battery, so it is rare, and the model stays linear.

    Arrays are by store and step, and are about the present solution. Where the model has its modes
    written out, they are left to it.
    """

    def __init__(self, solver: ModelSolver, model: GridModel, inputs: SitingInputs) -> None:
        self._solver, self._is_written = solver, "modes" in model.parts
        self._model = model
        self._charge, self._discharge = model["charge_mw"], model["discharge_mw"]
        # A smaller M gives a tighter relaxation.
        self._most_mw, caps_mw = most_battery_mw(inputs), model.upper[model["battery_mw"]]
        self._most_mw[: len(caps_mw)] = np.minimum(self._most_mw[: len(caps_mw)], caps_mw)
        self._is_charging = np.full(self._charge.shape, NONE)

    @property
    def binaries(self) -> np.ndarray:
        """Their columns. They are relaxed, until a search makes them integer."""
        return self._is_charging[self._is_charging != NONE]

    def doing_both(self) -> np.ndarray:
        """Where it charges and discharges."""
        values = self._solver.values
        both_mw = np.minimum(values[self._charge], values[self._discharge])
        return (both_mw > _TOLERANCE_MW) & (not self._is_written)

    def charging(self) -> np.ndarray:
        """Where it charges more than it discharges."""
        return self._solver.values[self._charge] > self._solver.values[self._discharge]

    def add_binaries(self) -> int:
        """Add a binary wherever it does both, and count the new ones."""
        model, is_new = self._model, self.doing_both() & (self._is_charging == NONE)
        if not (count := int(is_new.sum())):
            return 0
        stores, steps = np.nonzero(is_new)
        self._is_charging[is_new] = model.add_columns(np.zeros(count), np.ones(count), steps)
        charge, discharge, is_charging = (
            Expression.of_columns(columns[is_new], (pd.RangeIndex(count),))
            for columns in (self._charge, self._discharge, self._is_charging)
        )
        for relation in one_way(charge, discharge, is_charging, self._most_mw[stores]):
            model.add_cuts(relation, ["one mode of a battery"] * count)
        return count

    def against(self, charging: np.ndarray) -> np.ndarray:
        """Where it does both, the columns that run against `charging`."""
        return np.where(charging, self._discharge, self._charge)[self.doing_both()]
