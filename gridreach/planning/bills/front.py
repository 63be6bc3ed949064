"""The best design for each length of ride-through, and what the site has without any."""

import pickle
from dataclasses import replace
from functools import partial

import numpy as np

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.parallel import run_parts
from gridreach.planning.bills.dispatch import Dispatch
from gridreach.planning.bills.options import RideThrough
from gridreach.planning.bills.project import ENERGY, POWER, Operation, Project, Reserve
from gridreach.planning.bills.sizing import Design, best_design
from gridreach.solver import SolverOptions

# In peak loads. From nothing, the first steps would each change the whole dispatch.
_FIRST_SIZES = np.array([0.5, 0.1, 0.3])
_CAPS = ("pv.max_power_kw", "battery.max_power_kw", "battery.max_energy_kwh")


def reserves(project: Project, cover: RideThrough | None) -> dict[float, Reserve]:
    """By hours, those that some design can hold. The one that is asked for must be among them."""
    cover = cover or RideThrough(front_hours=[])
    every = {hours: project.reserve(hours, cover.critical_share) for hours in cover.all_hours}
    held = {hours: one for hours, one in every.items() if project.box(one) is not None}
    if 0 not in held:
        raise InputError("battery: no size has both its power and its min_duration_hours")
    if cover.hours not in held:
        _, power_kw, energy_kwh = project.needed(every[cover.hours])
        remedy = (
            "Raise its power_kw and energy_kwh or max_power_kw and max_energy_kwh, check its "
            "efficiency (round_trip_efficiency, discharge_efficiency)"
            if project.battery
            else "Add a `battery`"
        )
        raise InputError(
            f"ride_through: {cover.hours:g} hours need a battery of at least {power_kw:,.5g} kW "
            f"and {energy_kwh:,.5g} kWh. {remedy}, or lower hours or critical_share"
        )
    if cover.front_hours and (beyond := [f"{one:g}" for one in every if one not in held]):
        warn(f"The battery's sizes cannot cover {listing(beyond)} hours, so the front lacks those.")
    return held


def unbuilt(project: Project, solver: SolverOptions) -> Design:
    """The site as it is. Any battery of its own is dispatched for the bill too."""
    sizes, idle = np.zeros(3), np.zeros(len(project.load_kw))
    if project.existing.usable_kwh:
        none = project.cells.model_copy(update={"power_kw": 0.0, "energy_kwh": 0.0})
        bare = replace(project, pv=None, battery=none)
        return best_design(Dispatch(bare, solver), bare.reserve(0, 1), sizes)
    operation = Operation(project.load_kw - project.pv_kw(sizes), idle, idle, idle)
    return Design(sizes, operation, project.life_cycle_cost(sizes, operation))


def designs(
    project: Project, by_hours: dict[float, Reserve], solver: SolverOptions
) -> dict[float, Design]:
    """Each search sets out from the design for the bill alone, with a copy of its program."""
    dispatch, (none, *others) = Dispatch(project, solver), by_hours.values()
    found = [best_design(dispatch, none, _FIRST_SIZES * project.load_kw.max())]
    _check_bounded(project, none, found[0])
    if others:
        work = partial(_with_reserve, pickle.dumps(dispatch), found[0].sizes)
        found += run_parts(work, others, "Pricing the hours of cover", threads=True)
    return dict(zip(by_hours, found, strict=True))


def _with_reserve(dispatch: bytes, start: np.ndarray, reserve: Reserve) -> Design:
    return best_design(pickle.loads(dispatch), reserve, start)


def _check_bounded(project: Project, reserve: Reserve, design: Design) -> None:
    sides = project.box(reserve)
    assert sides is not None
    is_endless = (design.sizes > 0.999 * sides[1]) & (sides[1] < project.limits[1])
    if is_endless.any():
        size = int(is_endless.argmax())
        what = "battery" if size in (POWER, ENERGY) else "PV"
        raise InputError(
            f"{_CAPS[size]}: at these prices, more {what} pays without end. Give this limit, or "
            "check the prices"
        )
