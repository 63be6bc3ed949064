"""The dispatch of most resilience with perfect foresight, which bounds any controller."""

import numpy as np
import pandas as pd

from gridreach.errors import InputError, SolveError
from gridreach.restoration.priority.plant import AWAY, Outage, Plant
from gridreach.solver import AlgebraicModel, Expression, Program, SolverOptions, together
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
        periods = pd.RangeIndex(len(starts), name="step")
        tiers = pd.RangeIndex(len(weights), name="tier")
        hours = self._steps * outage.step_hours
        model = self._model = AlgebraicModel()
        # Columns and rows go period by period. Their order decides between equal optima.
        names = ["pv_kw", "mobile_kw", "discharge_kw", "charge_kw", *tiers, "stored_kwh", "start"]
        exists = np.ones((len(periods), len(names)), bool)
        exists[1:, -1] = False
        columns = pd.DataFrame(model.variables("all", [periods, names], where=exists), None, names)
        self._columns = {name: columns[name].to_numpy() for name in names[:4] + names[-2:]}
        pv, mobile, discharge, charge, stored, start = (
            Expression.of_columns(own, (periods,)) for own in self._columns.values()
        )
        self._columns["served_kw"] = columns[list(tiers)].to_numpy()
        model.upper[self._columns["served_kw"]] = outage.load_kw[starts]
        served = Expression.of_columns(self._columns["served_kw"], (periods, tiers))
        balance = pv + mobile + discharge - charge == served.sum("tier")
        before = stored.previous().where(periods > 0, start)
        after = cells.stored_after(before, charge, discharge, hours)
        model.constrain("balances", together(balance, stored == after))
        visits = pd.Index(np.setdiff1d(self._visit, [AWAY]), name="visit")
        given = (hours * mobile).sum_by(pd.Series(self._visit, periods), visits)
        model.constrain("mobile_energy", given <= model.variable("visit_kwh"))
        # The resilience value, scaled so that no tier's worth is lost in the solver's tolerance.
        worth = np.outer(hours, weights / outage.load_kw.sum(axis=0))
        self._resilience = worth / np.median(worth) * served
        self._throughput = hours * (charge + discharge + mobile)
        self._program = Program.of(model, solver)

    def follow(self, plant: Plant) -> np.ndarray:
        """The trace of the lexicographic optimum: most resilience, then least use of batteries."""
        model, program, battery = self._model, self._program, plant.battery
        limits = {
            "pv_kw": plant.pv_kw * self._pv + plant.generator_kw,
            "charge_kw": battery.charge_kw,
            "discharge_kw": battery.power_kw,
            "mobile_kw": np.where(self._visit == AWAY, 0, plant.mobile_kw),
            "stored_kwh": battery.usable_kwh,
        }
        for name, limit in limits.items():
            model.upper[self._columns[name]] = limit
        fixed = [self._columns["start"][0], model["visit_kwh"].item()]
        model.lower[fixed] = model.upper[fixed] = battery.usable_kwh, plant.mobile_kwh
        program.set_columns(model.lower, model.upper)
        self._minimise(-self._resilience)
        face = program.optimal_face()
        assert face is not None
        with program.restricted_to(face):
            self._minimise(self._throughput)
        charge, discharge, mobile, served = (
            program.values[self._columns[name]].repeat(self._steps, 0)
            for name in ("charge_kw", "discharge_kw", "mobile_kw", "served_kw")
        )
        change_kwh = self._step_hours * battery.gain(charge, discharge)
        stored_kwh = (battery.usable_kwh + change_kwh.cumsum()).clip(0, battery.usable_kwh)
        return np.column_stack([discharge - charge, mobile, stored_kwh, served])

    def _minimise(self, cost: Expression) -> None:
        self._program.set_cost(cost.total().padded(len(self._model.lower)))
        if (outcome := self._program.solve()).status != "optimal":
            raise SolveError(f"`optimal` would be no bound: {outcome.shortfall()}")
