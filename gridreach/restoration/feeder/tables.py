"""A checked schedule as tables."""

from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.feeder.model import Flow
from gridreach.grid.model import Grid
from gridreach.grid.result_tables import network_tables
from gridreach.restoration.feeder.order import on_branches, switching_order
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import Step
from gridreach.restoration.feeder.search.stages import Restoration
from gridreach.restoration.feeder.violations import warn_if_always_strained
from gridreach.solver import SolverOptions

_ITINERARY = ["truck", "place", "from_hour", "to_hour", "delivered_kwh", "left_kwh"]
_NOTABLE_GAP = 0.02


def findings(
    restoration: Restoration, problem: Problem, grid: Grid, solver: SolverOptions
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """The figures and tables, with a warning for whatever falls short."""
    schedule, value, bound, outcome, ignores_limits = restoration
    is_far = value < (1 - max(solver.gap_or(), _NOTABLE_GAP)) * bound
    has_bound = not (is_far and ignores_limits)
    tables = _step_tables(schedule, problem)
    steps = tables["steps"]
    if len(failing := steps[~steps.ac_feasible]):
        warn(f"Step {listing(failing.step)} fails the AC check: {failing.cause.iloc[0]}.")
    if outcome.status == "time_limit":
        shortfall = outcome.shortfall() if has_bound else "the solver stopped at its time limit"
        warn(f"The schedule is the best found: {shortfall}. Raise solver.time_limit_seconds.")
    elif not has_bound:
        warn(
            "Load is shed to keep voltages or ratings, and there is no bound on how much of it "
            "could be served: linear flows prove none with unbalanced phases, shunts, or loads "
            "that follow the voltage. More `effort` may find a better schedule."
        )
    elif is_far:
        warn(
            f"The schedule is {100 * (1 - value / bound):.3g} % below its bound, which may be out "
            "of reach. More `effort` may narrow that."
        )
    if not problem.feeder.is_balanced and (outcome.gap > 0 or len(failing)):
        warn_if_always_strained(problem)
    summary = {
        "served_kwh": problem.step_hours * steps.served_kw.sum(),
        "demand_kwh": problem.step_hours * steps.demand_kw.sum(),
        "weighted_served_kwh": value,
        "weighted_bound_kwh": bound,
        "gap": outcome.gap,
        "is_gap_meaningful": has_bound,
        "status": outcome.status,
        "switch_operations": (tables["switching"].action != "repaired").sum(),
        "ac_feasible": failing.empty,
        "min_voltage_pu": steps.min_voltage_pu.min(),
    }
    drawing = network_tables(grid)
    ties = problem.branches[problem.branches.table == "switch"]
    if len(ties := ties[~ties.index.isin(grid.branches.index)]):
        ties = ties[["from_bus", "to_bus"]].assign(in_service=ties.is_closed, circuits=1)
        drawing["branches"] = pd.concat([drawing["branches"], ties.reset_index()])
    return summary, tables | drawing


def _step_tables(schedule: list[Step], problem: Problem) -> dict[str, pd.DataFrame]:
    """Steps are numbered from 1."""
    steps, buses, branches, sources, phases = [], {}, {}, {}, {}
    load_kw = problem.feeder.buses.load_kw
    for t, step in enumerate(schedule):
        state, flow = step.state, step.flow
        solved = flow or Flow.dead(state.sources)
        volts = solved.voltages.set_index("bus").voltage_pu
        phases[t + 1] = solved.voltages
        # Of the nameplate, as pandapower has it.
        loading = solved.loading * problem.branches.limit_share
        buses[t + 1] = state.buses.assign(
            demand_kw=load_kw * problem.scales[t],
            served_kw=load_kw * problem.scales[t] * (state.buses.load_scale > 0),
            voltage_pu=volts.groupby("bus").min(),
        )
        branches[t + 1] = state.branches.assign(
            is_damaged=problem.branches.first_step > t, loading_percent=100 * loading
        ).reset_index()
        given = (flow or state).sources
        sources[t + 1] = given.assign(stored_kwh=given.source.map(step.stored_kwh).astype(float))
        steps.append(
            {
                "step": t + 1,
                "hour": t * problem.step_hours,
                "demand_kw": buses[t + 1].demand_kw.sum(),
                "served_kw": buses[t + 1].served_kw.sum(),
                "islands": state.buses.island.nunique(),
                "losses_kw": flow.losses_kw if flow else np.nan,
                "min_voltage_pu": volts.min(),
                "max_voltage_pu": volts.max(),
                "max_loading_percent": 100 * loading.max(),
                "ac_feasible": not step.faults,
                "cause": "; ".join(step.faults) or None,
            }
        )
    by_step = {"bus_states": buses, "branch_states": branches, "source_states": sources}
    by_step |= {} if problem.feeder.is_balanced else {"phase_voltages": phases}
    return {
        "steps": pd.DataFrame(steps),
        "switching": _switching(schedule, problem),
        "switching_order": switching_order(schedule, problem),
        "itineraries": _itineraries(schedule, problem),
    } | {
        name: pd.concat(parts, names=["step"]).reset_index("step")
        for name, parts in by_step.items()
    }


def _switching(schedule: list[Step], problem: Problem) -> pd.DataFrame:
    """At each time, switches open before any close, so that no loop is made on the way."""
    rows, branches = [], problem.branches
    before = branches.is_closed
    for span in problem.periods:
        is_whole, hour = branches.first_step <= span.start, span.start * problem.step_hours
        now = schedule[span.start].state.branches.is_closed.where(is_whole, branches.is_closed)
        actions = {
            "open": before & ~now,
            "repaired": (branches.first_step == span.start) & (span.start > 0),
            "close": now & ~before,
        }
        for action, chosen in actions.items():
            rows += [{"hour": hour} | row for row in on_branches(action, branches[chosen])]
        before = now
    return pd.DataFrame(rows, columns=["hour", "action", "branch", "from_bus", "to_bus"])


def _itineraries(schedule: list[Step], problem: Problem) -> pd.DataFrame:
    rows, hours = [], problem.step_hours
    for name in (one.name for one in problem.suppliers if one.trips):
        given = [(step.flow or step.state).sources for step in schedule]
        given_kw = [one.power_kw[one.source == name].sum() for one in given]
        places = [step.places[name] for step in schedule]
        for place, group in groupby(problem.steps, places.__getitem__):
            stay = list(group)
            where = "on the road" if place is None else str(place)
            delivered_kwh = hours * sum(given_kw[t] for t in stay)
            left_kwh = schedule[stay[-1]].stored_kwh[name]
            from_hour, to_hour = stay[0] * hours, (stay[-1] + 1) * hours
            rows.append((name, where, from_hour, to_hour, delivered_kwh, left_kwh))
    return pd.DataFrame(rows, columns=_ITINERARY)
