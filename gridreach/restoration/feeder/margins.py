"""Tightening the linear model by what the AC check found it to leave out."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gridreach.restoration.feeder.model import SIDES, allow_for_losses
from gridreach.restoration.feeder.options import SUBSTATION
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import Step
from gridreach.solver import Model

# The next schedule differs a little from this one, and so do its losses.
_SPARE, _CLOSE_SPARE = 1.05, 1.01
_DIVERGED_PU = 0.02


class Margins:
    """While switches move, a margin applies at every step, so that a breach cannot just move."""

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model, self._problem = model, problem
        self._losses: dict[str, np.ndarray] = defaultdict(lambda: np.zeros((len(problem.steps), 3)))

    def tighten(self, schedule: list[Step], at_every_step: bool = True) -> None:
        """The model must still hold the solution that `schedule` was read from."""
        limits, model = self._problem.voltage, self._model
        spare = _SPARE if at_every_step else _CLOSE_SPARE
        for t, step in enumerate(schedule):
            steps = self._problem.steps if at_every_step else [t]
            if step.flow is None:
                for bus in step.state.buses.index[step.state.buses.load_scale > 0]:
                    lowest_pu = min(model.voltage[bus, t].value ** 0.5 + _DIVERGED_PU, 0.99)
                    self._bound(bus, steps, low_pu=lowest_pu)
                continue
            volts = step.flow.voltage_pu
            errors = {bus: model.voltage[bus, t].value ** 0.5 - pu for bus, pu in volts.items()}
            is_low, is_high = (limits.min_pu - volts).max() > 0, (volts - limits.max_pu).max() > 0
            for bus, error in errors.items():
                if is_low:
                    self._bound(bus, steps, low_pu=limits.min_pu[bus] + spare * error)
                if is_high:
                    self._bound(bus, steps, high_pu=limits.max_pu[bus] + spare * error)
            for label, loading in step.flow.loading[step.flow.loading > 0.95].items():
                if label in model.limit:
                    flow = model.flow_mw[label, t].value, model.flow_mvar[label, t].value
                    limit_mva = 0.998 * np.abs(SIDES @ flow).max().item() / loading
                    model.limit[label].bounds = (min(limit_mva, model.limit[label].ub),) * 2
            columns, sources = ["power_kw", "reactive_kvar"], step.state.sources
            holders = sources.bus.map(step.state.buses.island)
            beyond = (step.flow.sources[columns] - sources[columns]).groupby(holders).sum() / 1000
            # Losses go with the square of the load, so a lighter step needs less kept back.
            shape = self._problem.shape
            shares = (
                np.divide(shape, shape[t], out=np.ones(len(shape)), where=shape < shape[t]) ** 2
            )
            for name, mw, mvar in beyond.itertuples():
                kept = _SPARE * np.outer(shares, [mw, mvar, -mvar])
                self._losses[name] = np.maximum(self._losses[name], kept)
        faults = [fault for step in schedule for fault in step.faults]
        for one, block in zip(self._problem.suppliers, model.suppliers.values(), strict=True):
            if any(fault.startswith(f"{one.name} ") for fault in faults):
                allow_for_losses(block, one, self._problem, self._losses[one.name])
        for (bus, t), supplied in model.supplied_mw.items():
            if any(fault.startswith(f"{SUBSTATION} {bus} ") for fault in faults):
                most_mw = self._problem.feeder.substations.max_kw[bus] / 1000
                supplied.ub = max(most_mw - self._losses[f"{SUBSTATION} {bus}"][t, 0], 0.0)

    def refit(self, schedule: list[Step]) -> None:
        """Loosen the voltage margins to those of a schedule that passes, which the model holds.

        They were measured on schedules that failed, whose losses were higher.
        """
        least_pu = self._problem.voltage.min_pu
        for t, step in enumerate(schedule):
            for bus, pu in step.flow.voltage_pu.items() if step.flow else ():
                voltage = self._model.voltage[bus, t]
                voltage.lb = min(
                    voltage.lb, (least_pu[bus] + max(voltage.value**0.5 - pu, 0.0)) ** 2
                )

    def _bound(
        self, bus: object, steps: Iterable[int], low_pu: float = 0.0, high_pu: float = 2.0
    ) -> None:
        for t in steps:
            voltage = self._model.voltage[bus, t]
            voltage.bounds = max(voltage.lb, low_pu**2), min(voltage.ub, high_pu**2)
