"""The limits that a feeder breaks even with no damage."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.feeder.model import TOLERANCE, Flow
from gridreach.restoration.feeder.problem import NetworkLimits, Problem
from gridreach.restoration.feeder.schedule import PowerFlows, Step, unaided_steps

# Any damage shifts every flow a little, which is no reason to shed what stands at a moved limit.
# A transfer lowers the voltage, and the same load then draws more current.
_HEADROOM, _CURRENT_HEADROOM = 1e-3, 0.02


def with_violations_tolerated(problem: Problem) -> Problem:
    """Each limit that the undamaged feeder breaks at a step is moved, and a warning names it."""
    flows = [step.flow or Flow.dead(step.state.sources) for step in _undamaged_steps(problem)]
    breaches = [_breaches(flow, own) for flow, own in zip(flows, problem.limits, strict=True)]
    limits = list(map(tolerant_limits, flows, problem.limits))
    if found := _in_words(*(pd.concat(kind) for kind in zip(*breaches, strict=True))):
        warn(
            f"Even with no damage, {'; '.join(found)}. That much is tolerated. Set "
            "`existing_violations: shed` to shed load for it."
        )
    return replace(problem, limits=limits)


def tolerant_limits(undamaged: Flow, own: NetworkLimits) -> NetworkLimits:
    """The limits, with each that the undamaged feeder breaks moved to what it has."""
    low_pu, high_pu, loading = _breaches(undamaged, own)
    voltage, most_loading = own.voltage.copy(), own.loading.copy()
    voltage.loc[low_pu.index, "min_pu"] = low_pu * (1 - _HEADROOM)
    voltage.loc[high_pu.index, "max_pu"] = high_pu * (1 + _HEADROOM)
    most_loading.loc[loading.index] = loading * (1 + _CURRENT_HEADROOM)
    return NetworkLimits(voltage, most_loading)


def warn_if_always_strained(problem: Problem) -> None:
    """Else load that is shed for a fault of the model would be put down to the damage."""
    heaviest = problem.excerpt([int(problem.worth.sum(axis=1).argmax())])
    if faults := next(_undamaged_steps(heaviest)).faults:
        warn(
            f"Even with no damage, at this load and with only the substation, {'; '.join(faults)}. "
            "That is no effect of the damage, but the schedule must keep those limits too."
        )


def _undamaged_steps(problem: Problem) -> Iterator[Step]:
    whole = replace(problem, substation_step=0, cold_steps=0)
    closed = np.tile(problem.branches.is_closed, (len(problem.steps), 1))
    return unaided_steps(whole, closed, PowerFlows(problem.feeder))


def _breaches(flow: Flow, limits: NetworkLimits) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The voltages of the buses that are low and that are high, and each overload."""
    buses = flow.voltages.groupby("bus").voltage_pu.agg(["min", "max"])
    buses = buses.reindex(limits.voltage.index)
    return (
        buses["min"][buses["min"] < limits.voltage.min_pu - TOLERANCE],
        buses["max"][buses["max"] > limits.voltage.max_pu + TOLERANCE],
        flow.loading[flow.loading > 1 + TOLERANCE],
    )


def _in_words(low_pu: pd.Series, high_pu: pd.Series, loading: pd.Series) -> list[str]:
    """Each kind of breach, the worst first."""
    kinds = {
        "branch {} is loaded up to {:.1%}": loading.sort_values()[::-1],
        "bus {} is low, down to {:.4f} per unit": low_pu.sort_values(),
        "bus {} is high, up to {:.4f} per unit": high_pu.sort_values()[::-1],
    }
    return [
        words.format(listing(values.index.unique()), values.iloc[0])
        for words, values in kinds.items()
        if len(values)
    ]
