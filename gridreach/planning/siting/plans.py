"""From the least cost to the plans of a front, with all that a reader needs to judge them."""

from typing import Any

import pandas as pd

from gridreach.feedback import warn
from gridreach.grid.events import GridEvents
from gridreach.grid.reach import measure_reach
from gridreach.grid.result_tables import network_tables
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.front import Method, Start, trace_front
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.options import Front
from gridreach.planning.siting.tables import front_tables
from gridreach.restoration.black_start.order import StartUp
from gridreach.solver import weakest


def site_plans(
    start: Start,
    inputs: SitingInputs,
    events: GridEvents,
    start_up: StartUp | None,
    front: Front,
    methods: list[Method],
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The figures and tables of the first method's front, and of any others beside it."""
    grid, access = inputs.grid, Access(inputs, events)
    reach = measure_reach(grid, events, start_up and start_up.priority_mwh)
    if methods == ["served_energy"] and "demand_weights" in front.model_fields_set:
        warn("Served energy has one point for each budget, so front.demand_weights is not used.")
    points = trace_front(start, access, reach, front, methods)
    tables, suggestion = front_tables(points, start.least_cost, access, reach)
    outcome = weakest(point.solution.outcome for point in points)
    figures = {
        "network": grid.name,
        "least_annual_cost": start.least_cost.annual_cost,
        **suggestion,
        "status": outcome.status,
        "gap": outcome.gap,
        "pickup_energy_mwh": start_up and start_up.pickup_energy_mwh,
    }
    tables |= {"days": inputs.steps, "reachability": reach.by_level, "mean_reach": reach.mean}
    return figures, tables | (start_up.tables if start_up else {}) | network_tables(grid)
