"""A solved front as tables, with a warning for all that a reader must not miss."""

from typing import Any

import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.grid.reach import Reach
from gridreach.planning.pareto import dominated, knee
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.front import Point, Solution

# Sizes below this share of the peak load are the solver's rounding.
_DUST_SHARE = 1e-6


def front_tables(
    points: list[Point], least_cost: Solution, access: Access, reach: Reach
) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The tables of a front, with its points numbered from 1, and which point is suggested."""
    dust = _DUST_SHARE * access.inputs.load_mw.sum(axis=1).max()
    mean, levels = reach.mean.set_index("bus"), reach.by_level.set_index("bus")
    parts: dict[str, list[pd.DataFrame]] = {}
    for number, point in enumerate(points, start=1):
        solution = point.solution
        plan = solution.plan.mask(solution.plan < dust, 0.0)
        indices = [
            {"availability": level, **access.indices(plan, rows)}
            for level, rows in levels.groupby("availability", sort=False)
        ]
        keys = {
            "point": number,
            "extra_budget": point.extra_budget,
            "demand_weight": point.demand_weight,
        }
        for name, table in {
            "front": pd.DataFrame([_front_row(solution, plan, access, mean)]),
            "plans": plan[PLAN_COLUMNS].reset_index(),
            "accessibility": pd.DataFrame(indices),
            "dispatch": solution.dispatch,
            "shortfalls": solution.shortfalls,
        }.items():
            parts.setdefault(name, []).append(table.assign(**keys)[[*keys, *table]])
    tables = {
        name: pd.concat([part for part in frames if len(part)] or frames, ignore_index=True)
        for name, frames in parts.items()
    }
    cheapest = least_cost.plan[PLAN_COLUMNS]
    tables["least_cost_plan"] = cheapest.mask(cheapest < dust, 0.0).reset_index()
    front = tables["front"]
    benefits = front[["demand_access_mwh", "unit_access_mwh"]].fillna(0.0)
    row, is_clear = knee(front.annual_cost.to_numpy(), benefits.to_numpy())
    front["dominated"] = dominated(benefits.assign(thrift=-front.annual_cost).to_numpy())
    front["suggested"] = front.index == row
    _warn_of_shortfalls(tables["shortfalls"])
    for number, point in enumerate(points, start=1):
        if point.solution.outcome.status != "optimal":
            warn(f"Point {number} is not proven optimal: {point.solution.outcome.shortfall()}.")
    return tables, {"suggested_point": row + 1, "clear_knee": is_clear}


def _front_row(
    solution: Solution, plan: pd.DataFrame, access: Access, reach: pd.DataFrame
) -> dict[str, Any]:
    inputs, shortfalls = access.inputs, solution.shortfalls
    investment = sum(price * solution.plan[name].sum() for name, price in inputs.prices.items())
    payments = inputs.finance.capital_recovery_factor * investment
    return {
        "annual_cost": solution.annual_cost,
        **access.of_plan(plan, reach),
        **plan[PLAN_COLUMNS].sum(),
        "investment": investment,
        "annual_investment_cost": payments,
        "annual_operating_cost": solution.annual_cost - payments,
        "yearly_shed_mwh": float(shortfalls.yearly_mwh[shortfalls.kind == "load shed"].sum()),
        **access.indices(plan, reach),
        "status": solution.outcome.status,
        "gap": solution.outcome.gap,
    }


def _warn_of_shortfalls(shortfalls: pd.DataFrame) -> None:
    for kind, rows in shortfalls.groupby("kind", sort=False):
        worst = rows.loc[rows.amount_mw.idxmax()]
        warn(
            f"{str(kind).capitalize()} in point {listing(rows.point.unique(), most=4)}: at most "
            f"{worst.amount_mw:,.4g} MW, at bus {worst.bus} on day {worst.day} at hour "
            f"{worst.hour:g}. The shortfalls table has every place and hour."
        )
