"""Solving day after day on one loaded model, by its relaxation where that is whole."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from gridreach.errors import InfeasibleError
from gridreach.planning.generator_sizing.model import day_model, fuel_lines
from gridreach.planning.generator_sizing.options import Microgrid
from gridreach.solver import Outcome, Program, Session, SolverOptions, weakest

DISPATCHES = ("total", "peak_aware")
# A gap at the day's start costs this share more than one at its end, which settles ties.
EARLY_GAP_PREMIUM = 1e-5
# Costs are scaled to put a step's gap at this, so that the premium is well above tolerances.
_GAP_WEIGHT = 1e3
_WHOLE = 1e-7


class Day(NamedTuple):
    """A day's worst-case series, in kW."""

    load_kw: np.ndarray
    pv_kw: np.ndarray
    very_important_kw: np.ndarray


class Committer:
    """Commits days of one length."""

    def __init__(self, microgrid: Microgrid, steps: int, solver: SolverOptions) -> None:
        self._microgrid, self._solver = microgrid, solver
        self._model = model = day_model(microgrid, steps)
        session = self._session()

        def columns(blocks: Iterable[Any], name: str) -> np.ndarray:
            found = [session.columns(getattr(block, name).values()) for block in blocks]
            return np.array(found, int).reshape(-1, steps)

        units, batteries = list(model.units.values()), list(model.batteries.values())
        self._load, self._net, self._pv, self._shed, self._shortfall = (
            columns([model], name)[0]
            for name in ("load_kw", "net_load_kw", "pv_kw", "shed_kw", "shortfall_kw")
        )
        self._on, self._above = columns(units, "on"), columns(units, "above_minimum_kw")
        self._charge, self._discharge, self._stored = (
            columns(batteries, name) for name in ("charge_kw", "discharge_kw", "stored_kwh")
        )
        peak, self._total_shortfall = session.columns([model.peak_gap_kw, model.shortfall_kwh])
        self._cover: dict[Program, list[tuple[int, int]]] = {}
        for battery in batteries:
            battery.one_way.deactivate()
        self._relaxed = self._compiled(session)
        self._lower, self._upper, integer, cost = self._relaxed.columns()
        self._relaxed.set_columns(self._lower, self._upper, np.zeros_like(integer))
        self._costs = {"total": np.where(np.arange(len(cost)) == peak, 0, cost), "peak_aware": cost}
        self._premium = np.ones(len(cost))
        self._premium[[self._shed, self._shortfall]] += np.linspace(EARLY_GAP_PREMIUM, 0, steps)
        self._premium *= _GAP_WEIGHT / cost[self._shed[0]]
        self.outcome = Outcome()

    def solve(self, day: Day) -> dict[str, np.ndarray]:
        """The solution under each dispatch. It serves all the very important load that it can."""
        self._pin(day)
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
        values, units = np.array(solutions), self._microgrid.units
        hours, on = self._microgrid.step_hours, values[:, self._on].round()
        least_kw = np.array([[unit.min_share * unit.power_kw] for unit in units])
        output_kw = values[:, self._above] + least_kw * on
        fuel_cost = np.zeros_like(output_kw)
        for number, unit in enumerate(units):
            chords = [
                slope * output_kw[:, number] + constant * on[:, number]
                for slope, constant in fuel_lines(unit)
            ]
            fuel_cost[:, number] = hours * np.max(chords, axis=0)
        prices = np.array([[unit.fuel_price or np.nan] for unit in units])
        factors = np.array([unit.emissions_kg_per_kwh for unit in units])
        co2_kg, nox_kg = hours * np.einsum("dut,ug->gdt", output_kw, factors)
        objective = np.zeros_like(co2_kg)
        objective[:, -1] = values @ self._costs[dispatch]  # booked at the day's last step
        return {
            "generator_kw": output_kw.sum(axis=1),
            "units_on": on.sum(axis=1),
            "pv_kw": values[:, self._pv],
            "charge_kw": values[:, self._charge].sum(axis=1),
            "discharge_kw": values[:, self._discharge].sum(axis=1),
            "stored_kwh": values[:, self._stored].sum(axis=1),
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
        for battery in self._model.batteries.values():
            battery.one_way.activate()
        return self._compiled(self._session())

    def _session(self) -> Session:
        session = Session(self._model, self._solver)
        session.columns(self._model.component_data_objects(pyo.Var))
        return session

    def _compiled(self, session: Session) -> Program:
        program = session.compiled()
        self._cover[program] = [
            (session.row(self._model.cover[t]), column)
            for unit in self._on.tolist()
            for t, column in enumerate(unit)
        ]
        return program

    def _pin(self, day: Day) -> None:
        lower, upper = self._lower, self._upper
        net_kw = (day.load_kw - day.pv_kw).clip(min=0)
        lower[self._load] = upper[self._load] = day.load_kw
        lower[self._net] = upper[self._net] = net_kw
        upper[self._pv], upper[self._shed] = day.pv_kw, day.load_kw - day.very_important_kw
        upper[self._shortfall] = upper[self._total_shortfall] = 0
        self._weigh_cover(self._relaxed)

    def _weigh_cover(self, program: Program) -> None:
        weights = self._lower[self._net].tolist() * len(self._on)
        program.set_coefficients(dict(zip(self._cover[program], weights, strict=True)))

    def _allow_least_shortfall(self, day: Day) -> None:
        self._upper[self._shortfall] = day.very_important_kw
        self._upper[self._total_shortfall] = np.inf
        cost = np.zeros(len(self._upper))
        cost[self._total_shortfall] = 1
        least_kwh = self._minimise(cost)[self._total_shortfall]
        self._upper[self._total_shortfall] = least_kwh + 1e-8 * day.load_kw.sum() + 1e-5

    def _minimise(self, cost: np.ndarray) -> np.ndarray:
        values = self._relax(cost, self._lower, self._upper)
        if self._is_whole(values):
            return values
        self._weigh_cover(self._mixed)
        self._mixed.set_columns(self._lower, self._upper)
        self._mixed.set_cost(cost)
        self.outcome = weakest([self.outcome, self._mixed.solve()])
        # With its commitment fixed, the day is free of the solver's gap and integer tolerance.
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[self._on] = upper[self._on] = self._mixed.values[self._on].round()
        with suppress(InfeasibleError):
            if self._is_whole(values := self._relax(cost, lower, upper)):
                return values
        return self._mixed.values

    def _relax(self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        self._relaxed.set_columns(lower, upper)
        self._relaxed.set_cost(cost)
        if (outcome := self._relaxed.solve()).status != "optimal":
            self.outcome = weakest([self.outcome, outcome])
        return self._relaxed.values

    def _is_whole(self, values: np.ndarray) -> bool:
        on = values[self._on]
        both_ways_kw = np.minimum(values[self._charge], values[self._discharge])
        return np.abs(on - on.round()).max() < _WHOLE and not (both_ways_kw > _WHOLE).any()


def commit(
    microgrid: Microgrid, series: pd.DataFrame, solver: SolverOptions
) -> tuple[dict[str, pd.DataFrame], Outcome]:
    """Every step of `series` under each dispatch. It has the columns of `Day`, by time."""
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
