"""No charging while discharging (19.a to 19.d), with binaries only where a solution does both."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import Model

_TOLERANCE_MW = 1e-6


class BatteryModes:
    """Doing both wastes energy and wears the battery, so it is rare, and the model stays linear."""

    def __init__(self, model: Model, inputs: SitingInputs) -> None:
        self._model = model
        sites, battery = inputs.sites, inputs.battery
        limits_mw = inputs.fleet[["min_mw", "max_mw"]].abs().to_numpy(float)
        # An uncapped size needs some bound; no battery moves more than the whole system can.
        system_mw = (
            inputs.load_mw.sum(axis=1).max()
            + limits_mw[np.isfinite(limits_mw)].sum()
            + inputs.buses.fixed_mw.abs().sum()
        )
        caps_mw = np.minimum(sites.battery_mw, sites.battery_mwh / battery.min_duration_hours)
        own_mw = inputs.stores[["discharge_mw", "charge_mw"]].max(axis=1)
        self._bound_mw = own_mw.to_dict() | caps_mw.clip(upper=system_mw).to_dict()
        model.is_charging = pyo.Var(model.stores, model.steps, bounds=(0, 1), dense=False)
        model.one_mode = pyo.ConstraintList()

    def doing_both(self) -> list[Any]:
        """The buses and steps at which the present solution charges and discharges."""
        discharge = self._model.discharge_mw
        return [
            index
            for index, charge in self._model.charge_mw.items()
            if charge.value > _TOLERANCE_MW and discharge[index].value > _TOLERANCE_MW
        ]

    def charging(self) -> list[Any]:
        """The buses and steps at which the present solution charges more than it discharges."""
        discharge = self._model.discharge_mw
        items = self._model.charge_mw.items()
        return [index for index, charge in items if charge.value > discharge[index].value]

    def add_binaries(self) -> int:
        """Add a binary wherever the present solution does both, and count the new ones."""
        model = self._model
        new = [index for index in self.doing_both() if index not in model.is_charging]
        for index in new:
            charging, bound_mw = model.is_charging[index], self._bound_mw[index[0]]
            model.one_mode.add(model.charge_mw[index] <= bound_mw * charging)
            model.one_mode.add(model.discharge_mw[index] <= bound_mw * (1 - charging))
        return len(new)

    def enforce(self, whole: bool) -> None:
        """Make the binaries whole, or relax them so that solves are linear and warm."""
        for binary in self._model.is_charging.values():
            binary.domain = pyo.Binary if whole else pyo.Reals

    def against(self, charging: list[Any]) -> list[Any]:
        """Where the solution does both, the variables that run against `charging`."""
        model, charges = self._model, set(charging)
        return [
            (model.discharge_mw if index in charges else model.charge_mw)[index]
            for index in self.doing_both()
        ]
