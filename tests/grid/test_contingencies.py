"""The sparse screen finds what a power flow after every loss finds."""

import numpy as np
import pytest

import gridreach as gr
from gridreach.grid.analysis.contingencies import INTACT, Screen
from gridreach.grid.flows import DcNetwork


@pytest.fixture(scope="module")
def grid():
    return gr.read_network("case118")


def after_each_loss(grid, contingencies, injection_mw):
    live = np.arange(len(grid.branches)) != contingencies[:, None]
    networks = [DcNetwork(grid.branches.assign(in_service=one), grid.islands) for one in live]
    return np.array([network.flows(injection_mw) for network in networks])


@pytest.mark.parametrize("emergency", [0.98, 1.0, 1.2])
def test_a_branch_is_flagged_exactly_when_some_loss_overloads_it(grid, emergency):
    generator, network = np.random.default_rng(0), DcNetwork(grid.branches, grid.islands)
    contingencies = np.flatnonzero(~network.is_bridge)[::6]
    injection_mw = generator.normal(0, 40, (grid.node_count, 1)) * [0.1, 1]
    injection_mw -= injection_mw.mean(axis=0)
    flows_mw, after_mw = (
        network.flows(injection_mw),
        after_each_loss(grid, contingencies, injection_mw),
    )
    worst_mw = np.maximum(np.abs(flows_mw), np.abs(after_mw).max(axis=0) / emergency)[:, 1]
    # Each limit is a hair above or below the worst flow, so that no slight factor may be lost.
    is_broken = (generator.random(len(worst_mw)) < 0.5) & (worst_mw > 1)
    limit_mw = worst_mw + np.where(is_broken, -1e-3, 1e-3)
    screen = Screen(network, np.array([-limit_mw, limit_mw]), contingencies, emergency)
    assert not screen.overloads(flows_mw[:, :1])[0].any()  # its factors then go stale
    loading, cause = screen.overloads(flows_mw)
    assert (loading[:, 1] > 0).tolist() == is_broken.tolist()
    for branch in np.flatnonzero(is_broken & (cause[:, 1] != INTACT)):
        lost = contingencies.tolist().index(cause[branch, 1])
        assert abs(after_mw[lost, branch, 1]) > emergency * limit_mw[branch]
