"""Unit commitment day after day on one warm model, by its LP relaxation where that is integral."""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridreach.errors import InfeasibleError
from gridreach.planning.generator_sizing.model import DayModel, fuel_chords
from gridreach.planning.generator_sizing.options import Microgrid
from gridreach.solver import Outcome, Program, SolverOptions, weakest

DISPATCHES = ("total", "peak_aware")
# A gap at the day's start costs this share more than one at its end, which settles ties.
EARLY_GAP_PREMIUM = 1e-5
# Costs are scaled to put a step's gap at this, so that the premium is well above tolerances.
_GAP_WEIGHT = 1e3
_TOLERANCE = 1e-7


class Day(NamedTuple):
    """A day's worst-case series, in kW."""

    load_kw: np.ndarray
    pv_kw: np.ndarray
    very_important_kw: np.ndarray


class Committer:
    """Commits days of one length."""

    def __init__(self, microgrid: Microgrid, steps: int, solver: SolverOptions) -> None:
        self._microgrid, self._solver = microgrid, solver
        self._model = model = DayModel(microgrid, steps)
        self._on = model.each("on")
        self._shed, self._shortfall = model["shed_kw"], model["shortfall_kw"]
        self._charge, self._discharge = model.each("charge_kw"), model.each("discharge_kw")
        self._relaxed = Program.of(model, solver)
        self._relaxed.set_columns(model.lower, model.upper, np.zeros_like(model.integer))
        cost = model.cost
        self._costs = {"total": cost.copy(), "peak_aware": cost}
        self._costs["total"][model["peak_gap_kw"]] = 0
        self._premium = np.ones(len(cost))
        self._premium[[self._shed, self._shortfall]] += np.linspace(EARLY_GAP_PREMIUM, 0, steps)
        self._premium *= _GAP_WEIGHT / cost[self._shed[0]]
        self.outcome = Outcome()

    def solve(self, day: Day) -> dict[str, np.ndarray]:
        """The solution under each dispatch. It serves all the very important load that it can."""
        self._fix_data(day)
        try:
            total = self._minimise(self._premium * self._costs["total"])
        except InfeasibleError:
            self._allow_least_shortfall(day)
            total = self._minimise(self._premium * self._costs["total"])
        if not total[self._shed].any() and not total[self._shortfall].any():
            return dict.fromkeys(DISPATCHES, total)  # without a gap, its peak costs nothing
        peak_aware = self._minimise(self._premium * self._costs["peak_aware"])
        return {"total": total, "peak_aware": peak_aware}

    def steps(self, solutions: list[np.ndarray], dispatch: str) -> dict[str, np.ndarray]:
        """The series of several days' solutions, by day and step."""
        values, units, model = np.array(solutions), self._microgrid.units, self._model
        hours, on = self._microgrid.step_hours, values[:, self._on].round()
        least_kw = np.array([[unit.min_share * unit.power_kw] for unit in units])
        output_kw = values[:, model.each("above_minimum_kw")] + least_kw * on
        fuel_cost = np.zeros_like(output_kw)
        for number, unit in enumerate(units):
            chords = fuel_chords(unit, output_kw[:, number], on[:, number])
            fuel_cost[:, number] = hours * np.max(chords, axis=0)
        prices = np.array([[unit.fuel_price or np.nan] for unit in units])
        factors = np.array([unit.emissions_kg_per_kwh for unit in units])
        co2_kg, nox_kg = hours * np.einsum("dut,ug->gdt", output_kw, factors)
        objective = np.zeros_like(co2_kg)
        objective[:, -1] = values @ self._costs[dispatch]  # booked at the day's last step
        return {
            "generator_kw": output_kw.sum(axis=1),
            "units_on": on.sum(axis=1),
            "pv_kw": values[:, model["pv_kw"]],
            "charge_kw": values[:, self._charge].sum(axis=1),
            "discharge_kw": values[:, self._discharge].sum(axis=1),
            "stored_kwh": values[:, model.each("stored_kwh")].sum(axis=1),
            "gap_kw": values[:, self._shed] + values[:, self._shortfall],
            "shortfall_kw": values[:, self._shortfall],
            "fuel_cost": fuel_cost.sum(axis=1),
            "fuel_used": (fuel_cost / prices).sum(axis=1),
            "co2_kg": co2_kg,
            "nox_kg": nox_kg,
            "objective": objective,
        }

    @cached_property
    def _mixed(self) -> Program:
        """Apart from the relaxation, as HiGHS forgets its basis in a mixed-integer solve."""
        self._model.forbid_both_ways()
        return Program.of(self._model, self._solver)

    def _fix_data(self, day: Day) -> None:
        model, net_kw = self._model, (day.load_kw - day.pv_kw).clip(min=0)
        lower, upper = model.lower, model.upper
        lower[model["load_kw"]] = upper[model["load_kw"]] = day.load_kw
        lower[model["net_load_kw"]] = upper[model["net_load_kw"]] = net_kw
        upper[model["pv_kw"]], upper[self._shed] = day.pv_kw, day.load_kw - day.very_important_kw
        upper[self._shortfall] = upper[model["shortfall_kwh"]] = 0
        rows, loads_kw = model.cover.tolist(), net_kw.tolist()
        self._cover = {
            (rows[step], column): loads_kw[step]
            for unit in self._on.tolist()
            for step, column in enumerate(unit)
        }
        self._relaxed.set_coefficients(self._cover)

    def _allow_least_shortfall(self, day: Day) -> None:
        upper, total = self._model.upper, self._model["shortfall_kwh"]
        upper[self._shortfall], upper[total] = day.very_important_kw, np.inf
        least_kwh = self._minimise(1.0 * (np.arange(len(upper)) == total))[total]
        upper[total] = least_kwh + 1e-8 * day.load_kw.sum() + 1e-5

    def _minimise(self, cost: np.ndarray) -> np.ndarray:
        lower, upper = self._model.lower.copy(), self._model.upper.copy()
        values = self._relax(cost, lower, upper)
        if self._is_integral(values):
            return values
        self._mixed.set_coefficients(self._cover)
        self._mixed.set_columns(lower, upper)
        self._mixed.set_cost(cost)
        self.outcome = weakest([self.outcome, self._mixed.solve()])
        # With its commitment fixed, the day is free of the solver's gap and integer tolerance.
        lower[self._on] = upper[self._on] = self._mixed.values[self._on].round()
        with suppress(InfeasibleError):
            if self._is_integral(values := self._relax(cost, lower, upper)):
                return values
        return self._mixed.values

    def _relax(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        self._relaxed.set_columns(lower, upper)
        self._relaxed.set_cost(cost)
        if (outcome := self._relaxed.solve()).status != "optimal":
            self.outcome = weakest([self.outcome, outcome])
        return self._relaxed.values

    def _is_integral(self, values: np.ndarray) -> bool:
        on = values[self._on]
        both_ways_kw = np.minimum(values[self._charge], values[self._discharge])
        return np.abs(on - on.round()).max() < _TOLERANCE and not (both_ways_kw > _TOLERANCE).any()


def commit(
    solver: SolverOptions, part: tuple[Microgrid, pd.DataFrame]
) -> tuple[dict[str, pd.DataFrame], Outcome]:
    """Every step of a series under each dispatch. It has the columns of `Day`, by time."""
    microgrid, series = part
    numbers = series[list(Day._fields)].to_numpy().T
    dates = pd.DatetimeIndex(series.index).normalize()
    days = np.split(np.arange(len(series)), np.flatnonzero(dates[1:] != dates[:-1]) + 1)
    frames: dict[str, list[pd.DataFrame]] = {dispatch: [] for dispatch in DISPATCHES}
    outcomes = []
    for length in sorted(set(map(len, days))):
        chosen = [day for day in days if len(day) == length]
        committer = Committer(microgrid, length, solver)
        solved = [committer.solve(Day(*numbers[:, day])) for day in chosen]
        for dispatch, parts in frames.items():
            steps = committer.steps([day[dispatch] for day in solved], dispatch)
            columns = {name: values.ravel() for name, values in steps.items()}
            parts.append(pd.DataFrame(columns, series.index[np.concatenate(chosen)]))
        outcomes.append(committer.outcome)
    tables = {dispatch: pd.concat(parts).sort_index() for dispatch, parts in frames.items()}
    return tables, weakest(outcomes)
