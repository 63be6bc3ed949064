"""Avoided loss of load over a grid of battery and PV designs (facility paper, equation 12)."""

import numpy as np
import pandas as pd

from gridreach.impact.facility.dispatch import OutageModel
from gridreach.impact.facility.ride_through import NOTICEABLE_KWH, Facility
from gridreach.solver import Outcome, SolverOptions, weakest
from gridreach.technologies.battery import Bank


class Appraisal:
    """Measures designs at one facility, in memory that grows only with its scenarios."""

    def __init__(self, facility: Facility) -> None:
        self.facility, self._demand_kwh = facility, facility.demand_kwh()
        start, duration = facility.scenarios.start_hours, facility.scenarios.duration_hours
        self._durations = np.unique(duration, return_inverse=True)
        self._mean_prices = facility.lost_load_cost_per_kwh.mean(), facility.price_per_kwh.mean()
        # The cost of the load, and the worth of 1 kW of PV, in the days around each outage.
        bills = [facility.price_per_kwh * values for values in (facility.load_kw, facility.pv)]
        first, last = facility.touched_days(start, duration)
        self._before = np.array([facility.integral(one, first, start) for one in bills])
        self._after = np.array([facility.integral(one, start + duration, last) for one in bills])

    def simulated(self, bank: Bank, pv_kw: float) -> tuple[np.ndarray, np.ndarray, Outcome]:
        """Lost load and cost by scenario. The cost is the MILP's if prices do not vary."""
        lost_kwh, left_kwh = self.facility.simulate(bank, pv_kw)
        load_cost, sun_value = self._before + self._after
        refill_kwh = (bank.usable_kwh - left_kwh) / bank.charge_efficiency
        lost_price, price = self._mean_prices
        costs = load_cost - pv_kw * sun_value + lost_price * lost_kwh + price * refill_kwh
        return lost_kwh, costs, Outcome()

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
        load_cost, sun_value = self._before
        whole_costs = np.array(costs) + load_cost - pv_kw * sun_value
        return np.array(lost_kwh), whole_costs, weakest(outcomes)

    def figures(
        self, lost_kwh: np.ndarray, costs: np.ndarray
    ) -> tuple[dict[str, float], np.ndarray]:
        """A design's figures, and rows of duration, probability, avoided loss and survival."""
        probability, (durations, classes) = self.facility.scenarios.probability, self._durations
        chance, demand, lost, survived = (
            np.bincount(classes, probability * values)
            for values in (1.0, self._demand_kwh, lost_kwh, lost_kwh <= NOTICEABLE_KWH)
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


def duration_table(rows: list[np.ndarray]) -> pd.DataFrame:
    """The rows by duration of each design in turn, with designs numbered from 1."""
    columns = ["duration_hours", "probability", "alol_percent", "survival_probability"]
    table = pd.DataFrame(np.concatenate(rows), columns=columns)
    table.insert(0, "design", np.repeat(np.arange(len(rows)) + 1, list(map(len, rows))))
    return table
