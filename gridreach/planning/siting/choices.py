"""Whether to build at a bus at all: a limit on sites, a cost for each, and least sizes."""

from typing import Any

import pyomo.environ as pyo

from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.solver import Model

# Of the peak load, the most that ordinary days could want at one bus: MW, MWh and MW.
_USEFUL_PEAKS = {"battery_mw": 2, "battery_mwh": 48, "pv_mw": 10}


def add_choices(model: Model, inputs: SitingInputs) -> None:
    """The variables are whole only while `Search` needs them to be."""
    keys = inputs.candidates
    buses = list(model.buses) if keys.are_choices else []
    model.is_site = pyo.Var(buses, bounds=(0, 1))
    model.has_battery = pyo.Var(buses if keys.min_battery_mw else [], bounds=(0, 1))
    model.has_pv = pyo.Var(buses if keys.min_pv_mw else [], bounds=(0, 1))
    model.site_rules = rules = pyo.ConstraintList()
    peak_mw, recovery = inputs.load_mw.sum(axis=1).max(), inputs.finance.capital_recovery_factor
    for name, built, least in (
        ("battery_mw", model.has_battery, keys.min_battery_mw),
        ("battery_mwh", model.has_battery, 0.0),
        ("pv_mw", model.has_pv, keys.min_pv_mw),
    ):
        # Power comes with energy, so it is never free.
        yearly = (
            inputs.battery_cost_per_mw if name == "battery_mw" else recovery * inputs.prices[name]
        )
        most = max(_USEFUL_PEAKS[name] * peak_mw + inputs.most_extra_budget / yearly, least)
        for bus in buses:
            size, is_built = (
                model.component(name)[bus],
                (built if len(built) else model.is_site)[bus],
            )
            rules.add(size <= min(most, inputs.sites.at[bus, name]) * is_built)
            if least:
                rules.add(size >= least * is_built)
                rules.add(is_built <= model.is_site[bus])
    if buses and keys.max_sites is not None:
        most = min(keys.max_sites, len(buses))
        model.max_sites = pyo.Constraint(expr=sum(model.is_site.values()) <= most)


def choices(model: Model) -> list[Any]:
    """Every yes-or-no decision."""
    return [*model.is_site.values(), *model.has_battery.values(), *model.has_pv.values()]


def are_used(model: Model) -> list[bool]:
    """For each of `choices`, whether anything is built under it."""
    sizes = [
        (model.is_site, PLAN_COLUMNS),
        (model.has_battery, ["battery_mw"]),
        (model.has_pv, ["pv_mw"]),
    ]
    return [
        any(model.component(name)[bus].value > 1e-6 for name in names)
        for choice, names in sizes
        for bus in choice
    ]
