"""The time-indexed model of a black start."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError
from gridreach.restoration.start_units import energy_mwh, output_mw
from gridreach.solver import Outcome, Session, SolverOptions, weakest, weighted_sum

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


class StartModel:
    """One integer for each kind of unit and step: how many of that kind start then."""

    def __init__(self, fleet: pd.DataFrame, minutes: np.ndarray, solver: SolverOptions) -> None:
        self._fleet, self._minutes = fleet, minutes
        cranked = fleet[~fleet.black_start]
        kinds = cranked.groupby(_SAME_KIND, dropna=False, sort=False)
        self.groups: list[list[Any]] = [list(members.index) for _, members in kinds]
        self._kinds = [fleet.loc[group[0]] for group in self.groups]
        self._steps = [self._allowed_steps(unit) for unit in self._kinds]
        self._model = model = pyo.ConcreteModel()
        model.starts = pyo.Var(
            [(kind, step) for kind, steps in enumerate(self._steps) for step in steps.tolist()],
            domain=pyo.NonNegativeIntegers,
        )
        self._add_counts()
        self._add_cranking_balance()
        self._add_objectives()
        self._session = Session(model, solver)

    def solve(self, without: Any = None) -> Order:
        """The best order, with the unit `without` removed."""
        groups = [[unit for unit in group if unit != without] for group in self.groups]
        for kind, group in enumerate(groups):
            self._model.present[kind].fix(len(group))
        outcome = self._meet_deadlines_then_maximise() if groups else Outcome()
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

    def _allowed_steps(self, unit: pd.Series) -> np.ndarray:
        """A start at the horizon gives nothing, so it counts as no start."""
        minutes = self._minutes[:-1]
        early = minutes < unit.earliest_start_minutes - _ROUNDING_MINUTES
        late = minutes > unit.latest_start_minutes + _ROUNDING_MINUTES
        # Without a deadline, a start that picks up nothing helps nobody either.
        useless = output_mw(unit, self._minutes[-1] - minutes) <= unit.cranking_mw
        return np.flatnonzero(~early & ~late & (~useless | self._has_deadline(unit)))

    def _has_deadline(self, unit: pd.Series) -> bool:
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

    def _add_cranking_balance(self) -> None:
        """At every step, output covers cranking power."""
        self._model.cranking_balance = pyo.ConstraintList()
        black_start = self._fleet[self._fleet.black_start]
        most_cranking_mw = self._fleet.cranking_mw.sum()
        for step, minute in enumerate(self._minutes):
            supply_mw = float(output_mw(black_start, minute).sum())
            if supply_mw >= most_cranking_mw:
                break
            net_mw, starts = [], []
            for kind, (unit, steps) in enumerate(zip(self._kinds, self._steps, strict=True)):
                earlier = steps[steps <= step]
                net_mw += list(output_mw(unit, minute - self._minutes[earlier]) - unit.cranking_mw)
                starts += self._starts(kind, earlier)
            if starts:
                self._model.cranking_balance.add(weighted_sum(net_mw, starts) >= -supply_mw)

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
