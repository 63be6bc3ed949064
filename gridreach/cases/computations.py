"""Computations on their own, for Python: each reads what it is given, and then computes."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from gridreach.cases.inputs.events import Events, reach_damage
from gridreach.cases.inputs.hazards import read_exposure
from gridreach.errors import InputError
from gridreach.grid.analysis.reach import Reach
from gridreach.grid.damage import Damage
from gridreach.grid.data_tables import read_units
from gridreach.grid.plans import read_plan
from gridreach.grid.readers import is_network, read_network
from gridreach.impact.transmission.hazard_reach import reach_under
from gridreach.parallel import on_cores
from gridreach.restoration.black_start.energising import EnergiseMinutes
from gridreach.restoration.black_start.order import (
    BlackStartTiming,
    StartUp,
    on_one_bus,
    order_units,
)
from gridreach.solver import SolverOptions
from gridreach.tables import TableSource
from gridreach.technologies.battery import Battery


def reachability(
    network: Any,
    events: Events | None = None,
    priority_mwh: pd.Series | None = None,
    matrix_buses: Iterable[Any] | None = (),
    *,
    jobs: int | None = None,
) -> Reach:
    """Sample events and measure the share of load, and of units, that each bus stays joined to.

    `network` is anything that `read_network` takes.
    `priority_mwh` weights the units, as `black_start(...).priority_mwh`; without it, unit reach is
    NaN. `matrix_buses` are the rows of the bus-to-bus matrix to count, or None for all.
    """
    grid, keys = read_network(network), Events.of(events)
    damage = reach_damage(keys, grid, read_exposure(keys, grid, None))
    with on_cores(jobs):
        return reach_under(grid, damage, priority_mwh, matrix_buses)


def black_start(
    units: Any,
    timing: BlackStartTiming | None = None,
    solver: SolverOptions | str = "auto",
    *,
    priorities: bool = True,
    plan: TableSource | None = None,
    battery: Battery | None = None,
    pv_share: float = 0.5,
    damage: Damage | None = None,
    energise_minutes: EnergiseMinutes = None,
    jobs: int | None = None,
) -> StartUp:
    """Start as many units as their deadlines allow, and then pick up the most energy.

    `units` is a network with start-up data, or a table of units. `priorities` costs one more solve
    for each kind of unit. The other arguments need a grid: a `plan`, whose batteries start full
    and whose PV gives `pv_share` of its rating, cranks units too.
    """
    is_table = isinstance(units, pd.DataFrame | list) or (
        isinstance(units, str | Path) and not is_network(str(units))
    )
    if is_table and not (plan is None and damage is None and energise_minutes is None):
        raise InputError("a plan, damage and energise_minutes need a network")
    grid = on_one_bus(read_units(units)) if is_table else read_network(units)
    with on_cores(jobs):
        return order_units(
            Damage.of(damage).applied_to(grid, "damage") if damage else grid,
            BlackStartTiming.of(timing),
            SolverOptions.of(solver),
            priorities=priorities,
            plan=read_plan(grid, plan),
            battery=Battery.of(battery),
            pv_share=pv_share,
            energise_minutes=energise_minutes,
        )
