from dataclasses import replace

import numpy as np
import pandapower
import pandas as pd
import pytest
from pandapower.pypower.makePTDF import makePTDF
from support import make_grid, random_grid

import gridreach as gr
from gridreach.grid.costs import CostCurve


def test_rts24_has_the_published_totals(rts24):
    assert rts24.buses.load_mw.sum() == 2850
    assert rts24.units.max_mw.sum() == 3405
    assert rts24.buses.slack_degrees.dropna().index.tolist() == [13]
    assert rts24.branches.loc[7, ["from_bus", "to_bus", "rating_mw"]].tolist() == [3, 24, 400]
    assert rts24.branches.index[rts24.dc.is_bridge].tolist() == [11]
    graph = rts24.graph()
    assert (len(graph), graph.number_of_edges(), list(graph[15][21])) == (24, 38, [25, 26])


def test_rts24_flows_and_ptdf_equal_pandapowers(rts24):
    net = rts24.to_pandapower()
    pandapower.rundcpp(net)
    starts = [*net.line.from_bus, *net.trafo.lv_bus]
    ends = [*net.line.to_bus, *net.trafo.hv_bus]
    order, sign = np.lexsort([ends, starts]), np.repeat([1, -1], [33, 5])
    flows = np.concatenate([net.res_line.p_from_mw, net.res_trafo.p_lv_mw])
    assert np.allclose(rts24.flows(), flows[order])
    ptdf = makePTDF(100, net._ppc["bus"], net._ppc["branch"], slack=12)
    assert np.allclose(rts24.ptdf(), (sign[:, None] * ptdf)[order])


def test_ptdf_of_a_triangle_by_hand():
    grid = make_grid({1: 0, 2: 0, 3: 30}, [(1, 2), (2, 3), (1, 3)])
    assert grid.ptdf()[3].to_dict() == pytest.approx({1: -1 / 3, 2: -1 / 3, 3: -2 / 3})
    assert grid.flows().to_dict() == pytest.approx({1: 10, 2: 10, 3: 20})


@pytest.mark.parametrize("seed", range(8))
def test_lodf_predicts_the_flows_with_a_circuit_taken_out(seed):
    grid = random_grid(seed, buses=8)
    before, lodf = grid.flows(), grid.lodf()
    for label, circuits in grid.branches.circuits.items():
        branches = grid.branches.copy()
        branches.loc[label, "susceptance_mw_per_radian"] *= 1 - 1 / circuits
        branches.loc[label, "in_service"] = circuits > 1
        damaged = replace(grid, branches=branches)
        if damaged.islands.any():
            assert lodf[label].isna().all()
        else:
            assert np.allclose(damaged.flows(), before + lodf[label] * before[label])


def test_some_rows_and_columns_equal_those_of_the_whole(rts24):
    pd.testing.assert_frame_equal(rts24.ptdf([23, 1], ["22"]), rts24.ptdf().loc[[23, 1], [22]])
    whole = rts24.lodf().loc[[5], [10, 5]]
    pd.testing.assert_frame_equal(rts24.lodf([5], [10, 5]), whole)


def test_a_grid_survives_the_trip_through_networkx(rts24):
    again = gr.read_network(rts24.graph())
    assert np.allclose(again.ptdf().loc[rts24.branches.index], rts24.ptdf())


def test_cost_segments_by_hand():
    quadratic = CostCurve(polynomial=(5000, 2, 0.1)).segments(10, 30, 2)
    assert (quadratic.start_cost, quadratic.widths_mw) == (5030, (10, 10))
    assert quadratic.prices == pytest.approx((5, 7))
    bent = CostCurve(points=((0, 0), (10, 300), (20, 400), (30, 900))).segments(0, 40, 2)
    assert (bent.widths_mw, bent.prices, bent.error) == ((20, 20), (20, 50), 100)


@pytest.mark.parametrize("other", ["1", "branch"])
def test_labels_that_would_clash_in_a_table_are_refused(other):
    with pytest.raises(gr.InputError, match="clashes with another name"):
        make_grid({1: 0, other: 5}, [(1, other)])
