"""A solved front as tables, with a warning for all that a reader must not miss."""

from typing import Any

import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.plans import PLAN_COLUMNS, event_power_mw
from gridreach.grid.reach import Reach
from gridreach.planning.pareto import dominated, knee
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.front import Point, Solution
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.restoration.system.deficits import avoided_unserved_mwh

# Sizes below this share of the peak load are the solver's rounding.
_DUST_SHARE = 1e-6


def front_tables(
    points: list[Point], least_cost: Solution, access: Access, reach: Reach
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables of a front, and which point is suggested.

    Points are numbered from 1. Those of the first method are the front; any others are compared.
    """
    inputs = access.inputs
    dust = _DUST_SHARE * inputs.load_mw.sum(axis=1).max()
    plans = [point.solution.plan.mask(point.solution.plan < dust, 0.0) for point in points]
    powers_mw = [event_power_mw(plan, inputs.battery, access.events) for plan in plans]
    avoided = avoided_unserved_mwh(inputs.grid, access.events, pd.concat(powers_mw, axis=1))
    by_point = [
        _point_tables(number, point, plan, access, reach, worth)
        for number, (point, plan, *worth) in enumerate(zip(points, plans, *avoided, strict=True), 1)
    ]
    tables = {
        name: pd.concat(
            [one[name] for one in by_point if len(one[name])] or [empty], ignore_index=True
        )
        for name, empty in by_point[0].items()
    }
    count = sum(point.method == points[0].method for point in points)
    if count < len(points):
        tables["comparison"] = tables["front"].copy()
        tables["comparison"].insert(1, "method", [point.method for point in points])
        tables["comparison_plans"] = tables["plans"]
    front = tables["front"] = tables["front"][:count].copy()
    tables["plans"] = tables["plans"][tables["plans"].point <= count]
    cheapest = least_cost.plan[PLAN_COLUMNS]
    tables["least_cost_plan"] = cheapest.mask(cheapest < dust, 0.0).reset_index()
    is_served = points[0].method == "served_energy"
    aims = ["avoided_unserved_mwh"] if is_served else ["demand_access_mwh", "unit_access_mwh"]
    benefits = front[aims].fillna(0.0)
    # Access is only a proxy, so the suggestion also weighs the energy that a plan really saves.
    weighed = benefits.assign(avoided_unserved_mwh=front.avoided_unserved_mwh)
    row, is_clear = knee(front.annual_cost.to_numpy(), weighed.to_numpy())
    front["dominated"] = dominated(benefits.assign(thrift=-front.annual_cost).to_numpy())
    front["suggested"] = front.index == row
    _warn_of_shortfalls(tables["shortfalls"])
    _warn_of_dumping(least_cost, inputs)
    for number, point in enumerate(points, start=1):
        if point.solution.outcome.status != "optimal":
            warn(f"Point {number} is not proven optimal: {point.solution.outcome.shortfall()}.")
    return tables, {"suggested_point": row + 1, "clear_knee": is_clear}


def _point_tables(
    number: int,
    point: Point,
    plan: pd.DataFrame,
    access: Access,
    reach: Reach,
    avoided: list[float],
) -> dict[str, pd.DataFrame]:
    solution = point.solution
    indices = [
        {"availability": level, **access.indices(plan, rows)}
        for level, rows in reach.by_level.set_index("bus").groupby("availability", sort=False)
    ]
    keys = {
        "point": number,
        "extra_budget": point.extra_budget,
        "demand_weight": point.demand_weight,
    }
    tables = {
        "front": pd.DataFrame(
            [_front_row(solution, plan, access, reach.mean.set_index("bus"), avoided)]
        ),
        "plans": plan[PLAN_COLUMNS].reset_index(),
        "accessibility": pd.DataFrame(indices),
        "dispatch": solution.dispatch,
        "shortfalls": solution.shortfalls,
    }
    return {name: table.assign(**keys)[[*keys, *table]] for name, table in tables.items()}


def _front_row(
    solution: Solution,
    plan: pd.DataFrame,
    access: Access,
    reach: pd.DataFrame,
    avoided: list[float],
) -> dict[str, Any]:
    inputs, shortfalls = access.inputs, solution.shortfalls
    investment = sum(price * solution.plan[name].sum() for name, price in inputs.prices.items())
    payments = inputs.finance.capital_recovery_factor * investment
    return {
        "annual_cost": solution.annual_cost,
        **access.of_plan(plan, reach),
        "avoided_unserved_mwh": avoided[0],
        "avoided_unserved_standard_error_mwh": avoided[1],
        **plan[PLAN_COLUMNS].sum(),
        "investment": investment,
        "annual_investment_cost": payments,
        "annual_operating_cost": solution.annual_cost - payments,
        "yearly_shed_mwh": float(shortfalls.yearly_mwh[shortfalls.kind == "load shed"].sum()),
        **access.indices(plan, reach),
        "status": solution.outcome.status,
        "gap": solution.outcome.gap,
    }


def _warn_of_dumping(least_cost: Solution, inputs: SitingInputs) -> None:
    """A day may end above its start, so a battery can pass for a cheap way to spill."""
    ends = least_cost.dispatch.assign(share=inputs.steps.probability).groupby("day").last()
    start_mwh = inputs.battery.start_soc * least_cost.plan.battery_mwh.sum()
    dumped_mwh = 365 * (ends.share * (ends.stored_mwh - start_mwh)).sum()
    if dumped_mwh > 1e-5 * inputs.year_hours @ inputs.load_mw.sum(axis=1):
        warn(
            f"At the least cost, batteries take in {dumped_mwh:,.0f} MWh a year that they never "
            "give back, so they are sized to swallow a surplus. In a `units` table, allow export "
            "with a negative min_mw, or make the surplus dispatchable."
        )


def _warn_of_shortfalls(shortfalls: pd.DataFrame) -> None:
    for kind, rows in shortfalls.groupby("kind", sort=False):
        worst = rows.loc[rows.amount_mw.idxmax()]
        warn(
            f"{str(kind).capitalize()} in point {listing(rows.point.unique(), most=4)}: at most "
            f"{worst.amount_mw:,.4g} MW, at bus {worst.bus} on day {worst.day} at hour "
            f"{worst.hour:g}. The shortfalls table has every place and hour."
        )
