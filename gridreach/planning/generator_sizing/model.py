"""The unit commitment of one islanded day, as a mixed-integer program.

The day's data are variables, to be fixed by their bounds, so that one model serves every day.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from gridreach.planning.generator_sizing.options import FixedGenerator, Microgrid
from gridreach.solver import AlgebraicModel, Expression
from gridreach.technologies.battery import Bank


class DayModel(AlgebraicModel):
    """Its `cost` is that of `peak_aware`. Without the price of `peak_gap_kw` it is `total`'s."""

    def __init__(self, microgrid: Microgrid, steps: int) -> None:
        super().__init__()
        self._steps, self._hours = pd.RangeIndex(steps, name="step"), microgrid.step_hours
        load, net_load, pv, shed, shortfall = (
            self.variable(name, self._steps)
            for name in ("load_kw", "net_load_kw", "pv_kw", "shed_kw", "shortfall_kw")
        )
        peak_gap, total_shortfall = self.variable("peak_gap_kw"), self.variable("shortfall_kwh")
        running_cost = self._add_units(microgrid.units) + self._add_batteries(microgrid)

        gap, prices = shed + shortfall, microgrid.gap
        discharge, charge = self.discharge_kw.sum("battery"), self.charge_kw.sum("battery")
        self.constrain(
            "balance", self.output_kw.sum("unit") + pv + discharge - charge + gap == load
        )
        self.constrain("peak_gap", gap <= peak_gap)
        self.constrain("total_shortfall", self._hours * shortfall.sum() <= total_shortfall)
        # A valid inequality that makes most relaxations integral: with no unit on, the gap and the
        # discharge cover the net load. Each day sets the coefficient of `on` to that load.
        self.cover = self.constrain("cover", gap + discharge + self.on.sum("unit") >= net_load)
        gap_cost = (
            prices.cost_per_kwh * self._hours * gap.sum() + prices.peak_cost_per_kw * peak_gap
        )
        self.cost = (running_cost + gap_cost).total().padded(len(self.lower))

    def forbid_both_ways(self) -> None:
        """Let no battery charge and discharge in one step. The relaxation lacks these rows."""
        banks = self._banks
        self.constrain("charge_limit", self.charge_kw <= banks.charge_kw * self.charging)
        self.constrain("discharge_limit", self.discharge_kw <= banks.power_kw * (1 - self.charging))

    def _add_units(self, fleet: list[FixedGenerator]) -> Expression:
        """Commitment, ramps, and minimum up and down times. Gives the cost of fuel."""
        units = pd.DataFrame(map(dict, fleet)).rename_axis("unit")
        axes, is_later = (units.index, self._steps), self._steps.to_series() > 0
        on = self.variable("on", *axes, binary=True)
        start = self.variable("start", *axes, upper=1.0, where=is_later)
        above = self.variable("above_minimum_kw", *axes)
        least_kw = units.min_share * units.power_kw
        output = self.define("output_kw", least_kw * on + above)
        self.constrain("capacity", above <= (units.power_kw - least_kw) * on)
        self.constrain("start_up", start >= on - on.previous(), where=is_later)
        # A unit ramps only while it stays on, so it starts at its minimum and stops from it.
        ramp = units.ramp_share_per_hour * units.power_kw * self._hours * (on - start)
        self.constrain("ramp_up", above - above.previous() <= ramp, where=is_later)
        self.constrain("ramp_down", above.previous() - above <= ramp, where=is_later)
        recent_starts, _ = self._look_back(units.min_up_hours)
        self.constrain("min_up_time", recent_starts <= on, where=is_later)
        # If it was on before the window, a start within it would follow too short a rest.
        recent_starts, was_on = self._look_back(units.min_down_hours)
        self.constrain("min_down_time", recent_starts <= 1 - was_on, where=is_later)

        # The epigraph of the fuel curve. A straight one is its own chord, and needs no variable.
        lines = [np.array(fuel_chords(unit)).T for unit in fleet]
        slope, constant = (
            pd.DataFrame([own[part] for own in lines], units.index).rename_axis(columns="chord")
            for part in (0, 1)
        )
        is_curved = slope.count(axis=1) > 1
        fuel = self.variable("fuel_cost_per_hour", *axes, lower=-math.inf, where=is_curved)
        has_chord = slope[is_curved].reindex(units.index).notna()
        self.constrain("fuel_curve", fuel >= slope * output + constant * on, where=has_chord)
        return self._hours * fuel.where(is_curved, slope[0] * output + constant[0] * on).sum()

    def _look_back(self, hours: pd.Series) -> tuple[Expression, Expression]:
        """The starts in a window of so many hours up to each step, and `on` just before it."""
        lengths = np.ceil(hours / self._hours - 1e-9).clip(1, len(self._steps)).to_numpy(int)
        steps, on = self._steps.to_numpy(), self.on
        starts, earlier = 0 * on, self.start
        for lag in range(lengths.max()):
            starts += earlier.where((lag < lengths[:, None]) & (lag <= steps))
            earlier = earlier.previous()
        before = np.take_along_axis(self["on"], (steps - lengths[:, None]).clip(0), axis=1)
        return starts, Expression.of_columns(before, on.axes)

    def _add_batteries(self, microgrid: Microgrid) -> Expression:
        """Each ends the day as it began. Gives the cost of wear."""
        own = microgrid.batteries
        banks = pd.DataFrame([one.island_bank for one in own], columns=Bank._fields, dtype=float)
        self._banks = banks = banks.rename_axis("battery").assign(
            start_kwh=[(one.start_soc - one.min_soc) * one.energy_kwh for one in own],
            wear_cost_per_kwh=[one.wear_cost_per_kwh for one in own],
        )
        axes = banks.index, self._steps
        charge = self.variable("charge_kw", *axes, upper=banks.charge_kw)
        discharge = self.variable("discharge_kw", *axes, upper=banks.power_kw)
        self.variable("charging", *axes, binary=True)
        usable = self.variable("usable_kwh", *axes, upper=banks.usable_kwh)
        last = self["usable_kwh"][:, -1]
        self.lower[last] = self.upper[last] = banks.start_kwh
        before = usable.previous().where(self._steps.to_series() > 0, banks.start_kwh)
        cells = Bank(*(banks[name] for name in Bank._fields))
        after = cells.stored_after(before, charge, discharge, self._hours)
        self.constrain("energy_balance", usable == after)
        self.floor_kwh = banks.floor_kwh.sum()
        return (self._hours * banks.wear_cost_per_kwh * (charge + discharge)).sum()


def fuel_chords(unit: FixedGenerator) -> list[tuple[float, float]]:
    """The slope and constant of each chord of the convex fuel curve. The cost is their greatest."""
    square = unit.cost_per_kw_squared_hour
    knots_kw = unit.power_kw * np.linspace(unit.min_share, 1, (unit.segments if square else 1) + 1)
    return [
        (
            unit.cost_per_kwh + square * (low + high),
            unit.no_load_cost_per_hour - square * low * high,
        )
        for low, high in pairwise(knots_kw.tolist())
    ]
