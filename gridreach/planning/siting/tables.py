"""A solved front as tables, with a warning for all that a reader must not miss."""

from typing import Any

import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.plans import PLAN_COLUMNS
from gridreach.grid.reach import Reach
from gridreach.planning.siting.access import Access
from gridreach.planning.siting.front import Point, Solution
from gridreach.planning.siting.inputs import SitingInputs

# Sizes below this share of the peak load are the solver's rounding.
_DUST_SHARE = 1e-6


def tidy_plans(points: list[Point], inputs: SitingInputs) -> list[pd.DataFrame]:
    """Each point's plan, without the sizes that are the solver's rounding."""
    return [_tidy(point.solution.plan, inputs) for point in points]


def point_tables(
    points: list[Point], avoided: pd.DataFrame, access: Access, reach: Reach
) -> dict[str, pd.DataFrame]:
    """The tables of all points, which are numbered from 1. `avoided` has a row for each."""
    worths = avoided[["avoided_mwh", "avoided_standard_error_mwh"]].to_numpy().tolist()
    by_point = [
        _point_tables(number, point, plan, access, reach, worth)
        for number, (point, plan, worth) in enumerate(
            zip(points, tidy_plans(points, access.inputs), worths, strict=True), 1
        )
    ]
    tables = {
        name: pd.concat(
            [one[name] for one in by_point if len(one[name])] or [empty], ignore_index=True
        )
        for name, empty in by_point[0].items()
    }
    _warn_of_shortfalls(tables["shortfalls"])
    return tables


def least_cost_table(least_cost: Solution, inputs: SitingInputs) -> pd.DataFrame:
    """The plan of least cost."""
    _warn_of_dumping(least_cost, inputs)
    return _tidy(least_cost.plan[PLAN_COLUMNS], inputs).reset_index()


def _tidy(plan: pd.DataFrame, inputs: SitingInputs) -> pd.DataFrame:
    return plan.mask(plan < _DUST_SHARE * inputs.load_mw.sum(axis=1).max(), 0.0)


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
        {reach.level: level, **access.indices(plan, rows)}
        for level, rows in reach.by_level.set_index("bus").groupby(reach.level, sort=False)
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
    sites = int(plan[PLAN_COLUMNS].any(axis=1).sum())
    investment += inputs.candidates.site_cost * sites
    payments = inputs.finance.capital_recovery_factor * investment
    return {
        "annual_cost": solution.annual_cost,
        **access.of_plan(plan, reach),
        "avoided_unserved_mwh": avoided[0],
        "avoided_unserved_standard_error_mwh": avoided[1],
        **plan[PLAN_COLUMNS].sum(),
        "sites": sites,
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
    start_mwh = inputs.battery.start_soc * (
        least_cost.plan.battery_mwh.sum() + inputs.stores.energy_mwh.sum()
    )
    dumped_mwh = 365 * (ends.share * (ends.stored_mwh - start_mwh)).sum()
    if (
        least_cost.plan.battery_mwh.any()
        and dumped_mwh > 1e-5 * inputs.year_hours @ inputs.load_mw.sum(axis=1)
    ):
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
