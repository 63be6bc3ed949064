"""Unserved energy of plans under named damage and under sampled events."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridreach.equipment import Battery
from gridreach.errors import InputError
from gridreach.grid.damage import Damage
from gridreach.grid.events import Conditions, GridEvents
from gridreach.grid.model import Grid
from gridreach.grid.plans import event_power_mw
from gridreach.parallel import add_up, batches, run_parts
from gridreach.restoration.system.shedding import NOTICEABLE_MW, Shedding
from gridreach.restoration.system.supply import event_demand_mw
from gridreach.solver import SolverOptions
from gridreach.tables import labelled

LIMIT_EVALUATIONS = 20_000_000
TAIL_SHARE = 0.05
# Samples are drawn in blocks of bounded memory. A part's sums are large, so parts are few.
_BLOCK_CELLS, _MOST_PARTS = 500_000, 256
_CONTINGENCIES_A_PART = 200


@dataclass(frozen=True)
class Trial:
    """A grid and the `plans` to try on it, from `read_plans`."""

    grid: Grid
    plans: Mapping[str, pd.DataFrame]
    battery: Battery
    conditions: Conditions
    solver: SolverOptions

    @property
    def plans_mw(self) -> np.ndarray:
        """What each plan gives at each node."""
        powers = (
            event_power_mw(plan, self.battery, self.conditions) for plan in self.plans.values()
        )
        return np.array([self.grid.at_nodes(power_mw) for power_mw in powers])

    def shedding(self) -> Shedding:
        """A new evaluator of events."""
        return Shedding(self.grid, self.conditions, self.solver)

    def by_bus(self, by_node: np.ndarray) -> np.ndarray:
        """Share values on the last axis among fused buses, in proportion to their demand."""
        buses = self.grid.buses
        demand_mw = event_demand_mw(self.grid, self.conditions)
        shares = (demand_mw / demand_mw.groupby(buses.node).transform("sum")).fillna(0.0)
        return by_node[..., buses.node] * shares.to_numpy()


def under_contingencies(
    trial: Trial, contingencies: Mapping[str, Damage]
) -> dict[str, pd.DataFrame]:
    """Each plan's loss under each named damage, in total and by bus."""
    survivors = [
        damage.survivors(trial.grid, f"contingencies.{name}")
        for name, damage in contingencies.items()
    ]
    work = partial(_shed_mw, trial.shedding(), trial.plans_mw)
    parts = batches(survivors, _CONTINGENCIES_A_PART)
    shed_mw = np.concatenate(list(run_parts(work, parts, "Evaluating contingencies")), axis=1)
    lost_mwh = trial.conditions.duration_hours * shed_mw
    total_mwh = lost_mwh.sum(axis=2)
    axes = {"plan": list(trial.plans), "contingency": list(contingencies)}
    by_bus = labelled(**axes, bus=trial.grid.buses.index)
    by_bus["unserved_mwh"] = trial.by_bus(lost_mwh).ravel()
    return {
        "contingencies": labelled(**axes).assign(
            unserved_mwh=total_mwh.ravel(), avoided_mwh=(total_mwh[0] - total_mwh).ravel()
        ),
        "contingency_buses": by_bus[by_bus.unserved_mwh > NOTICEABLE_MW],
    }


def check_sampling(trial: Trial, events: GridEvents) -> None:
    """Refuse more events than can be evaluated."""
    count = events.samples * len(events.survival_levels) * len(trial.plans)
    if count > LIMIT_EVALUATIONS:
        raise InputError(
            f"{count:,} evaluations (samples times levels times plans) is past the limit of "
            f"{LIMIT_EVALUATIONS:,}. Lower events.samples, or use fewer levels or plans"
        )


def under_events(trial: Trial, events: GridEvents) -> dict[str, pd.DataFrame]:
    """Each plan's loss in the same sampled events: by level, overall, by bus and by branch."""
    check_sampling(trial, events)
    size = min(_BLOCK_CELLS // (len(events.survival_levels) * trial.grid.node_count), 5000)
    blocks = batches(range(events.samples), size)
    parts = batches(blocks, math.ceil(len(blocks) / _MOST_PARTS))
    sample = partial(
        _sample,
        trial.shedding(),
        trial.plans_mw,
        trial.grid.circuits,
        events,
        events.survival_factors,
    )
    found = run_parts(partial(_sample_each, sample), parts, "Evaluating events")
    losses_mwh, node_sums, failed_sums = add_up(found)
    lost_mwh = np.concatenate(losses_mwh, axis=2)
    weights, names = events.probabilities, list(trial.plans)
    by_level = [
        {"plan": name, "availability": level}
        | _statistics(lost_mwh[plan, [row]], lost_mwh[0, [row]], np.ones(1))
        for plan, name in enumerate(names)
        for row, level in enumerate(events.survival_levels)
    ]
    overall = [
        {"plan": name} | _statistics(lost_mwh[plan], lost_mwh[0], weights)
        for plan, name in enumerate(names)
    ]
    mean_mwh, square = node_sums / events.samples
    error_mwh = np.sqrt(np.maximum(square - mean_mwh**2, 0) / (events.samples - 1))
    return {
        "overall": pd.DataFrame(overall),
        "events": pd.DataFrame(by_level),
        "bus_losses": labelled(plan=names, bus=trial.grid.buses.index).assign(
            unserved_mwh=trial.by_bus(mean_mwh).ravel(),
            unserved_standard_error_mwh=trial.by_bus(error_mwh).ravel(),
        ),
        "branch_costs": _branch_costs(trial, lost_mwh, failed_sums, weights),
    }


def _shed_mw(
    evaluator: Shedding, plans_mw: np.ndarray, survivors: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    circuits_up, units_up = (np.array(side) for side in zip(*survivors, strict=True))
    return evaluator.fresh().shed_mw(circuits_up, units_up, plans_mw)


def _sample_each(sample: Callable[[Sequence[int]], Any], blocks: Sequence[Sequence[int]]) -> Any:
    return add_up(map(sample, blocks))


def _sample(
    evaluator: Shedding,
    plans_mw: np.ndarray,
    circuits: np.ndarray,
    events: GridEvents,
    factors: np.ndarray,
    block: Sequence[int],
) -> tuple[list[np.ndarray], np.ndarray, np.ndarray]:
    """Losses by plan, level and sample; their moments by node; and those where a branch failed.

    The losses come in a list, so that adding blocks strings them together.
    """
    start, count = block[0], len(block)
    generator, shedding = events.generator("stress", start), evaluator.fresh()
    circuit_draws = generator.random((count, len(circuits)))
    units_up = generator.random((count, len(shedding.supply.unit_mw))) < events.unit_availability
    lost_mwh = np.empty((len(plans_mw), len(events.survival_levels), count))
    node_mwh = np.zeros((len(plans_mw), count, plans_mw.shape[1]))
    failed_sums = np.empty((3, *lost_mwh.shape[:2], len(factors)))
    for row, level in enumerate(events.survival_levels):
        circuits_up = circuit_draws < level * factors[circuits]
        by_node = events.duration_hours * shedding.shed_mw(circuits_up, units_up, plans_mw)
        lost_mwh[:, row] = by_node.sum(axis=2)
        node_mwh += events.probabilities[row] * by_node
        failed = np.zeros((len(factors), count), bool)
        np.logical_or.at(failed, circuits, ~circuits_up.T)
        for power in range(3):
            # einsum adds in one fixed order, where a BLAS product would depend on its threads.
            failed_sums[power, :, row] = np.einsum("ps,bs->pb", lost_mwh[:, row] ** power, failed)
    return [lost_mwh], np.array([node_mwh.sum(axis=1), (node_mwh**2).sum(axis=1)]), failed_sums


def _statistics(
    lost_mwh: np.ndarray, baseline_mwh: np.ndarray, weights: np.ndarray
) -> dict[str, float]:
    """Arrays are levels by samples. One sample's levels share their random numbers."""

    def mean_and_error(values: np.ndarray) -> tuple[float, float]:
        by_sample = (weights[:, None] * values).sum(axis=0)
        return by_sample.mean(), by_sample.std(ddof=1) / np.sqrt(len(by_sample))

    order = np.argsort(lost_mwh, axis=None)[::-1]
    share = np.cumsum(np.repeat(weights, lost_mwh.shape[1])[order]) / lost_mwh.shape[1]
    threshold_mwh = lost_mwh.ravel()[order[np.searchsorted(share, TAIL_SHARE)]]
    tail_mwh = threshold_mwh + np.maximum(lost_mwh - threshold_mwh, 0) / TAIL_SHARE
    figures = {}
    for name, values in {
        "unserved": lost_mwh,
        "avoided": baseline_mwh - lost_mwh,
        "worst_5_percent": tail_mwh,
    }.items():
        figures[f"{name}_mwh"], figures[f"{name}_standard_error_mwh"] = mean_and_error(values)
    return figures


def _branch_costs(
    trial: Trial, lost_mwh: np.ndarray, failed_sums: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """Compared within each level, since across levels a failure also signals a worse event."""
    all_sums = np.array([(lost_mwh**power).sum(axis=2) for power in range(3)])[..., None]
    means, variances, enough = [], [], []
    with np.errstate(divide="ignore", invalid="ignore"):
        for count, total, square in (failed_sums, all_sums - failed_sums):
            means.append(total / count)
            variances.append(np.maximum(square / count - means[-1] ** 2, 0) / (count - 1))
            enough.append(count > 1)
        shares = weights[:, None] * (enough[0] & enough[1])
        shares = shares / shares.sum(axis=1, keepdims=True)
    cost_mwh, error_mwh = (
        (shares * np.nan_to_num(values, posinf=0.0)).sum(axis=1)
        for values in (means[0] - means[1], np.sqrt(variances[0] + variances[1]))
    )
    table = labelled(plan=list(trial.plans), branch=trial.grid.branches.index).assign(
        cost_mwh=cost_mwh.ravel(), cost_standard_error_mwh=error_mwh.ravel()
    )
    ranks = np.argsort(-cost_mwh, axis=1, kind="stable")
    return table.iloc[(ranks + cost_mwh.shape[1] * np.arange(len(ranks))[:, None]).ravel()]
