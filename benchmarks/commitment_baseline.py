"""One islanded day as the generator paper states it: a new Pyomo MILP, built and solved."""

import pandas as pd
import pyomo.environ as pyo

from gridreach.planning.generator_sizing.commitment import Day
from gridreach.planning.generator_sizing.options import Microgrid


def solve_day(microgrid: Microgrid, day: pd.DataFrame, peak_aware: bool) -> float:
    """The objective of an hourly day with one unit and one battery."""
    (unit,), (battery,) = microgrid.units, microgrid.batteries
    load, pv, important = (day[name].tolist() for name in Day._fields)
    hours, model = range(len(day)), pyo.ConcreteModel()
    least, ramp = unit.min_share * unit.power_kw, unit.ramp_share_per_hour * unit.power_kw
    energy, efficiency = battery.energy_kwh, battery.one_way_efficiency
    for name in ("on", "start", "stop", "charging"):
        model.add_component(name, pyo.Var(hours, domain=pyo.Binary))
    for name in ("output", "charge", "discharge"):
        model.add_component(name, pyo.Var(hours, bounds=(0, None)))
    model.pv = pyo.Var(hours, bounds=lambda _, t: (0, pv[t]))
    model.gap = pyo.Var(hours, bounds=lambda _, t: (0, load[t] - important[t]))
    model.stored = pyo.Var(hours, bounds=(battery.min_soc * energy, battery.max_soc * energy))
    model.peak, model.rules = pyo.Var(bounds=(0, None)), pyo.ConstraintList()
    add, output, on, start, stop = model.rules.add, model.output, model.on, model.start, model.stop
    for t in hours:
        charge, discharge = model.charge[t], model.discharge[t]
        add(output[t] + model.pv[t] + discharge - charge + model.gap[t] == load[t])
        add(model.gap[t] <= model.peak)
        add(output[t] >= least * on[t])
        add(output[t] <= unit.power_kw * on[t])
        add(charge <= battery.power_kw * model.charging[t])
        add(discharge <= battery.power_kw * (1 - model.charging[t]))
        before = model.stored[t - 1] if t else battery.start_soc * energy
        add(model.stored[t] == before + efficiency * charge - discharge / efficiency)
        if t:
            add(start[t] - stop[t] == on[t] - on[t - 1])
            add(output[t] - output[t - 1] <= ramp * (1 - start[t]) + least * start[t])
            add(output[t - 1] - output[t] <= ramp * (1 - stop[t]) + least * stop[t])
            add(sum(start[k] for k in hours[1 : t + 1] if t - k < unit.min_up_hours) <= on[t])
            add(sum(stop[k] for k in hours[1 : t + 1] if t - k < unit.min_down_hours) <= 1 - on[t])
    add(model.stored[hours[-1]] == battery.start_soc * energy)
    model.cost = pyo.Objective(
        expr=peak_aware * microgrid.gap.peak_cost_per_kw * model.peak
        + sum(
            unit.cost_per_kwh * output[t]
            + unit.no_load_cost_per_hour * on[t]
            + battery.wear_cost_per_kwh * (model.charge[t] + model.discharge[t])
            + microgrid.gap.cost_per_kwh * model.gap[t]
            for t in hours
        )
    )
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-7})
    return pyo.value(model.cost)
