"""The least costly battery and PV that reach a goal, by branch and bound on the simulation.

The loss is monotone: more of any size never loses more load. So no design in a box of PV and
battery power needs less energy than its largest corner does, and that bounds the box's cost from
below. It holds for the survival probability too, which is not concave.
"""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise, product
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.optimize import bisect, brentq, minimize

from gridreach.impact.facility.ride_through import NOTICEABLE_KWH, Facility
from gridreach.planning.economics import SitePrices
from gridreach.settings import (
    Cap,
    Distinct,
    Positive,
    PositiveFraction,
    Settings,
)
from gridreach.solver import BranchAndBound, relative_gap
from gridreach.technologies.battery import StandbyCells

GOAL_GAP, FRONT_GAP = 0.005, 0.03
FRONT_SHARES = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1.0)
_WORK_STEPS = 1.5e9
_ENERGY_TOLERANCE = 1e-6
# A size that saves less than this share of the cost is only the search's rounding.
_ROUNDING = 1e-4
# Without a cap, PV is sought up to this many times the peak load.
_MOST_PV_PEAKS = 50
_CAPS = ("max_pv_kw", "max_battery_kw", "max_battery_kwh")
_CAP_WORDS = ("PV", "battery power", "battery energy")


class Goal(Settings):
    """The one target that `facility_storage` sizes for at least investment, and limits on sizes."""

    alol_percent: Annotated[Positive, Field(le=100)] | None = None
    """The loss of load to avoid."""
    survival_probability: PositiveFraction | None = None
    """The chance of losing no critical load at all."""
    max_pv_kw: Cap | None = None
    """Limit on PV. There is none to build without `pv`."""
    max_battery_kw: Cap | None = None
    """Limit on battery power."""
    max_battery_kwh: Cap | None = None
    """Limit on battery energy."""
    front: Annotated[Distinct[Positive], Field(max_length=1000)] | None = None
    """Other targets in the same unit, for the front of cost; seven from half to all by default."""

    @model_validator(mode="after")
    def _need_one_target(self) -> Self:
        if (self.alol_percent is None) == (self.survival_probability is None):
            raise ValueError("a goal needs either alol_percent or survival_probability")
        if max(self.front or [0]) > self.full:
            raise ValueError(f"the targets of `front` go up to {self.full:g}")
        return self

    @property
    def measure(self) -> str:
        """The name of what is aimed at."""
        return "alol_percent" if self.alol_percent else "survival_probability"

    @property
    def full(self) -> float:
        """The measure when nothing is lost."""
        return 100.0 if self.alol_percent else 1.0

    @property
    def targets(self) -> list[float]:
        """The goal's target, and those of the front, rising."""
        others = self.front or [round(share * self.full, 9) for share in FRONT_SHARES]
        return sorted({getattr(self, self.measure), *others})


class _Box(NamedTuple):
    """The least and the most PV and battery power, and an energy that no design in it is below."""

    pv_kw: tuple[float, float]
    power_kw: tuple[float, float]
    least_kwh: float


class Sizer(BranchAndBound[_Box]):
    """Sizes one facility. Sizes are always PV kW, battery kW and battery kWh, in that order."""

    def __init__(
        self, facility: Facility, cells: StandbyCells, prices: SitePrices, goal: Goal
    ) -> None:
        self._facility, self._cells, self._prices, self._goal = facility, cells, prices, goal
        scenarios, unit, demand_kwh = facility.scenarios, cells.bank(), facility.demand_kwh()
        self._demand_kwh = (scenarios.probability * demand_kwh).sum()
        kept = max(unit.kept_per_hour ** scenarios.duration_hours.max(), 1e-6)
        ample_kwh = 1.001 * demand_kwh.max() / (unit.usable_kwh * unit.discharge_efficiency * kept)
        peak_kw = facility.critical_kw.max()
        ample_pv_kw = _MOST_PV_PEAKS * peak_kw * facility.pv.any()
        ample_kw = max(peak_kw, (ample_pv_kw + facility.existing.pv_kw) * facility.pv.max())
        self._ample = np.array([ample_pv_kw, ample_kw, ample_kwh])
        caps = [np.inf if (cap := getattr(goal, name)) is None else cap for name in _CAPS]
        self._most = np.minimum(self._ample, caps)
        _, firsts = np.unique(scenarios.start_hours, return_index=True)
        longest = np.maximum.reduceat(scenarios.duration_hours, firsts)
        self._most_runs = max(2000, _WORK_STEPS / (longest.sum() / facility.step_hours + 3000))
        self._runs = 0

    def size(self, target: float, allowed_gap: float) -> dict[str, Any]:
        """The best design found, with `gap`: the most by which another could cost less."""
        if not self._reaches(target, *self._most):
            return {"status": "unreachable", "reason": self._reason(target)}
        self._target, self.gap, self._runs = target, allowed_gap, 0
        self._energies_kwh: dict[tuple[float, float], float] = {}
        self.incumbent, self._best = self._cost(*self._most), tuple(self._most)
        if self._reaches(target, 0.0, 0.0, 0.0):
            self._best, bound = (0.0, 0.0, 0.0), 0.0
        else:
            bound, root = self._bounded(_Box((0.0, self._most[0]), (0.0, self._most[1]), 0.0))
            bound = self.search(root, bound)
        pv_kw, battery_kw, battery_kwh = self._polished(target, list(self._best))
        investment = self._cost(pv_kw, battery_kw, battery_kwh)
        return {
            "status": "reached",
            "pv_kw": pv_kw,
            "battery_kw": battery_kw,
            "battery_kwh": battery_kwh,
            "investment": investment,
            "annual_cost": investment * self._prices.capital_recovery_factor,
            **self._measures(pv_kw, battery_kw, battery_kwh),
            "gap": relative_gap(investment, bound),
        }

    def branch(self, box: _Box, bound: float) -> Iterator[tuple[float, _Box]]:
        """Halve both sides of a box."""
        self._runs += 1
        halves = (dict.fromkeys(pairwise([low, (low + high) / 2, high])) for low, high in box[:2])
        return (self._bounded(_Box(pv, power, box.least_kwh)) for pv, power in product(*halves))

    def is_spent(self) -> bool:
        return self._runs >= self._most_runs

    def _bounded(self, box: _Box) -> tuple[float, _Box]:
        """Offer its largest corner as a design, and bound its cost by the energy needed there."""
        corner, tolerance = (box.pv_kw[1], box.power_kw[1]), 0.1 * self.gap
        if corner not in self._energies_kwh:
            energy_kwh = self._least_energy(self._target, *corner, box.least_kwh, tolerance)
            self._energies_kwh[corner], design = energy_kwh, (*corner, energy_kwh)
            self.incumbent, self._best = min(
                (self.incumbent, self._best), (self._cost(*design), design)
            )
        least_kwh = max(box.least_kwh, self._energies_kwh[corner] * (1 - tolerance))
        bound = self._cost(box.pv_kw[0], box.power_kw[0], least_kwh)
        return bound, box._replace(least_kwh=least_kwh)

    def _polished(self, target: float, sizes: list[float]) -> tuple[float, ...]:
        """Nelder-Mead from the best corner, dropping any size that saves next to nothing."""

        def design(point: Any) -> tuple[float, ...]:
            pv_kw, power_kw = np.clip(point, 0, self._most[:2])
            energy_kwh = self._least_energy(target, pv_kw, power_kw, 0.0, _ENERGY_TOLERANCE)
            return pv_kw, power_kw, energy_kwh

        def cost(point: Any) -> float:
            return min(self._cost(*design(point)), 1e300)

        starts = [sizes[:2], [0.0, sizes[1]], [sizes[0], 0.0]]
        found = minimize(cost, min(starts, key=cost), method="Nelder-Mead", options={"maxfev": 80})
        (pv_kw, power_kw), most_cost = found.x, found.fun * (1 + _ROUNDING)
        pv_alone = [[pv_kw * (1 + share * _ROUNDING), 0.0] for share in (0, 0.1, 0.9)]
        simplest_first = [0.0, 0.0], [0.0, power_kw], *pv_alone, found.x
        return design(next(one for one in simplest_first if cost(one) <= most_cost))

    def _least_energy(
        self, target: float, pv_kw: float, power_kw: float, low: float, tolerance: float
    ) -> float:
        """The least energy that reaches the target, by root finding; infinite if none does."""
        enough_kwh = [np.inf]

        @cache
        def margin(energy_kwh: float) -> float:
            if (found := self._margin(target, pv_kw, power_kw, energy_kwh)) >= 0:
                enough_kwh.append(energy_kwh)
            return found

        if margin(low) < 0:
            high = min(1.1 * low, self._most[2])
            if margin(high) < 0:
                low, high = high, self._most[2]
            if margin(high) >= 0:
                # Only a loss of load that is short of its end has a slope to follow.
                has_slope = self._goal.alol_percent and target < self._goal.full
                (brentq if has_slope else bisect)(margin, low, high, rtol=tolerance, maxiter=500)
        return min(enough_kwh)

    def _measures(self, pv_kw: float, power_kw: float, energy_kwh: float) -> dict[str, float]:
        self._runs += 1
        design = self._facility.installed(self._cells.bank(power_kw, energy_kwh), pv_kw)
        lost_kwh = self._facility.simulate(*design)[0]
        probability = self._facility.scenarios.probability
        return {
            "alol_percent": 100 * (1 - (probability * lost_kwh).sum() / self._demand_kwh),
            "survival_probability": 1 - probability[lost_kwh > NOTICEABLE_KWH].sum(),
        }

    def _reaches(self, target: float, *sizes: float) -> bool:
        return self._margin(target, *sizes) >= 0

    def _margin(self, target: float, *sizes: float) -> float:
        return self._measures(*sizes)[self._goal.measure] - target * (1 - 1e-12)

    def _cost(self, pv_kw: float, power_kw: float, energy_kwh: float) -> float:
        return self._prices.investment(power_kw, energy_kwh, pv_kw)

    def _reason(self, target: float) -> str:
        best = self._measures(*self._most)[self._goal.measure]
        capped = np.flatnonzero(self._most < self._ample)
        enough = [
            _CAP_WORDS[cap]
            for cap in capped
            if self._reaches(target, *np.where(np.arange(3) == cap, self._ample, self._most))
        ]
        remedy = " or ".join(enough) or " and ".join(_CAP_WORDS[cap] for cap in capped)
        advice = "the battery discharges itself too fast"
        if remedy:
            advice = f"raise the goal's limit on {remedy}"
        return f"the largest sizes allowed reach {100 * best / self._goal.full:.4g} %; {advice}"
