import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from support import make_grid, random_grid

import gridreach as gr
from gridreach.cases.inputs.events import read_sampling


def exact_matrix(grid, survival):
    """Enumerate every state of every circuit."""
    circuits = [
        (branch.from_bus, branch.to_bus, survival[branch.Index])
        for branch in grid.branches.itertuples()
        for _ in range(branch.circuits)
    ]
    matrix = np.zeros((len(grid.buses),) * 2)
    for state in itertools.product([True, False], repeat=len(circuits)):
        graph = nx.empty_graph(grid.buses.index)
        graph.add_edges_from(circuit[:2] for circuit in itertools.compress(circuits, state))
        chance = np.prod([p if up else 1 - p for (*_, p), up in zip(circuits, state, strict=True)])
        for island in nx.connected_components(graph):
            rows = [bus - 1 for bus in island]
            matrix[np.ix_(rows, rows)] += chance
    return matrix


@pytest.mark.parametrize("seed", range(4))
def test_sampled_reach_is_within_its_error_of_enumeration(seed):
    grid, factors = random_grid(seed, buses=6), {2: 0.5, 3: 1.6}
    levels = [0.7, 0.2, 0.45]
    events = gr.Events(availability=levels, samples=400_000, seed=seed, branch_factors=factors)
    priority = pd.Series({"G1": 3.0, "G2": 1.0})
    reach = gr.reachability(grid, events, priority, matrix_buses=None)
    for level in levels:
        survival = {label: min(1, level * factors.get(label, 1)) for label in grid.branches.index}
        exact = exact_matrix(grid, survival)
        assert np.abs(reach.matrix(level).to_numpy() - exact).max() < 0.004
        rows = reach.by_level[reach.by_level.availability == level]
        demand = exact @ grid.buses.load_mw / grid.buses.load_mw.sum()
        unit = exact[:, grid.units.bus[priority.index] - 1] @ priority / 4
        for name, truth in (("demand_reach", demand), ("unit_reach", unit)):
            error = rows[f"{name}_standard_error"].to_numpy()
            assert (np.abs(rows[name].to_numpy() - truth) <= 4.5 * error + 1e-9).all()


def test_standard_errors_by_hand():
    # Bus 1 reaches all the load if the one line survives, and none if not.
    grid = make_grid({1: 0, 2: 10}, [(1, 2)])
    reach = gr.reachability(grid, gr.Events(availability=[0.2, 0.6], samples=100_000))
    assert reach.by_level.demand_reach_standard_error[0] == pytest.approx((0.16 / 1e5) ** 0.5, 0.02)
    # Its mean over the levels is 1, 0.5 or 0 with chances 0.2, 0.4 and 0.4: a variance of 0.14.
    assert reach.mean.demand_reach_standard_error[0] == pytest.approx((0.14 / 1e5) ** 0.5, 0.02)


def test_the_weakest_rts24_pair(rts24):
    reach = gr.reachability(rts24, gr.Events(availability=0.9, samples=200_000), matrix_buses=None)
    assert reach.matrix(0.9).min().min() == pytest.approx(0.874, abs=0.003)


def test_results_do_not_depend_on_the_workers(rts24):
    one, two = (gr.reachability(rts24, gr.Events(samples=999), jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.by_level, two.by_level, check_exact=True)


def test_the_extreme_levels_are_exact(rts24):
    rows = gr.reachability(rts24, gr.Events(availability=[0, 1], samples=20)).by_level
    assert np.allclose(rows.demand_reach, [*(rts24.buses.load_mw / 2850), *[1] * 24])


def test_factors_from_length(rts24):
    factors = read_sampling(
        gr.Events(factor_per_100_km=0.5, branch_factors={"31": 0.8}), rts24
    ).survival_factors
    assert factors[[6, 30]] == pytest.approx([1, 0.8 * 0.5 ** (73 * 1.609344 / 100)])
    with pytest.raises(gr.InputError, match="no line lengths"):
        read_sampling(gr.Events(factor_per_100_km=0.5), random_grid(0))


def test_settings_may_be_given_as_keys(rts24):
    assert gr.reachability(rts24, {"availability": 1, "samples": 2}).mean.demand_reach.min() > 0.999
    with pytest.raises(gr.InputError, match=r"SolverOptions\.name"):
        gr.black_start(rts24, solver="other")
