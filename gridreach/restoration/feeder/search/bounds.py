"""Bounds that hold on any feeder, as they ignore its voltages and ratings."""

from dataclasses import replace

import numpy as np

from gridreach.restoration.feeder.problem import Problem


def reachable_worth(problem: Problem) -> np.ndarray:
    """By step, the weighted energy of all load that can be joined to a grid-forming source."""
    formers = [bus for one in problem.suppliers if one.voltage_pu for bus in one.buses]
    places, found = problem.feeder.buses.index.get_indexer(formers), []
    for span in problem.periods:
        parts = problem.parts(problem.fixed(span.start) | problem.free(span.start))
        is_reached = np.isin(parts, parts[np.append(places, problem.substation_buses(span.start))])
        found.append(problem.worth[span] @ is_reached)
    return np.concatenate(found)


def knows_what_sources_give(problem: Problem) -> bool:
    """Whether the model asks no more of any limited source than the AC flow does.

    Loads may fall with the voltage, and a capacitor may be switched off or cut out of an island.
    """
    feeder, has_islands = problem.feeder, any(one.voltage_pu for one in problem.suppliers)
    is_limited = has_islands or np.isfinite(feeder.substations.max_kw).any()
    return feeder.is_exact or not is_limited


def relaxed_problem(problem: Problem) -> Problem:
    """With ample reactive power, and loads that draw as little as the voltage limits allow."""
    least = float(np.clip(problem.least_pu**2, 0.1, 1))
    shunt_mva = problem.feeder.circuit.terminals.shunt_mva.abs().sum()
    ample_kvar = 1000 * (problem.cold_factor * problem.peak_mva + shunt_mva)
    suppliers = [
        replace(one, reactive_kvar=(-ample_kvar, ample_kvar), most_kva=np.inf)
        for one in problem.suppliers
    ]
    scales, priority = least * problem.scales, problem.priority / least
    return replace(problem, scales=scales, priority=priority, suppliers=suppliers)
