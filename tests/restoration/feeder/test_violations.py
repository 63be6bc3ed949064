"""Limits that a feeder breaks with no damage, and networks that are no feeders."""

import pandapower as pp
import pytest
from support import SHARED, needs_shared

import gridreach as gr
from gridreach.grid.feeder import read_feeder

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
TOLERATE, SHED = {"existing_violations": "tolerate"}, {"existing_violations": "shed"}
LINE_OUT = {"damage": {"branches_out": "line:1"}}


def run(network, hours=1, **keys):
    solver = {"name": "highs", "gap": 0}
    return gr.run(
        gr.FeederRestorationStudy(network=network, horizon_hours=hours, solver=solver, **keys)
    )


def arms(ohms=0.1, most_ka=1.0):
    """Line 0 feeds 1,000 kW at 10 kV, which is 57.7 A. Line 1 feeds 200 kW, and line 2 is a tie."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2], [1.0, 0.2])
    pp.create_lines_from_parameters(
        net, [0, 0, 1], [1, 2, 2], 1.0, [ohms, 0.1, 0.1], 0.01, 0.0, [most_ka, 1.0, 1.0]
    )
    net.line.loc[2, "in_service"] = False
    return net


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"most_ka": 0.05}, "branch line:0 is loaded up to 115.6%"),
        # V (1 - V) = 0.12
        ({"ohms": 12.0}, "bus 1 is low, down to 0.8606 per unit"),
    ],
)
def test_a_breach_is_tolerated_as_far_as_it_goes_every_day(keys, words):
    net = arms(**keys)
    assert run(net, switchable=[]).served_kwh == 200
    result = run(net, **TOLERATE)
    assert (result.served_kwh, result.switch_operations, result.ac_feasible) == (1200, 0, True)
    assert words in " ".join(result.warnings)
    result = run(net, **TOLERATE, **LINE_OUT)
    assert (result.served_kwh, result.ac_feasible) == (1000, True)
    assert result.weighted_bound_kwh >= 1000


def test_each_step_has_its_own_limit():
    """At 80 %, line 0 is within its 866 kW, so the tie's 160 kW would be a new overload."""
    shape = {"values": [1.0, 0.8] * 12, "step_minutes": 60}
    result = run(arms(most_ka=0.05), 2, load_shape=shape, **TOLERATE, **LINE_OUT)
    assert result.steps.served_kw.tolist() == pytest.approx([1000, 800])


@pytest.fixture
def script(tmp_path):
    def write(text):
        (path := tmp_path / "town.dss").write_text(
            f"""New Circuit.town bus1=source basekv=12.47
            New Line.trunk source a
            New Line.side source b normamps=10
            New Load.b bus1=b kv=12.47 kw=150 pf=1
            New Line.far a c
            New Load.c bus1=c kv=12.47 kw=120 pf=1
            New Line.sw b c switch=yes enabled=no
            {text}
            New Load.farm bus1=farm.2 phases=1 kv=0.24 kw=60 pf=1 model=2
            Set VoltageBases=[12.47 0.416]
            CalcV"""
        )
        return path

    return write


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("kvas=[37.5 37.5]", "branch transformer:farm is loaded"),
        ("kvas=[99 99] taps=[1 0.88]", "bus farm is low"),
        ("kvas=[99 99] taps=[1 1.12]", "bus farm is high"),
    ],
)
def test_opendss_tolerates_by_default_while_a_new_overload_is_shed(script, keys, words):
    path = script(f"New Transformer.farm phases=1 buses=[a.2 farm.2] kvs=[7.2 0.24] xhl=1 {keys}")
    result = run(path, damage={"branches_out": "line:far"})
    assert (result.served_kwh, result.ac_feasible) == (210, True)
    assert words in " ".join(result.warnings)
    shed = run(path, **SHED)
    assert shed.served_kwh < 330 or not shed.ac_feasible


@pytest.mark.thorough
@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "13Bus/IEEE13Nodeckt.dss",
        "34Bus/ieee34Mod1.dss",
        "34Bus/ieee34Mod2.dss",
        "37Bus/ieee37.dss",
        "123Bus/IEEE123Master.dss",
        "8500-Node/Master.dss",
        "8500-Node/Master-unbal.dss",
        "J1/Master_noPV.dss",
        "J1/Master_withPV.dss",
        "smart_ds_rural/Master.dss",
    ],
)
def test_a_public_feeder_serves_all_its_load_undamaged(name):
    result = run(SHARED / "data/opendss" / name)
    assert result.ac_feasible and result.served_kwh == pytest.approx(result.demand_kwh)


@pytest.mark.parametrize("network", ["rts24", "case14"])
def test_a_meshed_grid_is_refused(network):
    with pytest.raises(gr.InputError, match=f"{network}: .* such loops.*study: recovery"):
        run(network)


def test_a_renumbered_grid_keeps_its_branches_labels():
    grid = gr.read_network("rts24")
    own = read_feeder(grid).branches.loc[grid.branches.index]
    assert (own.from_bus * own.to_bus).equals(grid.branches.from_bus * grid.branches.to_bus)
