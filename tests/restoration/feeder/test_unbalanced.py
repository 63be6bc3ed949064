"""OpenDSS feeders, against OpenDSS itself run on the user's own script."""

import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridreach as gr
from gridreach.grid.readers.opendss.engine import Engine

EXAMPLE = Path(gr.__file__).parent / "cases/examples/unbalanced-feeder/millbrook.dss"
START = """New Circuit.town bus1=source basekv=12.47 pu=1 mvasc3=1e6 mvasc1=1e6
New LineCode.three nphases=3 units=km r1=0.5 x1=0.5 r0=0.9 x0=1.4 c1=0 c0=0
New LineCode.one nphases=1 units=km rmatrix=[0.9] xmatrix=[0.8] cmatrix=[0]
"""
ARMS = """New Line.left source a linecode=three length=1
New Line.right source b linecode=three length=1
New Load.a bus1=a kv=12.47 kw=300 pf=0.95
New Load.b bus1=b kv=12.47 kw=200 pf=0.95
"""
LEFT_OUT = {"branches_out": "line:left"}
SHED = {"existing_violations": "shed"}


@pytest.fixture
def script(tmp_path):
    def write(text):
        (path := tmp_path / "town.dss").write_text(
            f"{START}{text}\nSet VoltageBases=[12.47]\nCalcV"
        )
        return path

    return write


def restore(path, hours=1, **keys):
    keys = {"solver": {"name": "highs", "gap": 0}} | keys
    return gr.run(gr.FeederRestorationStudy(network=path, horizon_hours=hours, **keys))


@pytest.fixture(scope="module")
def opendss():
    """Compiles a script in OpenDSS, with none of our reading."""
    engine = Engine()
    engine.dss.AllowChangeDir = False

    def compiled(path):
        engine.run("clear", f'compile "{path}"')
        return engine.dss

    return compiled


def voltages(engine):
    return pd.Series(engine.ActiveCircuit.AllBusVmagPu, engine.ActiveCircuit.AllNodeNames)


def test_the_switching_script_gives_each_phases_voltage_in_opendss(opendss, tmp_path):
    study = gr.read_case("unbalanced-feeder").replace(effort=0.1)
    result = gr.load(gr.run(study, solver="highs").save(tmp_path / "out"))
    assert result.ac_feasible and (result.itineraries.delivered_kwh > 0).any()
    engine, (start, *steps) = opendss(EXAMPLE), result.files["switching.dss"].split("! Step")
    engine.Text.Commands(start)
    for commands, (_, own) in zip(steps, result.phase_voltages.groupby("step"), strict=True):
        engine.Text.Commands(f"!{commands}")
        nodes = own.bus + "." + own.phase.map({"a": "1", "b": "2", "c": "3"})
        assert voltages(engine)[nodes].to_numpy() == pytest.approx(own.voltage_pu, abs=1e-5)
        assert (voltages(engine) > 0.1).sum() == len(own)
        assert own.voltage_pu.between(study.voltage.min_pu, study.voltage.max_pu).all()
    assert "phases" in result.figures()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.thorough) for n in range(1, 8))]
)
def test_against_a_search_of_every_tie_and_load(opendss, script, seed):
    random = np.random.default_rng(seed)
    loads_kw, phases = random.uniform(300, 900, 4).round(), random.integers(1, 4, 4)
    lines = ["source a 2", "a b 4", "source c 6", "c d 5"]
    path = script(
        "".join(
            f"New Line.l{n} {line.rpartition(' ')[0]} linecode=three length={line[-1]}\n"
            for n, line in enumerate(lines)
        )
        + "New Line.sw1 b d switch=yes enabled=no\n"
        + "New Line.sw2 a c linecode=three length=9 enabled=no\n"
        + "".join(
            f"New Load.{bus} bus1={bus}.{phase} phases=1 kv=7.2 kw={kw} pf=0.9\n"
            for bus, phase, kw in zip("abcd", phases, loads_kw, strict=True)
        )
    )
    best = 0
    for tie, on in product(["sw1", "sw2"], product([0, 1], repeat=4)):
        engine = opendss(path)
        off = [f"disable load.{bus}" for bus, is_on in zip("abcd", on, strict=True) if not is_on]
        engine.Text.Commands(
            ["disable line.l0", f"enable line.{tie}", *off, "set tolerance=1e-8", "solve"]
        )
        best = max(best, loads_kw @ on * voltages(engine).between(0.92, 1.1).all())
    result = restore(path, damage={"branches_out": "line:l0"}, voltage={"min_pu": 0.92}, **SHED)
    assert best < loads_kw.sum()
    assert result.ac_feasible and result.served_kwh == pytest.approx(best)


def test_a_tie_must_bring_every_phase(script):
    tie = "New Line.sw bus1=a{0} bus2=b{0} phases={1} switch=yes enabled=no"
    assert restore(script(ARMS + tie.format(".1", 1)), damage=LEFT_OUT).served_kwh == 200
    assert restore(script(ARMS + tie.format("", 3)), damage=LEFT_OUT).served_kwh == 500


def test_an_open_tie_on_another_phase_is_neither_a_dead_phase_nor_a_supply(script):
    path = script(
        ARMS + "New Line.x a.2 x.2 linecode=one\nNew Line.y b.1 y.1 linecode=one\n"
        "New Load.x bus1=x.2 phases=1 kv=7.2 kw=40\n"
        "New Line.sw x.2 y.2 phases=1 switch=yes enabled=no"
    )
    assert restore(path).served_kwh == 540
    result = restore(path, damage={"branches_out": "line:x"})
    assert result.ac_feasible and result.served_kwh == 500


def test_a_regulator_acts_forwards_and_is_neutral_backwards(script):
    path = script(
        ARMS + "New Transformer.r buses=[a c] kvs=[12.47 12.47] kvas=[5000 5000] xhl=0.01\n"
        "New RegControl.r transformer=r winding=2 vreg=126 band=1 ptratio=60\n"
        "New Line.sw c b switch=yes enabled=no"
    )
    forwards, backwards = (
        restore(path, damage=damage).bus_states.set_index("bus").voltage_pu
        for damage in ({}, LEFT_OUT)
    )
    assert forwards["c"] == pytest.approx(1.05, abs=0.005)
    assert backwards["a"] == pytest.approx(backwards["c"], abs=1e-3)


def test_a_truck_holds_an_island_of_one_phase(script):
    path = script(
        ARMS + "New Line.x a.2 x.2 linecode=one\nNew Line.y x.2 y.2 linecode=one\n"
        "New Load.y bus1=y.2 phases=1 kv=7.2 kw=40 pf=1"
    )
    truck = {"power_kw": 100, "usable_energy_kwh": 100, "buses": ["x"], "travel_minutes": 60}
    result = restore(path, 4, damage={"branches_out": "line:x"}, mobile={"truck": truck})
    assert result.ac_feasible and result.served_kwh == 4 * 500 + 2 * 40
    # 40 kW at 7.2 kV is 5.56 A, which loses 27.8 W in 0.9 ohms.
    assert result.itineraries.delivered_kwh.sum() == pytest.approx(2 * 40.0278, abs=2e-3)


def test_a_source_on_one_phase_cannot_hold_three(script):
    path = script(ARMS + "New Storage.s bus1=a.1 phases=1 kv=7.2")
    with pytest.raises(gr.InputError, match="lacks a phase of its bus"):
        restore(path, sources={"storage:s": {"grid_forming": True}})


def test_load_that_is_shed_with_no_damage_is_explained(script):
    result = restore(script(ARMS + "Line.left.normamps=10"), **SHED)
    assert result.served_kwh == 200
    assert "Even with no damage" in " ".join(result.warnings)


def test_no_gap_is_claimed_where_only_limits_shed_load(script):
    """No schedule serves more than 200 kW, and the bound is all 500."""
    result = restore(script(ARMS + "Line.left.normamps=10"), **SHED)
    assert result.weighted_bound_kwh == 500 and not result.is_gap_meaningful
    said = " ".join([result.answer, *result.details, *result.warnings])
    assert said.count("no bound") == 2 and "below its bound" not in said and "at most" not in said
    assert restore(script(ARMS)).is_gap_meaningful


def test_an_island_that_lacks_only_power_keeps_its_gap(script):
    """At 0.9 per unit the two loads could draw 170 kW, so the bound has both."""
    path = script(
        "New Line.left source a linecode=three\nNew Line.x a b linecode=three length=0.01\n"
        "New Load.a bus1=a kv=12.47 kw=105 pf=1\nNew Load.b like=a bus1=b"
    )
    engine = {"bus": "a", "power_kw": 200, "grid_forming": True}
    voltage = {"min_pu": 0.9, "max_pu": 1.1}
    result = restore(path, damage=LEFT_OUT, sources={"engine": engine}, voltage=voltage)
    assert result.gap == pytest.approx(0.5) and result.is_gap_meaningful
    assert "50 % below its bound" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            "New Line.x a.1 x.1 linecode=one\nNew Load.x bus1=x.2 phases=1 kv=7.2",
            "load.x has no volt",
        ),
        ("New Line.x a.1 x.1 linecode=one\nNew Load.x bus1=x kv=12.47", "load.x has no voltage"),
        (
            "New Transformer.t windings=3 buses=[a x y]\nNew Load.y bus1=y kv=12.47",
            "a third winding in use",
        ),
    ],
)
def test_a_load_that_no_check_would_see_is_refused(script, more, message):
    with pytest.raises(gr.InputError, match=message):
        restore(script(ARMS + more))


def test_the_script_overrules_a_switchs_control_and_load_growth(opendss, script):
    path = script(
        ARMS + "New Line.t a b length=0.001\nNew SwtControl.t switchedobj=line.t action=open\n"
        "Set year=5 %growth=10"
    )
    result, engine = restore(path, damage=LEFT_OUT), opendss(path)
    engine.Text.Commands(result.files["switching.dss"])
    assert result.served_kwh == 500
    assert -engine.ActiveCircuit.TotalPower[0] == pytest.approx(500, rel=0.01)


def test_the_bound_allows_for_loads_that_fall_with_the_voltage(script):
    """At 0.95 per unit, 210 kW of impedance draws 189.5 kW."""
    path = script(
        "New Line.left source a linecode=three\nNew Line.x a b linecode=three length=0.01\n"
        "New Load.a bus1=a kv=12.47 kw=105 pf=1 model=2\nNew Load.b like=a bus1=b"
    )
    engine = {"bus": "a", "power_kw": 200, "grid_forming": True, "voltage_pu": 0.95}
    assert restore(path, damage=LEFT_OUT, sources={"engine": engine}).served_kwh == 210


def test_reach_and_a_site(script):
    path = script(
        ARMS + "New Line.x a.2 x.2 linecode=one\nNew Load.x bus1=x.2 phases=1 kv=7.2 kw=40"
    )
    events = {"availability": [0.5], "samples": 20_000}
    reach = gr.run(gr.ReachabilityStudy(network=path, events=events)).reachability.set_index("bus")
    assert reach.demand_reach["source"] == pytest.approx((150 + 100 + 10) / 540, abs=0.01)
    site = {"network": path, "buses": ["a", "x"], "bus": "a", "load_shape": {"constant": 1}}
    result = gr.run(gr.OutageSurvivalStudy(site=site, generator={"power_kw": 400}))
    assert result.boundary_branches == ["line:left"] and result.ac_feasible


@pytest.mark.thorough
def test_the_environment_may_grow_once_opendss_is_loaded(script):
    program = (
        "import os, threading, gridreach as gr; os.environ['FIRST'] = '1'\n"
        f"study = gr.FeederRestorationStudy(network=gr.read_network({str(script(ARMS))!r}))\n"
        "junk = [(os.putenv(f'V{n}', 'x'), b'z' * (600 + n)) for n in range(300)]\n"
        "thread = threading.Thread(target=lambda: print(gr.run(study).served_kwh))\n"
        "thread.start(); thread.join()"
    )
    assert float(subprocess.check_output([sys.executable, "-c", program])) == 12 * 500


def test_a_capacitor_is_switched_out_of_an_island(script):
    path = script(f"{ARMS}New Line.sw a c switch=y\nNew Capacitor.c bus1=c kv=12.47 kvar=900")
    engine = {"bus": "a", "power_kw": 400, "grid_forming": True}
    result = restore(path, damage=LEFT_OUT, sources={"engine": engine})
    assert result.served_kwh == pytest.approx(500) and result.ac_feasible


def test_a_load_that_needs_a_ground_does_not_keep_the_others_off(script):
    path = script(
        f"""{ARMS}Edit Load.a conn=delta
        New Transformer.t buses=[a x] conns=[delta wye] kvs=[12.47 12.47] kvas=[1000 1000]
        New Line.on a p linecode=three length=1
        New Load.p bus1=p.1 phases=1 kv=7.2 kw=5"""
    )
    engine = {"bus": "x", "power_kw": 900, "grid_forming": True}
    result = restore(path, damage=LEFT_OUT, sources={"engine": engine})
    assert result.served_kwh == pytest.approx(500) and result.ac_feasible


@pytest.mark.parametrize(
    ("keys", "hours_on"),
    [("kva=400 %effdischarge=100", 2), ("kva=400", 1), ("kva=400 kvarmax=50", 0), ("kva=310", 0)],
)
def test_storage_keeps_the_files_own_limits(script, keys, hours_on):
    path = script(f"{ARMS}New Storage.s bus1=a kv=12.47 kwrated=305 kwhrated=620 %reserve=0 {keys}")
    result = restore(path, 2, damage=LEFT_OUT, sources={"storage:s": {"grid_forming": True}})
    assert result.served_kwh == pytest.approx(400 + 300 * hours_on) and result.ac_feasible


def test_a_single_phase_tie_is_no_supply_for_a_three_phase_site(script):
    path = script(f"{ARMS}New Line.sw b.1 a.1 linecode=one enabled=no")
    site = {"network": path, "buses": "a", "events": {"availability": 0.5, "samples": 100}}
    chances = gr.run(gr.OutageSurvivalStudy(site=site, max_hours=1)).cut_off
    assert chances.probability_with_ties.equals(chances.probability)
