"""The loads, sources and batteries that a grid has in an event, with a plan built."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridreach.grid.inventory import FIRM, PV, STORAGE, has_energy
from gridreach.grid.model import Grid
from gridreach.impact.events.events import Clock
from gridreach.technologies.battery import Battery

# A grid-forming source holds its island. A grid-following one needs a former or a battery there.
# A fixed injection is neither.
FORMER, FIXED, FOLLOWER = range(3)
NO_UNIT = -1
_ALWAYS = "at any hour"  # no shape of a user's has spaces
# Critical load outweighs the dearest other load by this factor.
_CRITICAL_WEIGHT = 1e3


class Supply(NamedTuple):
    """Arrays for compiled code. A plan's PV and batteries come last, one of each for each site.

    Loads are in order of weight, the cheapest to lose first, and those of one weight are from
    one of `classes` to the next. A battery's energy is what it gives at its terminals when full.
    """

    shapes: np.ndarray
    load_node: np.ndarray
    load_mw: np.ndarray
    load_shape: np.ndarray
    load_weight: np.ndarray
    classes: np.ndarray
    source_node: np.ndarray
    source_mw: np.ndarray
    source_shape: np.ndarray
    source_role: np.ndarray
    source_unit: np.ndarray
    battery_node: np.ndarray
    battery_unit: np.ndarray
    discharge_mw: np.ndarray
    charge_mw: np.ndarray
    battery_mwh: np.ndarray
    round_trip: float
    start_share: float
    forming_share: float


def load_table(
    grid: Grid, clock: Clock, values: pd.Series | None, critical_first: bool
) -> pd.DataFrame:
    """List the loads, each with its `bus`, size, `shape`, `customers`, value and `weight`.

    `values` are those of lost load by bus. What a fixed injection draws is load at any hour.
    """
    buses = grid.buses
    shape = buses.load_shape.where(buses.load_shape.isin(clock.shapes.columns), "load")
    critical = buses.critical_share * critical_first
    parts = [
        (1 - critical, grid.load_mw, shape, False),
        (critical, grid.load_mw, shape, True),
        (0.0, -buses.fixed_mw, _ALWAYS, False),
    ]
    table = pd.concat(
        pd.DataFrame(
            {
                "load_mw": mw if name is _ALWAYS else share * mw,
                "customers": share * buses.customers.fillna(0.0),
                "shape": name,
                "is_critical": flag,
            }
        )
        for share, mw, name, flag in parts
    )
    table = table[table.load_mw > 0].reset_index()
    table["cost_per_mwh"] = 0.0 if values is None else table.bus.map(values).astype(float)
    table["weight"] = 1.0 if values is None else table.cost_per_mwh
    table["weight"] /= table.weight.min()
    table.loc[table.is_critical, "weight"] *= _CRITICAL_WEIGHT * table.weight.max()
    return table.sort_values("weight", kind="stable", ignore_index=True)


def supply_of(
    grid: Grid, clock: Clock, loads: pd.DataFrame, battery: Battery, sites: pd.Index
) -> Supply:
    """Gather the grid's own equipment, with a battery and PV of no size at each of `sites`."""
    shapes, nodes = clock.shapes.assign(**{_ALWAYS: 1.0}), grid.buses.node
    units = grid.running_units.assign(number=range(len(grid.running_units)))
    sun = grid.buses.pv_shape.where(grid.buses.pv_shape.isin(shapes.columns), "pv")
    usual = np.select(
        [units.kind == PV, units.kind.isin(FIRM) & (units["shape"] == "")],
        [sun[units.bus], _ALWAYS],
        "",
    )
    units["shape"] = units["shape"].where(units["shape"].isin(shapes.columns), usual)
    own = units[(units.kind != STORAGE) & (units["shape"] != "") & (units.max_mw > 0)]
    fixed_mw, stores = grid.buses.fixed_mw[grid.buses.fixed_mw > 0], units[has_energy(units)]
    load_shape = shapes.columns.get_indexer(loads["shape"])
    # An unlimited source is as good as one that can carry all the load many times over.
    ample_mw = 100 * loads.load_mw @ shapes.max().to_numpy()[load_shape] + 1
    start_soc = battery.max_soc if clock.initial_soc is None else clock.initial_soc
    unbuilt = np.zeros(len(sites))

    def whole(*parts: object) -> np.ndarray:
        return np.concatenate(parts).astype(np.int64)  # type: ignore[arg-type]

    return Supply(
        np.array(shapes, float, order="C"),
        whole(nodes[loads.bus]),
        np.array(loads.load_mw, float),
        whole(load_shape),
        np.array(loads.weight, float),
        whole(np.unique(loads.weight, return_index=True)[1], [len(loads)]),
        whole(nodes[own.bus], nodes[fixed_mw.index], nodes[sites]),
        np.concatenate([own.max_mw.replace(np.inf, ample_mw), fixed_mw, unbuilt]).astype(float),
        whole(shapes.columns.get_indexer([*own["shape"], *[_ALWAYS] * len(fixed_mw), *sun[sites]])),
        whole(
            np.where(own.kind.isin(FIRM), FORMER, FOLLOWER),
            [FIXED] * len(fixed_mw),
            [FOLLOWER] * len(sites),
        ),
        whole(own.number, [NO_UNIT] * (len(fixed_mw) + len(sites))),
        whole(nodes[stores.bus], nodes[sites]),
        whole(stores.number, [NO_UNIT] * len(sites)),
        np.concatenate([stores.max_mw, unbuilt]).astype(float),
        np.concatenate([-stores.min_mw.clip(upper=0), unbuilt]).astype(float),
        np.concatenate([battery.deliverable_share * stores.energy_mwh, unbuilt]).astype(float),
        float(battery.round_trip_efficiency),
        (start_soc - battery.min_soc) / (battery.max_soc - battery.min_soc),
        float(clock.grid_forming_share),
    )


def with_plan(supply: Supply, sizes: np.ndarray, deliverable_share: float) -> Supply:
    """Build a plan at the sites. `sizes` has a row for each, and the columns of a plan."""

    def built(values: np.ndarray, new: np.ndarray) -> np.ndarray:
        return np.concatenate([values[: len(values) - len(new)], new])

    power_mw, energy_mwh, pv_mw = np.maximum(sizes, 0.0).T
    return supply._replace(
        source_mw=built(supply.source_mw, pv_mw),
        discharge_mw=built(supply.discharge_mw, power_mw),
        charge_mw=built(supply.charge_mw, power_mw),
        battery_mwh=built(supply.battery_mwh, deliverable_share * energy_mwh),
    )
