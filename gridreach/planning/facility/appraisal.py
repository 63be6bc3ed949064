"""Avoided loss of load over a grid of battery and PV designs (facility paper, equation 12)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridreach.impact.facility.dispatch import OutageModel
from gridreach.impact.facility.ride_through import NOTICEABLE_KWH, Facility
from gridreach.solver import Outcome, SolverOptions, weakest
from gridreach.technologies.battery import Bank


@dataclass(frozen=True)
class Appraisal:
    """Measures designs at one facility, in memory that grows only with its scenarios."""

    facility: Facility

    @cached_property
    def demand_kwh(self) -> np.ndarray:
        """The critical load during each outage."""
        start, duration = (
            self.facility.scenarios.start_hours,
            self.facility.scenarios.duration_hours,
        )
        return self.facility.integral(self.facility.critical_kw, start, start + duration)

    def simulated(self, bank: Bank, pv_kw: float) -> tuple[np.ndarray, np.ndarray, Outcome]:
        """Lost load and cost by scenario. The cost is the MILP's if prices do not vary."""
        facility = self.facility
        lost_kwh, left_kwh = facility.simulate(bank, pv_kw)
        load_cost, sun_value = self._bills["before"] + self._bills["after"]
        refill_kwh = (bank.usable_kwh - left_kwh) / bank.charge_efficiency
        lost_price, price = self._mean_prices
        return (
            lost_kwh,
            load_cost - pv_kw * sun_value + lost_price * lost_kwh + price * refill_kwh,
            Outcome(),
        )

    def optimal(
        self, bank: Bank, pv_kw: float, solver: SolverOptions
    ) -> tuple[np.ndarray, np.ndarray, Outcome]:
        """Lost load and cost by scenario, from the MILP."""
        scenarios, model = self.facility.scenarios, OutageModel(self.facility, bank, pv_kw, solver)
        lost_kwh, costs, outcomes = [], [], set()
        for start, duration in zip(scenarios.start_hours, scenarios.duration_hours, strict=True):
            _, flows, cost, outcome = model.solve(start, duration)
            lost_kwh.append(flows["lost"].sum())
            costs.append(cost)
            outcomes.add(outcome)
        load_cost, sun_value = self._bills["before"]
        return (
            np.array(lost_kwh),
            np.array(costs) + load_cost - pv_kw * sun_value,
            weakest(outcomes),
        )

    def figures(
        self, lost_kwh: np.ndarray, costs: np.ndarray
    ) -> tuple[dict[str, float], np.ndarray]:
        """A design's figures, and rows of duration, probability, avoided loss and survival."""
        probability, (durations, classes) = self.facility.scenarios.probability, self._durations
        chance, demand, lost, survived = (
            np.bincount(classes, probability * values)
            for values in (1.0, self.demand_kwh, lost_kwh, lost_kwh <= NOTICEABLE_KWH)
        )
        figures = {
            "alol_percent": 100 * (1 - lost.sum() / demand.sum()),
            "survival_probability": survived.sum() / chance.sum(),
            "expected_lost_kwh": lost.sum(),
            "worst_lost_kwh": lost_kwh.max(),
            "expected_cost": (probability * costs).sum(),
        }
        avoided = 100 * (1 - np.divide(lost, demand, out=np.zeros_like(lost), where=demand > 0))
        return figures, np.column_stack([durations, chance, avoided, survived / chance])

    @cached_property
    def _durations(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.facility.scenarios.duration_hours, return_inverse=True)

    @cached_property
    def _mean_prices(self) -> tuple[float, float]:
        return self.facility.lost_load_cost_per_kwh.mean(), self.facility.price_per_kwh.mean()

    @cached_property
    def _bills(self) -> dict[str, np.ndarray]:
        """The cost of the load, and the worth of 1 kW of PV, in the days around each outage."""
        facility, scenarios = self.facility, self.facility.scenarios
        start, duration = scenarios.start_hours, scenarios.duration_hours
        first, last = facility.touched_days(start, duration)
        return {
            name: np.array(
                [
                    facility.integral(facility.price_per_kwh * values, *span)
                    for values in (facility.load_kw, facility.pv)
                ]
            )
            for name, span in {"before": (first, start), "after": (start + duration, last)}.items()
        }


def duration_table(rows: list[np.ndarray]) -> pd.DataFrame:
    """The rows by duration of each design in turn, with designs numbered from 1."""
    columns = ["duration_hours", "probability", "alol_percent", "survival_probability"]
    table = pd.DataFrame(np.concatenate(rows), columns=columns)
    table.insert(0, "design", np.repeat(np.arange(len(rows)) + 1, list(map(len, rows))))
    return table
