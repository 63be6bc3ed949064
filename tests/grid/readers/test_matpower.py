import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.io import savemat
from support import SHARED, make_days, needs_shared, tiny_siting

import gridreach as gr
from gridreach.grid.readers.matpower.matlab_file import read_matlab

# Made up: a triangle with sparse bus numbers, no base voltages and no ratings.
TRIANGLE = """\
function mpc = triangle
% It's a test; mpc.bus = [ in a comment is nothing.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [ % bus type Pd Qd Gs Bs area Vm Va kV zone Vmax Vmin
    10 3  0 0 0 0 1 1 0 0 1 1.1 0.9;
    7  1  0 0 0 0 1 1 0 0 1 1.1 0.9
    99 1 30 5 0 0 1 1 0 0 1 1.1 0.9;
];
mpc.gen = [10, 0, 0, 50, -50, 1, 100, 1, 80, 0];
mpc.branch = [
    10  7 0.01 0.1 0 0 0 0 0 0 1;
%   10  7 0.01 0.1 0 0 0 0 0 0 1;
    7  99 0.01 0.1 0 0 0 0 0 0 ...
       1;
    99 10 0.01 0.1 0 0 0 0 0 0 1;
];
mpc.gencost = [1 0 0 3 0 100 20 300 80 2100];
mpc.bus_name = {'North; 50% [A]'; 'O''Hare'; 'South'};
define_constants;
"""


@pytest.fixture
def read(tmp_path):
    def read_text(more="", text=TRIANGLE):
        (tmp_path / "case.m").write_text(text + more)
        return gr.read_network(tmp_path / "case.m")

    return read_text


def net_flows(grid):
    net = grid.to_pandapower()
    pp.rundcpp(net)
    return pd.concat([net.res_line.p_from_mw, net.res_trafo.p_hv_mw]).sort_index().fillna(0)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ("", [10, 10, -20]),
        ("mpc.branch(3, BR_STATUS) = 0;", [30, 30, 0]),
        ("mpc.bus(2, BUS_TYPE) = NONE; mpc.bus(2, PD) = 5;", [0, 0, -30]),
        ("mpc.bus(end, GS) = 3;", [11, 11, -22]),
        ("mpc.branch(3, TAP) = 2;", [15, 15, -15]),
        ("mpc.branch(1, SHIFT) = -0.009 * 180 / pi;", [13, 13, -17]),
        ("mpc.branch(1, BR_X) = -0.05;", [20, 20, -10]),
        ("mpc.bus(1, BUS_TYPE) = PV;", [10, 10, -20]),
        ("mpc.dcline = [10 99 1 10 0 0 0 1 1 0 20 0 0 0 0 0.5 0.05];", [7, 7, -14]),
        ("mpc.bus(mpc.bus(:, BUS_I) == 99, PD) = -2^2 * -1.5;", [2, 2, -4]),
        ("on = 0;\nif on\n mpc.bus = f(1);\nelse\n mpc.bus(3, PD) = 60;\nend", [20, 20, -40]),
        ("%{\nmpc.bus(3, PD) = 60;\n%}\nx = unknown(3); disp('a, b')", [10, 10, -20]),
        ("return\nmpc.bus(3, PD) = 60;", [10, 10, -20]),
    ],
)
def test_flows_by_hand_and_in_the_exported_net(read, more, expected):
    grid = read(more)
    assert grid.flows().to_dict() == pytest.approx(dict(enumerate(expected, start=1)))
    assert np.allclose(net_flows(grid), expected)


def test_labels_names_and_costs(read):
    grid = read()
    assert grid.buses["name"].to_dict() == {10: "North; 50% [A]", 7: "O'Hare", 99: "South"}
    assert np.isinf(grid.branches.rating_mw).all()
    study = tiny_siting(network=grid, days=make_days((1, [1], [0])))
    assert gr.run(study).least_annual_cost == pytest.approx(8760 * (300 + 10 * 30))


def test_kilowatts_ohms_and_a_power_factor_are_converted(read):
    grid = read(
        """
        [A, B, C, D, NUMBER, KIND, P, Q, G, S, AREA, V, ...
            ANGLE, KV] = idx_bus;
        mpc.bus(:, KV) = 12 / sqrt(4);
        volts = mpc.bus(1, KV) * 1e3;  %% in V
        mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
        mpc.bus(:, [P, Q]) = mpc.bus(:, P:Q) ./ 1e3;
        factor = 0.8;
        mpc.bus(:, Q) = mpc.bus(:, P) * sin(acos(factor));
        mpc.bus(:, P) = mpc.bus(:, P) * factor;
        """
    )
    net = grid.to_pandapower()
    assert net.load[["p_mw", "q_mvar"]].to_numpy().tolist() == [pytest.approx([0.024, 0.018])]
    assert net.line.x_ohm_per_km.to_numpy() == pytest.approx(0.1)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * rand;",
        "mpc.bus(2, :) = [];",
        "mpc.bus(9, PD) = 1;",
        "mpc.bus(:, PD) *= 2;",
        "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) * [1 0; 0 1];",
        "mpc.('bus')(1, 3) = 5;",
        "x = f(1); mpc.baseMVA = x;",
        "for k = 1:3, mpc.bus(k, PD) = 1; end",
        "if f(1), mpc.gen(1, PG) = 1; end",
        "[mpc.bus, x] = f(1);",
        "x = evalc('mpc.bus = 0');",
        "other_script",
        "mpc.gen(1:1e12, PG) = 0;",
    ],
)
def test_a_change_that_is_not_understood_is_refused_by_line(read, statement):
    with pytest.raises(gr.InputError, match=r"case\.m, line 21: .* is not understood"):
        read(statement)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TRIANGLE[: TRIANGLE.index("99 10")], "line 11: a bracket opened here is never closed"),
        (TRIANGLE[: TRIANGLE.index("mpc.branch")], "it has no branch, so it is truncated"),
        (TRIANGLE.replace("99 10", "99 11"), "branch 3 is connected to bus 11"),
        (TRIANGLE.replace("7  1  0", "10 1 0"), "bus number 10 is repeated"),
        (TRIANGLE.replace("30 5 0", "30 0"), "row 3 has 12 values"),
        (TRIANGLE.replace("30 5", "NaN 5"), "row 3 of bus has no finite PD"),
        (TRIANGLE.replace("99 10 0.01 0.1", "99 10 0.01 0"), "reactance of branch 3 is zero"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_damaged_case_is_refused_by_name(read, text, message):
    with pytest.raises(gr.InputError, match=message):
        read(text=text).flows()


@pytest.mark.parametrize("nested", [True, False])
def test_mat_files_and_version_1(read, tmp_path, nested):
    fields = read_matlab(TRIANGLE, "triangle")
    tables = {key: fields[key] for key in ("baseMVA", "bus", "gen", "branch", "gencost")}
    path = tmp_path / "case.mat"
    savemat(path, {"mine": tables} if nested else tables, do_compression=True)
    old = TRIANGLE.replace("mpc = ", "[baseMVA, bus, gen, branch] = ").replace("mpc.", "")
    assert gr.read_network(path).flows().equals(read(text=old).flows())
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(gr.InputError, match="truncated"):
        gr.read_network(path)


def test_inspect_and_a_prefilled_unit_table(read, command, tmp_path):
    grid = read("mpc.gen = [10 0 0 9 -9 1 100 1 80 0; 7 5 0 9 -9 1 100 1 40 2]; mpc.gencost = [];")
    facts = json.loads(command("inspect", "case.m", "--json")[1])
    assert [facts[key] for key in ("buses", "islands", "load_mw", "units_without_cost")] == [
        3,
        1,
        30,
        2,
    ]
    assert "slack_buses" in command("inspect", "case.m")[1]
    for kind in ("units", "branches"):
        assert command("new", kind, "--network", "case.m")[0] == 0
    study = gr.ReachabilityStudy(network="case.m", units="units.csv", branches="branches.csv")
    pd.testing.assert_frame_equal(study.read_grid().units, grid.units)
    pd.testing.assert_frame_equal(study.read_grid().branches, grid.branches)
    units = pd.read_csv("units.csv").assign(
        black_start=[True, False], cranking_mw=[0, 1], cranking_minutes=0, ramp_mw_per_minute=4
    )
    result = gr.run(study.replace(units=units))
    assert result.mean_reach.set_index("bus").unit_reach[7] == pytest.approx(1)
    with pytest.raises(gr.InputError, match=r"row 1: unit 1 has bus 10 in case\.m, not 7"):
        gr.check(study.replace(units=units.assign(bus=7)))


@needs_shared
@pytest.mark.parametrize("name", ["case14", "case33bw", "case118", "case1354pegase"])
@pytest.mark.thorough
def test_public_cases_agree_with_pandapowers_own_copies(name):
    grid = gr.read_network(SHARED / "data" / "networks" / f"{name}.m")
    assert np.allclose(net_flows(grid), grid.flows(), atol=1e-5)
    ours, theirs = grid.to_pandapower(), gr.read_network(name).to_pandapower()
    assert grid.buses.load_mw.sum() == pytest.approx(theirs.load.p_mw.sum())
    if name in ("case14", "case33bw"):
        for net in (ours, theirs):
            pp.runpp(net, numba=False)
        assert np.allclose(ours.res_bus.vm_pu, theirs.res_bus.vm_pu, atol=1e-5)


def test_a_load_that_is_listed_first_at_the_reference_bus_is_no_substation(read):
    text = TRIANGLE.replace("mpc.gen = [", "mpc.gen = [10, -5, 0, 0, 0, 1, 100, 1, 0, -5; ")
    grid = read(text=text.replace("mpc.gencost = [1 0 0 3 0 100 20 300 80 2100];", ""))
    assert grid.units.is_infeed.tolist() == [False, True]
    assert net_flows(grid).tolist() == pytest.approx([10, 10, -20])
