"""The load that a network sheds with nothing damaged, which is part of every event's loss."""

import numpy as np

from gridreach.feedback import isolated
from gridreach.grid.model import Grid
from gridreach.impact.events.events import Clock, lasting
from gridreach.impact.transmission.shedding.shedding import NOTICEABLE_MW, Shedding
from gridreach.solver import SolverOptions
from gridreach.technologies.battery import Battery
from gridreach.technologies.catalogue import PLAN_COLUMNS


def intact_figures(
    grid: Grid, clock: Clock, battery: Battery, hours: float | None = None
) -> dict[str, float]:
    """`intact_shed_mw`, if there is any, in the hour of most load or that of least spare power.

    Stored energy and fuel must last for `hours`, which are an event's if left out.
    """
    hours = hours or clock.duration_hours
    shedding = Shedding(grid, clock, battery, grid.buses.index[:0], SolverOptions())
    starts = np.unique([shedding.load_mw.argmax(), shedding.net_load_mw.argmax()])
    circuits_up = np.ones((len(starts), len(grid.circuits)))
    units_up = np.ones((len(starts), len(grid.running_units)))
    batch = lasting(circuits_up, units_up, starts, steps=1, hours=hours)
    with isolated():  # the study's own solver is the one to record
        (losses,) = shedding.losses(batch, [np.zeros((0, len(PLAN_COLUMNS)))])
    shed_mw = float(losses.lost_mwh.sum(axis=1).max()) / hours
    return {"intact_shed_mw": shed_mw} if shed_mw > NOTICEABLE_MW else {}
