"""The Pyomo model of one islanded day.

The day's data are variables, to be pinned by their bounds, so that one model serves every day.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from gridreach.planning.generator_sizing.options import FixedGenerator, IslandBattery, Microgrid
from gridreach.solver import Model


def day_model(microgrid: Microgrid, steps: int) -> Model:
    """The `peak_aware` model. Without the cost of `peak_gap_kw` it is `total`."""
    model, times, hours = pyo.ConcreteModel(), range(steps), microgrid.step_hours
    for name in ("load_kw", "net_load_kw", "pv_kw", "shed_kw", "shortfall_kw"):
        model.add_component(name, pyo.Var(times, bounds=(0, None)))
    model.peak_gap_kw, model.shortfall_kwh = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    model.units = pyo.Block(range(len(microgrid.units)))
    model.batteries = pyo.Block(range(len(microgrid.batteries)))
    units, batteries = list(model.units.values()), list(model.batteries.values())
    for block, unit in zip(units, microgrid.units, strict=True):
        _add_unit(block, unit, times, hours)
    for block, battery in zip(batteries, microgrid.batteries, strict=True):
        _add_battery(block, battery, times, hours)

    gap = [model.shed_kw[t] + model.shortfall_kw[t] for t in times]
    model.rules, model.cover = pyo.ConstraintList(), pyo.Constraint(times)
    for t in times:
        discharge = sum(one.discharge_kw[t] for one in batteries)
        charge = sum(one.charge_kw[t] for one in batteries)
        supply = sum(one.output_kw[t] for one in units) + model.pv_kw[t] + discharge - charge
        model.rules.add(supply + gap[t] == model.load_kw[t])
        model.rules.add(gap[t] <= model.peak_gap_kw)
        # With no unit on, gap and discharge cover the net load. Each day sets the weight of `on`
        # to that load. The rule is redundant, but it makes most relaxations whole.
        model.cover[t] = (
            gap[t] + discharge + sum(one.on[t] for one in units) - model.net_load_kw[t] >= 0
        )
    model.rules.add(hours * sum(model.shortfall_kw.values()) <= model.shortfall_kwh)
    model.cost = pyo.Objective(
        expr=sum(block.cost for block in [*units, *batteries])
        + microgrid.gap.cost_per_kwh * hours * sum(gap)
        + microgrid.gap.peak_cost_per_kw * model.peak_gap_kw
    )
    return model


def fuel_lines(unit: FixedGenerator) -> list[tuple[float, float]]:
    """The slope and constant of each chord of the fuel curve. The cost is their greatest."""
    square = unit.cost_per_kw_squared_hour
    knots_kw = unit.power_kw * np.linspace(unit.min_share, 1, (unit.segments if square else 1) + 1)
    return [
        (
            unit.cost_per_kwh + square * (low + high),
            unit.no_load_cost_per_hour - square * low * high,
        )
        for low, high in pairwise(knots_kw.tolist())
    ]


def _add_unit(block: Any, unit: FixedGenerator, times: range, hours: float) -> None:
    least_kw, ramp_kw = (
        unit.min_share * unit.power_kw,
        unit.ramp_share_per_hour * unit.power_kw * hours,
    )
    up_steps, down_steps = (
        max(1, math.ceil(least / hours - 1e-9))
        for least in (unit.min_up_hours, unit.min_down_hours)
    )
    on = block.on = pyo.Var(times, domain=pyo.Binary)
    start = block.start = pyo.Var(times[1:], bounds=(0, 1))
    above = block.above_minimum_kw = pyo.Var(times, bounds=(0, None))
    block.output_kw = pyo.Expression(times, rule=lambda _, t: least_kw * on[t] + above[t])
    rules = block.rules = pyo.ConstraintList()
    for t in times:
        rules.add(above[t] <= (unit.power_kw - least_kw) * on[t])
    for t in times[1:]:
        rules.add(start[t] >= on[t] - on[t - 1])
        # It moves only while it stays on, so it starts at its minimum and stops from it.
        rules.add(above[t] - above[t - 1] <= ramp_kw * (on[t] - start[t]))
        rules.add(above[t - 1] - above[t] <= ramp_kw * (on[t] - start[t]))
        rules.add(sum(start[k] for k in range(max(1, t - up_steps + 1), t + 1)) <= on[t])
        # If it was on at `before`, a start since then would follow too short a rest.
        before = max(0, t - down_steps)
        rules.add(sum(start[k] for k in range(before + 1, t + 1)) <= 1 - on[before])
    chords = [
        [slope * block.output_kw[t] + constant * on[t] for t in times]
        for slope, constant in fuel_lines(unit)
    ]
    if len(chords) == 1:
        block.cost = hours * sum(chords[0])
        return
    block.fuel_cost_per_hour = pyo.Var(times)
    for chord in chords:
        for t in times:
            rules.add(block.fuel_cost_per_hour[t] >= chord[t])
    block.cost = hours * sum(block.fuel_cost_per_hour.values())


def _add_battery(block: Any, battery: IslandBattery, times: range, hours: float) -> None:
    power_kw, cells = battery.power_kw, battery.bank()
    charge_kw = power_kw if battery.charge_power_kw is None else battery.charge_power_kw
    limits_kwh = battery.min_soc * battery.energy_kwh, battery.max_soc * battery.energy_kwh
    start_kwh = battery.start_soc * battery.energy_kwh
    charge = block.charge_kw = pyo.Var(times, bounds=(0, charge_kw))
    discharge = block.discharge_kw = pyo.Var(times, bounds=(0, power_kw))
    charging = block.charging = pyo.Var(times, domain=pyo.Binary)
    stored = block.stored_kwh = pyo.Var(times, bounds=limits_kwh)
    stored[times[-1]].bounds = start_kwh, start_kwh
    rules = block.rules = pyo.ConstraintList()
    for t in times:
        before = stored[t - 1] if t else start_kwh
        rules.add(stored[t] == cells.stored_after(before, charge[t], discharge[t], hours))
    one_way = block.one_way = pyo.ConstraintList()
    for t in times:
        one_way.add(charge[t] <= charge_kw * charging[t])
        one_way.add(discharge[t] <= power_kw * (1 - charging[t]))
    block.cost = battery.wear_cost_per_kwh * hours * sum(charge[t] + discharge[t] for t in times)
