import copy
import inspect
import json
import math
import pickle
import zipfile

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from pandapower.control import ConstControl
from support import make_days, tiny_siting

import gridreach as gr

FLOW_COLUMNS = {
    "line": "p_from_mw",
    "trafo": "p_hv_mw",
    "impedance": "p_from_mw",
    "switch": "p_from_mw",
}
SHIPPED = [
    name
    for name, maker in inspect.getmembers(networks, inspect.isfunction)
    if maker.__module__.startswith("pandapower.networks.")
    and name.startswith(
        ("case", "create_cigre", "create_dickert_lv_n", "create_kerber_la", "example")
    )
    and not name.endswith("_2")
] + [
    *("GBnetwork", "GBreducednetwork", "iceland", "mv_oberrhein", "lv_schutterwald"),
    *("ieee_european_lv_asymmetric", "simple_mv_open_ring_net", "panda_four_load_branch"),
    *("create_synthetic_voltage_control_lv_network", "create_kerber_dorfnetz"),
]


def assert_flows_equal_rundcpp(net, grid=None):
    grid = grid or gr.read_network(net)
    net = copy.deepcopy(net)
    pp.rundcpp(net)
    expected = {
        f"{table}:{index}": flow
        for table, column in FLOW_COLUMNS.items()
        for index, flow in net[f"res_{table}"][column].items()
    }
    for side in ("hv", "mv", "lv"):
        flows = net.res_trafo3w[f"p_{side}_mw"].items()
        expected |= {f"trafo3w:{index}:{side}": flow for index, flow in flows}
    assert sum(not label.startswith("switch") for label in expected) <= len(grid.branches)
    expected = pd.Series(expected)[grid.branches.index].fillna(0.0)
    assert np.allclose(grid.flows(), expected, rtol=1e-7, atol=1e-5)
    return grid


def line(net, start, end, **more):
    given = {
        "length_km": 10,
        "r_ohm_per_km": 0.1,
        "x_ohm_per_km": 0.4,
        "c_nf_per_km": 0,
        "max_i_ka": 0.5,
    }
    return pp.create_line_from_parameters(net, start, end, **given | more)


@pytest.fixture(scope="module")
def template():
    net = pp.create_empty_network()
    for bus in (10, 200, 3000):
        pp.create_bus(net, 110, index=bus)
    pp.create_ext_grid(net, 10)
    pp.create_load(net, 3000, 30)
    for start, end in ((10, 200), (200, 3000), (10, 3000)):
        line(net, start, end)
    return net


@pytest.fixture
def net(template):
    """A triangle with sparse bus numbers: 20 MW goes straight to the load, and 10 MW round."""
    return copy.deepcopy(template)


def flows(net):
    return assert_flows_equal_rundcpp(net).flows().round(6).tolist()


@pytest.mark.parametrize("name", SHIPPED)
@pytest.mark.thorough
def test_shipped_networks_agree_with_rundcpp(name):
    grid = gr.read_network(name)
    assert_flows_equal_rundcpp(grid.to_pandapower(), grid)


def test_sparse_labels_are_kept_and_the_net_is_not_touched(net):
    before = pp.to_json(net)
    grid = gr.read_network(net)
    assert pp.to_json(net) == before
    assert grid.flows().round(9).to_dict() == {"line:0": 10, "line:1": 10, "line:2": 20}
    assert list(grid.ptdf()) == [10, 200, 3000]
    assert grid.branches.rating_mw["line:0"] == pytest.approx(math.sqrt(3) * 110 * 0.5)
    net.load.p_mw = 0
    assert grid.to_pandapower().load.p_mw[0] == 30


def test_fused_buses_keep_their_labels_and_never_part(net):
    twin = pp.create_bus(net, 110, index=5)
    pp.create_switch(net, 3000, twin, "b")
    pp.create_switch(net, 10, twin, "b", closed=False)
    pp.create_load(net, twin, 15)
    grid = assert_flows_equal_rundcpp(net)
    assert grid.ptdf()[5].equals(grid.ptdf()[3000]) and grid.graph().has_edge(5, 3000)
    reach = gr.reachability(grid, gr.Events(availability=0), matrix_buses=[5])
    assert reach.matrix(0).loc[5].to_dict() == {10: 0, 200: 0, 3000: 1, 5: 1}


def test_a_switch_with_impedance_is_a_branch(net):
    pp.create_switch(net, 10, 3000, "b", z_ohm=2)
    assert assert_flows_equal_rundcpp(net).flows()["switch:0"] > 20


def test_an_open_line_switch_keeps_the_row_with_no_flow(net):
    pp.create_switch(net, 3000, 2, "l", closed=False)
    assert flows(net) == [30, 30, 0]
    grid = gr.read_network(net)
    assert grid.dc.is_bridge.tolist() == [True, True, False]
    assert grid.lodf()["line:0"].isna().all()


def test_elements_out_of_service(net):
    pp.create_load(net, 200, 99, in_service=False)
    pp.create_sgen(net, 3000, 99, in_service=False)
    assert flows(net) == [10, 10, 20]
    pp.create_load(net, 200, 7)
    net.bus.loc[200, "in_service"] = False
    assert flows(net) == [0, 0, 30]
    assert gr.read_network(net).buses.load_mw.sum() == 30


def test_islands_with_and_without_a_slack(net):
    first, second, third, fourth = pp.create_buses(net, 4, 20)
    pp.create_gen(net, first, 0, slack=True)
    for start, end in ((first, second), (third, fourth)):
        line(net, start, end)
        pp.create_load(net, end, 2)
    assert flows(net)[3:] == [2, 0]
    assert "No slack reaches bus 3003, 3004, with 2 MW" in gr.read_network(net).notes[-1]


def test_two_slacks_in_one_island_hold_their_angles(net):
    pp.create_ext_grid(net, 200, va_degree=0.5)
    grid = assert_flows_equal_rundcpp(net)
    assert grid.ptdf()[3000].round(9).tolist() == [0, -0.5, -0.5]


def test_parallel_circuits_fail_apart(net):
    net.line = net.line.loc[[2]].assign(parallel=2)
    grid = assert_flows_equal_rundcpp(net)
    assert len(grid.branches) == 1 and not grid.dc.is_bridge[0]
    reach = gr.reachability(grid, gr.Events(availability=0.5, samples=40_000))
    assert reach.mean.demand_reach[0] == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize("open_side", [None, "mv"])
def test_a_three_winding_transformer(net, open_side):
    middle, low = pp.create_bus(net, 20), pp.create_bus(net, 10)
    pp.create_transformer3w(net, 200, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.trafo3w.shift_mv_degree = 3.0
    pp.create_transformer(net, 3000, middle, "25 MVA 110/20 kV")
    net.trafo.shift_degree = 0.0
    pp.create_loads(net, [middle, low], [6, 4])
    if open_side:
        pp.create_switch(net, middle, 0, "t3", closed=False)
    grid = assert_flows_equal_rundcpp(net)
    assert grid.flows()["trafo3w:0:lv"] == pytest.approx(-4)
    assert grid.branches.rating_mw.filter(like="3w").tolist() == [63, 25, 38]
    assert len(gr.run({"study": "sensitivities", "network": net}).figures()) == 3


@pytest.mark.parametrize(
    "add",
    [
        lambda net: pp.create_impedance(net, 10, 3000, 0, 0.01, 50),
        lambda net: pp.create_ward(net, 200, 3, 0, 2, 0),
        lambda net: pp.create_xward(net, 200, 3, 0, 2, 0, 1, 5, 1),
        lambda net: pp.create_shunt(net, 200, 0, 2, vn_kv=100, step=2, max_step=2),
        lambda net: pp.create_motor(net, 200, 4, 0.9, efficiency_percent=80, loading_percent=50),
        lambda net: pp.create_storage(net, 200, -4, 10, scaling=0.5),
        lambda net: pp.create_load(net, 200, -4),
        lambda net: pp.create_dcline(net, 10, 3000, 12, 5, 0.5, 1, 1),
        lambda net: pp.create_dcline(net, 10, 3000, -12, 5, 0.5, 1, 1),
        lambda net: pp.create_transformer_from_parameters(
            net, 10, 200, 90, 110, 110, 0, 9, 0, 0, 5
        ),
    ],
    ids=[
        "impedance",
        "ward",
        "xward",
        "shunt",
        "motor",
        "storage",
        "export",
        "dc",
        "dc back",
        "shifter",
    ],
)
def test_each_other_element_moves_the_flows_as_in_rundcpp(net, add):
    add(net)
    assert flows(net)[:3] != [10, 10, 20]


def test_missing_ratings_are_unlimited(net):
    net.line.max_i_ka = [math.nan, 99999, 0]
    assert np.isinf(gr.read_network(net).branches.rating_mw).all()


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("line", "x_ohm_per_km", 0.0, "reactance of branch line:0.* is zero"),
        ("bus", "vn_kv", 0.0, "reactance of branch line:0.* is zero or missing"),
        ("line", "to_bus", 77, "line:0 is connected to bus 77"),
        ("load", "p_mw", math.nan, "active power of load 0 is missing"),
        ("load", "in_service", None, "neither true nor false"),
    ],
)
def test_bad_data_is_refused_by_name(net, table, column, value, message):
    net[table][column] = value
    with pytest.raises(gr.InputError, match=message):
        gr.read_network(net).flows()


def test_siting_takes_costs_from_the_net_and_pins_what_is_fixed(net):
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_sgen(net, 3000, 4)
    pp.create_gen(net, 200, 0, min_p_mw=0, max_p_mw=20)
    pp.create_pwl_cost(net, 0, "gen", [[0, 6, 10], [6, 20, 80]])
    pp.create_sgen(net, 200, 0, min_p_mw=0, max_p_mw=20, controllable=True)
    pp.create_poly_cost(net, 1, "sgen", 30, cp0_eur=7, cp2_eur_per_mw2=1)
    study = tiny_siting(network=net, days=make_days((1, [1], [0])), operation={"ramp_reserve": 0})
    # 4 MW is free, 6 MW costs 10, the quadratic runs to 10 MW, and the grid gives the last 10.
    chords_error = gr.run(study).least_annual_cost / 8760 - (60 + 407 + 500)
    assert 0 <= chords_error <= 407 / 1000


def test_a_file_of_pandapower_1_has_kilowatts_and_the_signs_of_loads(tmp_path):
    tables = {
        "bus": [{"name": name, "vn_kv": 20, "zone": None} for name in "ab"],
        "ext_grid": [{"name": None, "bus": 0, "vm_pu": 1, "va_degree": 0}],
        "load": [{"name": None, "bus": 1, "p_kw": 900, "q_kvar": 0, "sn_kva": None, "scaling": 1}],
        "sgen": [{"name": "PV", "bus": 1, "p_kw": -200, "q_kvar": 0, "sn_kva": 250, "scaling": 1}],
        "line": [
            {"name": None, "std_type": None, "from_bus": 0, "to_bus": 1, "length_km": 1, "df": 1}
            | {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.1, "c_nf_per_km": 0, "imax_ka": 0.2}
            | {"parallel": 1}
        ],
    }
    content = {
        name: json.loads(pd.DataFrame(rows).assign(in_service=True, type=None).to_json())
        for name, rows in tables.items()
    }
    (file := tmp_path / "old.json").write_text(json.dumps(content | {"version": 1.2, "f_hz": 50}))
    grid = gr.read_network(file)
    assert grid.flows().tolist() == pytest.approx([0.7])
    assert grid.units.loc["sgen:0", ["kind", "max_mw"]].tolist() == ["pv", 0.25]


@pytest.mark.parametrize("suffix", ["json", "xlsx"])
@pytest.mark.parametrize("name", ["example_multivoltage", "case9"])
@pytest.mark.thorough
def test_a_saved_net_reads_as_the_net_itself(tmp_path, name, suffix):
    net, path = getattr(networks, name)(), tmp_path / f"net.{suffix}"
    if name == "case9":
        net.poly_cost = net.poly_cost.iloc[:2]
        pp.create_pwl_cost(net, 1, "gen", [[10, 60, 5], [60, 270, 9]])
    ConstControl(net, "load", "p_mw", [0])
    (pp.to_json if suffix == "json" else pp.to_excel)(net, str(path))
    grid, original = gr.read_network(path), gr.read_network(net)
    for table in ("buses", "branches", "units"):
        pd.testing.assert_frame_equal(getattr(grid, table), getattr(original, table))
    assert "controller dropped" in grid.notes[0]
    assert_flows_equal_rundcpp(grid.to_pandapower(), grid)


def test_a_file_never_runs_code(net, tmp_path):
    marker = tmp_path / "ran"
    call = {"_module": "os", "_class": "mkdir", "_object": str(marker)}
    content = json.loads(pp.to_json(net))
    buses = json.loads(content["_object"]["bus"]["_object"])
    buses["data"][0][0] = content["_object"]["name"] = content["_object"]["extra"] = call
    content["_object"]["bus"]["_object"] = json.dumps(buses)
    (tmp_path / "net.json").write_text(json.dumps(content))
    assert gr.read_network(tmp_path / "net.json").flows().sum() == pytest.approx(40)
    assert not marker.exists()
    for name in ("net.p", "disguised.json"):
        (tmp_path / name).write_bytes(pickle.dumps([1]))
        with pytest.raises(gr.InputError, match="a pickle can run code"):
            gr.read_network(tmp_path / name)


def test_truncated_and_foreign_files_and_names_are_refused(net, tmp_path):
    pp.to_excel(net, str(tmp_path / "whole.xlsx"))
    for name, data, message in (
        ("a.json", pp.to_json(net)[:900].encode(), "may be truncated"),
        ("b.json", b"[1, 2]", "not a pandapower network"),
        ("c.xlsx", (tmp_path / "whole.xlsx").read_bytes()[:900], "damaged"),
        ("d.sav", b"\0\1", "a binary PSS/E saved case .* as a RAW file"),
        ("e.txt", b"Clear\nNew Circuit.mine basekv=12.47", "an OpenDSS script"),
        ("f.mat", b"# Created by Octave 8.4.0\n# name: mpc\n", "Octave.*-v7"),
        ("g.dat", b"0, 100.0", "ends in one of"),
    ):
        (tmp_path / name).write_bytes(data)
        with pytest.raises(gr.InputError, match=message):
            gr.read_network(tmp_path / name)
    for name in ("case119", "from_json", "os"):
        with pytest.raises(gr.InputError, match="no built-in network"):
            gr.read_network(name)


@pytest.mark.thorough
def test_a_network_may_come_in_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "net.zip", "w") as archive:
        archive.writestr("study/net.json", pp.to_json(networks.case9()))
    flows = gr.read_network(tmp_path / "net.zip").flows()
    assert flows.tolist() == pytest.approx(gr.read_network("case9").flows().tolist())
