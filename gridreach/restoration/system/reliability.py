"""Loss of load over every failure of a few units and circuits (siting paper, 18 and 21)."""

import math
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.grid.model import Grid
from gridreach.parallel import batches, run_parts
from gridreach.restoration.system.shedding import NOTICEABLE_MW, Shedding
from gridreach.restoration.system.stress import Trial

LIMIT_STATE_BUSES = 100_000_000
LISTED_STATES = 1000
HOURS_A_YEAR = 8760
_PART_CELLS, _PART_STATES = 400_000, 5000


def outage_rates(units: pd.DataFrame) -> pd.Series:
    """The forced outage rate of each unit, or an error that names those without one."""
    rates = units.forced_outage_rate.where(units.max_mw > 0, 0.0)
    if rates.isna().any():
        raise InputError(
            f"unit {listing(rates.index[rates.isna()])} has no forced_outage_rate. Give it in a "
            "`units` table (0 for one that never fails); `gridreach new units` writes one"
        )
    return rates


def failure_chances(grid: Grid, order: int) -> np.ndarray:
    """The unavailability of each circuit and then each unit, if their states can be enumerated."""
    rows = grid.branches.iloc[grid.circuits]
    down_hours = (rows.outages_per_year * rows.repair_hours).mask(rows.outages_per_year == 0, 0.0)
    rates = grid.running_units.forced_outage_rate.where(grid.running_units.max_mw > 0, 0.0)
    elements = int((down_hours != 0).sum() + (rates != 0).sum())
    states = sum(math.comb(elements, failed) for failed in range(order + 1))
    if states * len(grid.buses) > LIMIT_STATE_BUSES:
        raise InputError(
            f"order {order} has {states:,} states, past the limit of "
            f"{LIMIT_STATE_BUSES // len(grid.buses):,} for {len(grid.buses):,} buses. Lower "
            "`order`, "
            "give elements that do not matter an outage rate of 0, or sample with stress_test"
        )
    if down_hours.isna().any():
        raise InputError(
            f"branch {listing(rows.index[down_hours.isna()].unique())} has no outages_per_year or "
            "repair_hours. Give them in a `branches` table; `gridreach new branches` writes one"
        )
    return np.concatenate(
        [down_hours / (HOURS_A_YEAR + down_hours), outage_rates(grid.running_units)]
    )


def enumerate_failures(trial: Trial, order: int) -> dict[str, pd.DataFrame]:
    """Each plan's indices, and the states that add most to its expected shed."""
    grid, chances = trial.grid, failure_chances(trial.grid, order)
    uncertain = np.flatnonzero((chances > 0) & (chances < 1))
    states = [
        state for failed in range(order + 1) for state in combinations(uncertain.tolist(), failed)
    ]
    odds = (chances / np.where(chances < 1, 1 - chances, 1)).tolist()
    intact = np.prod(1 - chances[uncertain])
    probability = intact * np.array(
        [math.prod(odds[element] for element in state) for state in states]
    )
    size = min(_PART_CELLS // (grid.node_count * len(trial.plans)), _PART_STATES)
    # As arrays, with -1 for no element, millions of states are quick to send.
    parts = [
        np.array([(*state, *[-1] * (order - len(state))) for state in part], int)
        for part in batches(states, size)
    ]
    work = partial(_total_shed_mw, trial.shedding(), trial.plans_mw, chances < 1)
    shed_mw = np.concatenate(list(run_parts(work, parts, "Evaluating failures")), axis=1)
    shed_mw[shed_mw <= NOTICEABLE_MW] = 0.0
    expected_mw = probability * shed_mw
    indices = pd.DataFrame(
        {
            "plan": list(trial.plans),
            "lolp": (probability * (shed_mw > 0)).sum(axis=1),
            "expected_shed_mw": expected_mw.sum(axis=1),
            "eens_mwh": HOURS_A_YEAR * expected_mw.sum(axis=1),
            "covered_probability": probability.sum(),
            "states": len(states),
        }
    )
    names = [f"branch {label}" for label in grid.branches.index[grid.circuits]]
    names += [f"unit {label}" for label in grid.running_units.index]
    worst = [
        (
            name,
            " and ".join(names[element] for element in states[state]) or "nothing",
            probability[state],
            shed_mw[plan, state],
            HOURS_A_YEAR * expected_mw[plan, state],
        )
        for plan, name in enumerate(trial.plans)
        for state in np.argsort(-expected_mw[plan], kind="stable")[:LISTED_STATES]
        if shed_mw[plan, state]
    ]
    columns = ["plan", "failed", "probability", "shed_mw", "eens_mwh"]
    return {"reliability": indices, "failures": pd.DataFrame(worst, columns=columns)}


def _total_shed_mw(
    evaluator: Shedding, plans_mw: np.ndarray, usually_up: np.ndarray, states: np.ndarray
) -> np.ndarray:
    up = np.tile(usually_up, (len(states), 1))
    up[np.nonzero(states >= 0)[0], states[states >= 0]] = False
    circuits_up, units_up = np.hsplit(up, [len(usually_up) - len(evaluator.supply.unit_mw)])
    return evaluator.fresh().shed_mw(circuits_up.copy(), units_up, plans_mw).sum(axis=2)
