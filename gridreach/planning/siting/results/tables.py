"""A solved front as tables, with a warning for all that a reader must not miss."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.analysis.reach import Reach
from gridreach.grid.plans import HARDENING_COLUMNS
from gridreach.planning.siting.formulation.access import Access
from gridreach.planning.siting.formulation.choices import most_sizes
from gridreach.planning.siting.inputs import SitingInputs
from gridreach.planning.siting.search.front import Point
from gridreach.planning.siting.search.solution import Solution
from gridreach.technologies.catalogue import PLAN_COLUMNS

# Sizes below this share of the peak load are the solver's rounding.
_DUST_SHARE = 1e-6


def tidy(plan: pd.DataFrame, inputs: SitingInputs) -> pd.DataFrame:
    """A plan without the sizes that are the solver's rounding."""
    return plan.mask(plan < _DUST_SHARE * inputs.peak_load_mw, 0.0)


def point_tables(
    points: list[Point], avoided: pd.DataFrame, access: Access, reach: Reach
) -> dict[str, pd.DataFrame]:
    """The tables of all points, which are numbered from 1. `avoided` has a row for each."""
    worths = avoided[["avoided_mwh", "avoided_standard_error_mwh"]].to_numpy().tolist()
    by_point = [
        _point_tables(number, point, access, reach, worth)
        for number, (point, worth) in enumerate(zip(points, worths, strict=True), 1)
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
    if inputs.candidates.are_choices:
        _warn_of_held_sizes(least_cost, inputs)
    return tidy(least_cost.plan[PLAN_COLUMNS], inputs).reset_index()


def built_figures(solution: Solution, inputs: SitingInputs) -> dict[str, Any]:
    """The totals of a plan, and its investment. Lines are counted where any may be hardened."""
    plan, lines = tidy(solution.plan[PLAN_COLUMNS], inputs), _lines(solution, inputs)
    sites = int(plan.any(axis=1).sum())
    investment = sum(price * solution.plan[name].sum() for name, price in inputs.prices.items())
    investment += inputs.candidates.site_cost * sites + lines.cost.sum()
    of_lines = {
        "hardened_branches": len(lines),
        "hardened_km": lines.length_km.sum(skipna=False),
        "hardening_investment": lines.cost.sum(),
    }
    return {
        **plan.sum(),
        "sites": sites,
        **(of_lines if len(solution.hardened) else {}),
        "investment": investment,
    }


def hardening_rows(solutions: Mapping[int, Solution], inputs: SitingInputs) -> pd.DataFrame:
    """The branches that each point hardens, with their costs."""
    rows = {point: _lines(solution, inputs) for point, solution in solutions.items()}
    return pd.concat(rows, names=["point", "branch"]).reset_index()


def mix_table(points: list[Point], avoided: pd.DataFrame, inputs: SitingInputs) -> pd.DataFrame:
    """Each mix beside its rivals. `avoided` has a row for each point, and then for each rival."""
    numbered = list(enumerate(points, start=1))
    plans = [(number, "best", point.solution) for number, point in numbered]
    plans += [(number, *one) for number, point in numbered for one in point.solution.alone.items()]
    rows = [
        {
            "point": number,
            "extra_budget": points[number - 1].extra_budget,
            "mix": mix,
            "annual_cost": solution.annual_cost,
            "avoided_unserved_mwh": worth.avoided_mwh,
            "avoided_unserved_standard_error_mwh": worth.avoided_standard_error_mwh,
            "avoided_cost": worth.avoided_cost,
            **built_figures(solution, inputs),
        }
        for (number, mix, solution), worth in zip(plans, avoided.itertuples(), strict=True)
        if points[number - 1].solution.alone
    ]
    return pd.DataFrame(rows).sort_values("point", kind="stable", ignore_index=True)


def _lines(solution: Solution, inputs: SitingInputs) -> pd.DataFrame:
    cost = inputs.hardening_cost[solution.hardened]
    return inputs.grid.branches.loc[cost.index, HARDENING_COLUMNS].assign(cost=cost)


def _point_tables(
    number: int,
    point: Point,
    access: Access,
    reach: Reach,
    avoided: list[float],
) -> dict[str, pd.DataFrame]:
    solution, plan = point.solution, tidy(point.solution.plan, access.inputs)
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
    built = built_figures(solution, inputs)
    payments = inputs.finance.capital_recovery_factor * built["investment"]
    return {
        "annual_cost": solution.annual_cost,
        **access.of_plan(plan, reach),
        "avoided_unserved_mwh": avoided[0],
        "avoided_unserved_standard_error_mwh": avoided[1],
        **built,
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
        and dumped_mwh > 1e-5 * inputs.setting.steps.year_hours @ inputs.load_mw.sum()
    ):
        warn(
            f"At the least cost, batteries take in {dumped_mwh:,.0f} MWh a year that they never "
            "give back, so they are sized to swallow a surplus. In a `units` table, allow export "
            "with a negative min_mw, or make the surplus dispatchable."
        )


def _warn_of_held_sizes(least_cost: Solution, inputs: SitingInputs) -> None:
    """A size that reaches its big M might have been larger without the choice of sites."""
    for technology in inputs.technologies:
        for column, most in most_sizes(inputs, technology).items():
            held = most[np.isclose(least_cost.plan[column], most) & (most < inputs.sites[column])]
            if len(held):
                warn(
                    f"With a choice of sites, {column} at a bus is held to {held.max():,.4g}, "
                    f"and the least cost reaches that. To allow more, give candidates.max_{column}."
                )


def _warn_of_shortfalls(shortfalls: pd.DataFrame) -> None:
    for kind, rows in shortfalls.groupby("kind", sort=False):
        worst = rows.loc[rows.amount_mw.idxmax()]
        warn(
            f"{str(kind).capitalize()} in point {listing(rows.point.unique(), most=4)}: at most "
            f"{worst.amount_mw:,.4g} MW, at bus {worst.bus} on day {worst.day} at hour "
            f"{worst.hour:g}. The shortfalls table has every place and hour."
        )
