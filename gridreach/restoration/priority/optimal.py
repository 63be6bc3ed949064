"""The dispatch of most resilience with perfect foresight, which bounds any controller."""

import numpy as np
import pyomo.environ as pyo

from gridreach.errors import InputError, SolveError
from gridreach.restoration.priority.plant import AWAY, Outage, Plant
from gridreach.solver import Session, SolverOptions, weighted_sum
from gridreach.technologies.battery import Bank

LIMIT_PERIODS = 20_000


def period_starts(outage: Outage) -> np.ndarray:
    """The steps at which anything changes. Between them, a steady dispatch is as good as any."""
    inputs = np.column_stack([outage.load_kw, outage.pv, outage.visit])
    starts = np.flatnonzero(np.append(True, np.diff(inputs, axis=0).any(axis=1)))
    if len(starts) > LIMIT_PERIODS:
        raise InputError(
            f"its series change {len(starts):,} times, past the limit of {LIMIT_PERIODS:,} for "
            "the controller `optimal`. Leave that out, or use a longer step"
        )
    return starts


class Foresight:
    """One outage's linear program, kept loaded from design to design of the same cells."""

    def __init__(
        self, outage: Outage, weights: np.ndarray, cells: Bank, solver: SolverOptions
    ) -> None:
        starts = period_starts(outage)
        self._steps = np.diff(starts, append=len(outage.pv))
        self._pv, self._visit = outage.pv[starts], outage.visit[starts]
        self._step_hours = outage.step_hours
        hours, load_kw = (self._steps * outage.step_hours).tolist(), outage.load_kw[starts]
        periods, tiers = range(len(starts)), range(len(weights))
        model = self._model = pyo.ConcreteModel()
        model.served_kw = pyo.Var(periods, tiers, bounds=lambda _, t, k: (0, load_kw[t, k].item()))
        for name in ("pv_kw", "charge_kw", "discharge_kw", "mobile_kw", "stored_kwh"):
            model.add_component(name, pyo.Var(periods, bounds=(0, None)))
        model.start_kwh, model.visit_kwh = pyo.Var(), pyo.Var()
        model.rules = pyo.ConstraintList()
        for t in periods:
            charge, discharge = model.charge_kw[t], model.discharge_kw[t]
            supply = model.pv_kw[t] + model.mobile_kw[t] + discharge - charge
            model.rules.add(supply == sum(model.served_kw[t, k] for k in tiers))
            before = model.stored_kwh[t - 1] if t else model.start_kwh
            model.rules.add(
                model.stored_kwh[t] == cells.stored_after(before, charge, discharge, hours[t])
            )
        for visit in np.setdiff1d(self._visit, [AWAY]):
            stay = np.flatnonzero(self._visit == visit).tolist()
            model.rules.add(sum(hours[t] * model.mobile_kw[t] for t in stay) <= model.visit_kwh)
        # The resilience value, scaled so that no tier's worth is lost in the solver's tolerance.
        worth = np.outer(hours, weights / outage.load_kw.sum(axis=0))
        gain = weighted_sum(worth.ravel() / np.median(worth), model.served_kw.values())
        model.resilience = pyo.Objective(expr=gain, sense=pyo.maximize)
        model.effort = pyo.Objective(
            expr=sum(
                hours[t] * (model.charge_kw[t] + model.discharge_kw[t] + model.mobile_kw[t])
                for t in periods
            )
        )
        self._session = Session(model, solver)

    def follow(self, plant: Plant) -> np.ndarray:
        """The trace of the best dispatch; of several, the one that uses the batteries least."""
        model, battery = self._model, plant.battery
        model.start_kwh.fix(battery.usable_kwh)
        model.visit_kwh.fix(plant.mobile_kwh)
        for t, (pv, visit) in enumerate(zip(self._pv.tolist(), self._visit, strict=True)):
            model.pv_kw[t].ub, model.stored_kwh[t].ub = (
                plant.pv_kw * pv + plant.generator_kw,
                battery.usable_kwh,
            )
            model.charge_kw[t].ub, model.discharge_kw[t].ub = battery.charge_kw, battery.power_kw
            model.mobile_kw[t].ub = 0 if visit == AWAY else plant.mobile_kw
        self._solve(model.resilience, model.effort)
        with self._session.restricted_to(self._session.optimal_face()):
            self._solve(model.effort, model.resilience)
        charge, discharge, mobile, served = (
            np.array([one.value for one in group.values()])
            .reshape(len(self._steps), -1)
            .repeat(self._steps, 0)
            for group in (model.charge_kw, model.discharge_kw, model.mobile_kw, model.served_kw)
        )
        change_kwh = self._step_hours * battery.gain(charge, discharge)
        stored_kwh = (battery.usable_kwh + change_kwh.cumsum()).clip(0, battery.usable_kwh)
        return np.column_stack([discharge - charge, mobile, stored_kwh, served])

    def _solve(self, objective: pyo.Objective, other: pyo.Objective) -> None:
        objective.activate()
        other.deactivate()
        if (outcome := self._session.solve()).status != "optimal":
            raise SolveError(f"`optimal` would be no bound: {outcome.shortfall()}")
