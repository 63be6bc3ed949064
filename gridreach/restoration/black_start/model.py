"""The time-indexed model of a black start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError
from gridreach.restoration.black_start.units import energy_mwh, output_mw
from gridreach.solver import (
    Outcome,
    Session,
    SolverOptions,
    bounded_variables,
    weakest,
    weighted_sum,
)

_SAME_KIND = [
    "max_mw",
    "cranking_mw",
    "cranking_minutes",
    "ramp_mw_per_minute",
    "earliest_start_minutes",
    "latest_start_minutes",
]
_ROUNDING_MINUTES = 1e-9


@dataclass(frozen=True)
class Order:
    """When each unit starts (NaN if it does not), and the pick-up energy."""

    start_minutes: pd.Series
    energy_mwh: float
    outcome: Outcome


def kinds_of_unit(fleet: pd.DataFrame, zones: pd.DataFrame) -> list[list[Any]]:
    """The units that need cranking, in groups that are alike in their data and their zones."""
    history = pd.Series(np.unique(zones, axis=0, return_inverse=True)[1], zones.index)
    cranked = fleet.assign(history=fleet.bus.map(history))[~fleet.black_start]
    kinds = cranked.groupby([*_SAME_KIND, "history"], dropna=False, sort=False)
    return [list(members.index) for _, members in kinds]


class StartModel:
    """One integer for each kind of unit and step: how many of that kind start then.

    `zones` is buses by steps. `plan` has `battery_mw`, `deliverable_mwh` and `sun_mw` by bus.
    """

    def __init__(
        self,
        fleet: pd.DataFrame,
        minutes: np.ndarray,
        zones: pd.DataFrame,
        plan: pd.DataFrame,
        solver: SolverOptions,
    ) -> None:
        self._fleet, self._minutes, self._zones, self._plan = fleet, minutes, zones, plan
        self._groups = kinds_of_unit(fleet, zones)
        self._kinds = [next(fleet.loc[group[:1]].itertuples()) for group in self._groups]
        self._steps = [self._allowed_steps(unit) for unit in self._kinds]
        self._model = model = pyo.ConcreteModel()
        model.starts = pyo.Var(
            [(kind, step) for kind, steps in enumerate(self._steps) for step in steps.tolist()],
            domain=pyo.NonNegativeIntegers,
        )
        self._add_counts()
        self._add_plan()
        self._add_cranking_balance()
        self._add_objectives()
        self._session = Session(model, solver)

    def solve(self, without: Any = None) -> Order:
        """The best order, with the unit `without` removed."""
        groups = [[unit for unit in group if unit != without] for group in self._groups]
        for kind, group in enumerate(groups):
            self._model.present[kind].fix(len(group))
        outcome = self._meet_deadlines_then_maximise() if len(self._model.starts) else Outcome()
        start_minutes = pd.Series(np.where(self._fleet.black_start, 0.0, np.nan), self._fleet.index)
        for kind, (group, steps) in enumerate(zip(groups, self._steps, strict=True)):
            counts = [round(self._model.starts[kind, step].value) for step in steps.tolist()]
            times = np.repeat(self._minutes[steps], counts)
            start_minutes.loc[group[: len(times)]] = times
        running_minutes = (self._minutes[-1] - start_minutes).fillna(0.0)
        return Order(start_minutes, float(energy_mwh(self._fleet, running_minutes).sum()), outcome)

    def _meet_deadlines_then_maximise(self) -> Outcome:
        model = self._model
        model.missed.setub(0)
        try:
            return self._optimise(model.most_energy)
        except InfeasibleError:
            model.missed.setub(None)
            fewest = self._optimise(model.fewest_missed)
            model.missed.setub(round(model.missed.value))
            return weakest([fewest, self._optimise(model.most_energy)])

    def _optimise(self, objective: Any) -> Outcome:
        self._model.most_energy.deactivate()
        self._model.fewest_missed.deactivate()
        objective.activate()
        return self._session.solve(explain=False)

    def _allowed_steps(self, unit: Any) -> np.ndarray:
        """A start at the horizon gives nothing, so it counts as no start."""
        minutes = self._minutes[:-1]
        early = minutes < unit.earliest_start_minutes - _ROUNDING_MINUTES
        late = minutes > unit.latest_start_minutes + _ROUNDING_MINUTES
        # Without a deadline, a start that picks up nothing helps nobody either.
        useless = output_mw(unit, self._minutes[-1] - minutes) <= unit.cranking_mw
        return np.flatnonzero(~early & ~late & (~useless | self._has_deadline(unit)))

    def _has_deadline(self, unit: Any) -> bool:
        return unit.latest_start_minutes < self._minutes[-1]

    def _starts(self, kind: int, steps: np.ndarray) -> list[Any]:
        return [self._model.starts[kind, step] for step in steps.tolist()]

    def _add_counts(self) -> None:
        model, kinds = self._model, range(len(self._kinds))
        model.present = pyo.Var(kinds)
        model.left_out = pyo.Var(kinds, bounds=(0, None))
        model.missed = pyo.Var(bounds=(0, None))
        model.each_once = pyo.Constraint(
            kinds,
            rule=lambda model, kind: (
                sum(self._starts(kind, self._steps[kind])) + model.left_out[kind]
                == model.present[kind]
            ),
        )
        late = [model.left_out[kind] for kind in kinds if self._has_deadline(self._kinds[kind])]
        model.count_missed = pyo.Constraint(expr=model.missed == sum(late))

    def _add_plan(self) -> None:
        """A battery's power holds for a whole step, so its energy is never overdrawn."""
        model, plan, steps = self._model, self._plan, range(len(self._minutes) - 1)
        batteries = plan[(plan.battery_mw > 0) & (plan.deliverable_mwh > 0)]
        step_hours = (self._minutes[1] - self._minutes[0]) / 60
        model.battery_mw = bounded_variables(
            {(bus, step): (0.0, mw) for bus, mw in batteries.battery_mw.items() for step in steps}
        )
        model.battery_energy = pyo.Constraint(
            batteries.index.tolist(),
            rule=lambda model, bus: (
                step_hours * sum(model.battery_mw[bus, step] for step in steps)
                <= batteries.deliverable_mwh[bus]
            ),
        )

    def _add_cranking_balance(self) -> None:
        """At every step, output covers cranking power in every zone.

        No unit starts at the horizon and output only rises, so the steps before it are enough.
        """
        model, fleet, plan = self._model, self._fleet, self._plan
        model.cranking_balance = pyo.ConstraintList()
        # Each array has a row for each step, so that pandas stays out of the loop.
        unit_zones, plan_zones, kind_zones = (
            self._zones.loc[buses].to_numpy().T
            for buses in (fleet.bus, plan.index, [unit.bus for unit in self._kinds])
        )
        made_mw = np.array(
            [output_mw(unit, self._minutes) * unit.black_start for unit in fleet.itertuples()]
        ).T
        cranking_mw, sun_mw = fleet.cranking_mw.to_numpy(), plan.sun_mw.to_numpy()
        for step in range(len(self._minutes) - 1):
            for zone in np.unique(unit_zones[step]):
                is_inside, is_built = unit_zones[step] == zone, plan_zones[step] == zone
                supply_mw = made_mw[step, is_inside].sum() + sun_mw[is_built].sum()
                if supply_mw < cranking_mw[is_inside].sum():
                    net_mw, starts = self._net_output(step, kind_zones[step] == zone)
                    helping = [
                        model.battery_mw[bus, step]
                        for bus in plan.index[is_built]
                        if (bus, step) in model.battery_mw
                    ]
                    if any(net_mw):
                        model.cranking_balance.add(
                            weighted_sum(net_mw, starts) + sum(helping) >= -supply_mw
                        )

    def _net_output(self, step: int, is_inside: np.ndarray) -> tuple[list[float], list[Any]]:
        """For every start up to a step in a zone, its output less cranking power at that step."""
        net_mw: list[float] = []
        starts = []
        for kind, (unit, steps) in enumerate(zip(self._kinds, self._steps, strict=True)):
            if is_inside[kind]:
                earlier = steps[steps <= step]
                running_minutes = self._minutes[step] - self._minutes[earlier]
                net_mw += (output_mw(unit, running_minutes) - unit.cranking_mw).tolist()
                starts += self._starts(kind, earlier)
        return net_mw, starts

    def _add_objectives(self) -> None:
        model = self._model
        gains_mwh = [
            gain
            for unit, steps in zip(self._kinds, self._steps, strict=True)
            for gain in energy_mwh(unit, self._minutes[-1] - self._minutes[steps])
        ]
        model.most_energy = pyo.Objective(
            expr=weighted_sum(gains_mwh, list(model.starts.values())), sense=pyo.maximize
        )
        model.fewest_missed = pyo.Objective(expr=model.missed)
