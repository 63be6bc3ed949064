"""No charging while discharging (19.a to 19.d), with binaries only where a solution does both."""

import numpy as np
from scipy import sparse

from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import NONE, Sifted

_TOLERANCE_MW = 1e-6


class BatteryModes:
    """Doing both wastes energy and wears the battery, so it is rare, and the model stays linear.

    Arrays are by store and step, and are about the present solution.
    """

    def __init__(self, program: Sifted, inputs: SitingInputs) -> None:
        self._program = program
        self._charge, self._discharge = program.model["charge_mw"], program.model["discharge_mw"]
        sites, battery = inputs.sites, inputs.battery
        limits_mw = np.abs(inputs.fleet[["min_mw", "max_mw"]].to_numpy(float))
        # An uncapped size needs some bound; no battery moves more than the whole system can.
        system_mw = (
            inputs.load_mw.sum(axis=1).max()
            + limits_mw[np.isfinite(limits_mw)].sum()
            + inputs.buses.fixed_mw.abs().sum()
        )
        caps_mw = np.minimum(sites.battery_mw, sites.battery_mwh / battery.min_duration_hours)
        own_mw = inputs.stores[["discharge_mw", "charge_mw"]].to_numpy(float)[len(sites) :]
        self._bound_mw = np.append(caps_mw.clip(upper=system_mw), own_mw.max(axis=1))
        self._is_charging = np.full(self._charge.shape, NONE)

    @property
    def binaries(self) -> np.ndarray:
        """Their columns. They are relaxed, so that solves are linear and warm, until made whole."""
        return self._is_charging[self._is_charging != NONE]

    def doing_both(self) -> np.ndarray:
        """Where it charges and discharges."""
        values = self._program.values
        return np.minimum(values[self._charge], values[self._discharge]) > _TOLERANCE_MW

    def charging(self) -> np.ndarray:
        """Where it charges more than it discharges."""
        return self._program.values[self._charge] > self._program.values[self._discharge]

    def add_binaries(self) -> int:
        """Add a binary wherever it does both, and count the new ones."""
        model, is_new = self._program.model, self.doing_both() & (self._is_charging == NONE)
        if not (count := int(is_new.sum())):
            return 0
        stores, steps = np.nonzero(is_new)
        binaries = model.add_columns(np.zeros(count), np.ones(count), steps)
        self._is_charging[is_new], bound_mw = binaries, self._bound_mw[stores]
        for flow, weight, upper_mw in (
            (self._charge, -bound_mw, 0.0),
            (self._discharge, bound_mw, bound_mw),
        ):
            cells = np.tile(np.arange(count), 2), np.append(flow[is_new], binaries)
            matrix = sparse.csr_array((np.append(np.ones(count), weight), cells))
            model.add_rows(matrix, -np.inf, upper_mw, ["one mode of a battery"] * count)
        return count

    def against(self, charging: np.ndarray) -> np.ndarray:
        """Where it does both, the columns that run against `charging`."""
        return np.where(charging, self._discharge, self._charge)[self.doing_both()]
