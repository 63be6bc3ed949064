"""The unit commitment of one islanded day, as a mixed-integer program.

The day's data are variables, to be fixed by their bounds, so that one model serves every day.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gridreach.planning.generator_sizing.options import FixedGenerator, IslandBattery, Microgrid
from gridreach.solver import AlgebraicModel, Expression, Relation, together


class DayModel(AlgebraicModel):
    """Its `cost` is that of `peak_aware`. Without the price of `peak_gap_kw` it is `total`'s.

    Many dispatches cost the same, and the order of the rows decides which one a solver finds.
    """

    def __init__(self, microgrid: Microgrid, steps: int) -> None:
        super().__init__()
        self._steps, self._hours = pd.RangeIndex(steps, name="step"), microgrid.step_hours
        load, net_load, pv, shed, shortfall = (
            self.variable(name, self._steps)
            for name in ("load_kw", "net_load_kw", "pv_kw", "shed_kw", "shortfall_kw")
        )
        peak_gap, total_shortfall = self.variable("peak_gap_kw"), self.variable("shortfall_kwh")
        gap, prices = shed + shortfall, microgrid.gap
        rows = self.constrain("balance", together(pv + gap == load, gap <= peak_gap))
        self.constrain("total_shortfall", self._hours * shortfall.sum() <= total_shortfall)
        # A valid inequality that makes most relaxations integral: with no unit on, the gap and the
        # discharge cover the net load. Each day sets the coefficient of `on` to that load.
        self._balance, self.cover = rows[:, 0], self.constrain("cover", gap >= net_load)

        cost = prices.cost_per_kwh * self._hours * gap.sum() + prices.peak_cost_per_kw * peak_gap
        for number, unit in enumerate(microgrid.units):
            cost += self._add_unit(number, unit)
        self._one_way: list[Relation] = []
        for number, battery in enumerate(microgrid.batteries):
            cost += self._add_battery(number, battery)
        self.cost = cost.total().padded(len(self.lower))

    def each(self, name: str) -> np.ndarray:
        """The columns of a variable of every unit or battery, by that and by step."""
        columns = [self[own] for own in self.variable_families if own.startswith(f"{name} ")]
        return np.array(columns, int).reshape(-1, len(self._steps))

    def forbid_both_ways(self) -> None:
        """Let no battery charge and discharge in one step. The relaxation lacks these rows."""
        for number, relation in enumerate(self._one_way):
            self.constrain(f"one_way {number}", relation)

    def _add_unit(self, number: int, unit: FixedGenerator) -> Expression:
        """Commitment, ramps, and minimum up and down times. Gives the cost of its fuel."""
        steps, is_later = self._steps, self._steps.to_series() > 0
        on = self.variable(f"on {number}", steps, binary=True)
        start = self.variable(f"start {number}", steps, upper=1.0, where=is_later)
        above = self.variable(f"above_minimum_kw {number}", steps)
        least_kw = unit.min_share * unit.power_kw
        self._contribute(output := least_kw * on + above, cover=on)
        self.constrain(f"capacity {number}", above <= (unit.power_kw - least_kw) * on)

        # It ramps only while it stays on, so it starts at its minimum and stops from it.
        ramp = unit.ramp_share_per_hour * unit.power_kw * self._hours * (on - start)
        up_starts, _ = self._window(unit.min_up_hours, start, on)
        # If it was on before the window, a start within it would follow too short a rest.
        down_starts, was_on = self._window(unit.min_down_hours, start, on)
        rules = together(
            on - on.previous() <= start,
            above - above.previous() <= ramp,
            above.previous() - above <= ramp,
            up_starts <= on,
            down_starts <= 1 - was_on,
        )
        self.constrain(f"commitment {number}", rules, where=is_later)

        chords = fuel_chords(unit, output, on)
        if len(chords) == 1:
            return self._hours * chords[0].sum()
        fuel = self.variable(f"fuel_cost_per_hour {number}", steps, lower=-math.inf)
        for place, chord in enumerate(chords):
            self.constrain(f"fuel_curve {number} {place}", chord <= fuel)
        return self._hours * fuel.sum()

    def _window(self, hours: float, start: Expression, on: Expression) -> tuple[Expression, ...]:
        """The starts in a window of so many hours up to each step, and `on` just before it."""
        starts, length = 0 * start, max(1, math.ceil(hours / self._hours - 1e-9))
        for _ in range(min(length, len(self._steps))):
            starts += start
            start, on = (one.previous().where(self._steps > 0, one) for one in (start, on))
        return starts, on

    def _add_battery(self, number: int, battery: IslandBattery) -> Expression:
        """It ends the day as it began. Gives the cost of its wear."""
        steps, power_kw, energy_kwh = self._steps, battery.power_kw, battery.energy_kwh
        charge_kw = power_kw if battery.charge_power_kw is None else battery.charge_power_kw
        charge = self.variable(f"charge_kw {number}", steps, upper=charge_kw)
        discharge = self.variable(f"discharge_kw {number}", steps, upper=power_kw)
        charging = self.variable(f"charging {number}", steps, binary=True)
        limits_kwh = np.full((len(steps), 2), [battery.min_soc, battery.max_soc]) * energy_kwh
        limits_kwh[-1] = start_kwh = battery.start_soc * energy_kwh
        least_kwh, most_kwh = limits_kwh.T
        stored = self.variable(f"stored_kwh {number}", steps, lower=least_kwh, upper=most_kwh)
        self._contribute(discharge - charge, cover=discharge)
        before = stored.previous().where(steps > 0, start_kwh)
        after = battery.bank().stored_after(before, charge, discharge, self._hours)
        self.constrain(f"energy_balance {number}", stored == after)
        self._one_way.append(
            together(charge <= charge_kw * charging, discharge <= power_kw * (1 - charging))
        )
        return battery.wear_cost_per_kwh * self._hours * (charge + discharge).sum()

    def _contribute(self, supply: Expression, cover: Expression) -> None:
        for rows, terms in ((self._balance, supply), (self.cover, cover)):
            self.add(rows[terms.cells], (terms.weights, terms.columns))


def fuel_chords(unit: FixedGenerator, output_kw: Any, on: Any) -> list[Any]:
    """Each chord of the convex fuel curve, at numbers or variables. The cost is their greatest."""
    square, no_load = unit.cost_per_kw_squared_hour, unit.no_load_cost_per_hour
    knots_kw = unit.power_kw * np.linspace(unit.min_share, 1, (unit.segments if square else 1) + 1)
    chords = []
    for low, high in pairwise(knots_kw.tolist()):
        slope = unit.cost_per_kwh + square * (low + high)
        chords.append(slope * output_kw + (no_load - square * low * high) * on)
    return chords
