"""What each plan adds to a black start."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from gridreach.feedback import Record, isolated, replay
from gridreach.grid.model import Grid
from gridreach.grid.plans import NO_PLAN
from gridreach.parallel import run_parts
from gridreach.restoration.black_start.order import StartUp
from gridreach.solver import weakest


def compare_plans(
    start: Callable[..., StartUp], plans: dict[str, tuple[Grid, pd.DataFrame]], priorities: bool
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The start-up with nothing built, and with any other plans. `start` is `order_units`.

    Each plan comes with the grid that the damage leaves it.
    """
    found = {NO_PLAN: start(plans[NO_PLAN][0], priorities=priorities)}
    tables = found[NO_PLAN].tables
    if others := list(plans.items())[1:]:
        found |= run_parts(partial(_with_plan, start), others, "Trying plans")
        tables |= _comparison(found)
    outcome = weakest(start_up.outcome for start_up in found.values())
    figures = {
        "pickup_energy_mwh": found[NO_PLAN].pickup_energy_mwh,
        "status": outcome.status,
        "gap": outcome.gap,
    }
    return figures, tables


def _with_plan(
    start: Callable[..., StartUp], part: tuple[str, tuple[Grid, pd.DataFrame]]
) -> tuple[str, StartUp]:
    name, (grid, plan) = part
    with isolated() as record:
        start_up = start(grid, priorities=False, plan=plan)
    replay(Record([f"With the plan {name}: {one}" for one in record.warnings], record.solvers))
    return name, start_up


def _comparison(found: dict[str, StartUp]) -> dict[str, pd.DataFrame]:
    rows = [
        {
            "plan": name,
            "pickup_energy_mwh": start_up.pickup_energy_mwh,
            "gain_mwh": start_up.pickup_energy_mwh - found[NO_PLAN].pickup_energy_mwh,
            "units_restored": (start_up.sequence.status == "restored").sum(),
            "status": start_up.outcome.status,
            "gap": start_up.outcome.gap,
        }
        for name, start_up in found.items()
    ]

    def stacked(table: str) -> pd.DataFrame:
        parts = {name: getattr(start_up, table) for name, start_up in found.items()}
        return pd.concat(parts, names=["plan"]).reset_index("plan")

    return {
        "pickup": pd.DataFrame(rows),
        "plan_sequences": stacked("sequence").drop(columns="priority_mwh"),
        "plan_power_curves": stacked("power_curve"),
    }
