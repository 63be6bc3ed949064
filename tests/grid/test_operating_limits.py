"""Grid studies of a feeder keep to its phases, and bear the overloads that it has every day."""

import pytest
from support import (
    LOSSLESS,
    SHARED,
    make_days,
    make_grid,
    needs_shared,
    radial,
    tiny_siting,
    warnings_of,
)

import gridreach as gr

HEAD = """New Circuit.test bus1=source basekv=12.47
New Line.trunk bus1=source bus2=mill length=1 units=km
New Load.mill bus1=mill kv=12.47 kw=300
"""
LATERAL = """New Line.tap {ends} phases=1 length=1 units=km
New Transformer.pole phases=1 windings=3 buses=[lane.2 barn.1.0 barn.0.2] kvs=[7.2 0.12 0.12]
~ kvas=[50 50 50] normhkva=50
New Load.barn bus1=barn.1.2 phases=1 kv=0.24 kw={barn_kw} pf=1
"""
TAIL = "Set voltagebases=[12.47 0.208]\nCalcvoltagebases\n"
REPAIR = {"branches_out": [1], "repair_hours": 3}
TWO_HOURS = {"load": 1, "pv": 0, "duration_hours": 2}


@pytest.fixture
def feeder(tmp_path):
    def write(more="", ends="bus1=mill.2 bus2=lane.2", barn_kw=20):
        text = HEAD + LATERAL.format(ends=ends, barn_kw=barn_kw) + more + TAIL
        (tmp_path / "feeder.dss").write_text(text)
        return tmp_path / "feeder.dss"

    return write


def lost_mwh(network, plan=None):
    damage = {"branches_out": ["line:trunk"]}
    return gr.least_load_shed(network, damage, plan=plan, conditions=TWO_HOURS).unserved_mwh


@pytest.mark.parametrize("ends", ["bus1=mill.2 bus2=lane.2", "bus1=lane.2 bus2=mill.2"])
@pytest.mark.parametrize(("bus", "lost"), [("mill", 0), ("lane", 0.6), ("barn", 0.6)])
def test_a_battery_on_one_phase_carries_only_its_lateral(feeder, ends, bus, lost):
    plan = [{"bus": bus, "battery_mw": 1, "battery_mwh": 5}]
    assert lost_mwh(feeder(ends=ends), plan) == pytest.approx(lost, abs=1e-6)


@pytest.mark.parametrize(
    ("phases", "lost"), [("bus1=mill kv=12.47", 0), ("bus1=mill.1 phases=1 kv=7.2", 0.64)]
)
def test_a_unit_that_lacks_phases_of_its_bus_gives_nothing(feeder, phases, lost):
    store = f"New Storage.own {phases} kwrated=500 kva=500 kwhrated=5000\n"
    assert lost_mwh(feeder(store)) == pytest.approx(lost, abs=1e-6)


def test_a_bank_of_single_phase_regulators_is_no_lateral(feeder):
    bank = "".join(
        f"New Transformer.r{n} phases=1 buses=[mill.{n} yard.{n}] kvs=[7.2 7.2] kvas=[900 900]\n"
        for n in (1, 2, 3)
    )
    plan = [{"bus": "yard", "battery_mw": 1, "battery_mwh": 5}]
    assert lost_mwh(feeder(bank), plan) == pytest.approx(0, abs=1e-6)


def stress(network, **keys):
    contingencies = {"whole": {}}
    study = gr.StressTestStudy(
        network=network, events=TWO_HOURS, contingencies=contingencies, **keys
    )
    return gr.run(study, jobs=1)


def test_a_busy_transformer_is_tolerated_and_named(feeder):
    result = stress(feeder(barn_kw=70))
    assert result.contingencies.unserved_mwh[0] == pytest.approx(0, abs=1e-9)
    assert any("transformer:pole is past its limit" in one for one in result.warnings)
    assert "intact_shed_mw" not in result.summary


@pytest.mark.parametrize(
    "unit", ["bus1=mill kv=12.47 usefuel=yes fuelkwh=10 %reserve=0", "bus1=mill.1 phases=1 kv=7.2"]
)
def test_tolerance_counts_on_no_generator_that_events_lack(feeder, unit):
    network = feeder(f"Edit Line.trunk normamps=10\nNew Generator.diesel {unit} kw=200\n")
    assert stress(network).contingencies.unserved_mwh[0] == pytest.approx(0, abs=1e-9)
    strict = stress(network, existing_violations="shed")
    assert strict.contingencies.unserved_mwh[0] == pytest.approx(2 * strict.intact_shed_mw)


def test_a_generator_that_relieves_a_line_is_missed_when_it_is_out(feeder):
    """The line's 10 A at 12.47 kV are 216 kW, of 320."""
    network = feeder(
        "Edit Line.trunk normamps=10\nNew Generator.diesel bus1=mill kv=12.47 kw=200\n"
    )
    shed = gr.least_load_shed(network, {"units_out": ["generator:diesel"]}, conditions=TWO_HOURS)
    assert shed.unserved_mwh == pytest.approx(2 * (0.32 - 0.216), rel=1e-3)


def test_a_peak_that_a_battery_shaves_is_no_shedding():
    store = {"unit": "S", "bus": 3, "kind": "storage", "min_mw": -5, "max_mw": 5, "energy_mwh": 40}
    events = {"load": ([5] * 23 + [10]) * 365, "duration_hours": 48, "samples": 2}
    units = [{"unit": "G", "bus": 1, "max_mw": 100}, store]
    grid = make_grid({1: 0, 3: 10}, [(1, 3, {"rating_mw": 8})], units)
    result = gr.run(gr.StressTestStudy(network=grid, events=events), jobs=1)
    assert "intact_shed_mw" not in result.summary
    bare = gr.run(gr.StressTestStudy(network=radial(8), events=events), jobs=1)
    assert bare.intact_shed_mw == pytest.approx(2)


def test_a_lateral_carries_no_more_where_no_substation_reaches(feeder):
    store = "New Storage.own bus1=lane.2 phases=1 kv=7.2 kwrated=500 kva=500 kwhrated=5000\n"
    result = stress(feeder(f"{store}Open Vsource.source 1\n"))
    assert result.contingencies.unserved_mwh[0] == pytest.approx(0.6)


def test_what_the_phases_of_a_grid_study_miss_is_named(feeder):
    ring = "".join(
        f"New Line.{name} phases=1 bus1={start} bus2={end} length=1\n"
        for name, start, end in [("x", "mill.1", "far.1"), ("y", "lane.2", "far.2")]
    )
    assert any("into a ring of buses" in one for one in stress(feeder(ring)).warnings)
    sunny = feeder("New PVSystem.roof bus1=mill kv=12.47 pmpp=400 kva=400\n")
    assert "even PV of more phases" in warnings_of(lambda: gr.least_load_shed(sunny))


def test_shedding_for_it_is_said_in_the_answer(feeder):
    result = stress(feeder(barn_kw=70), existing_violations="shed")
    assert result.intact_shed_mw == pytest.approx(0.02, rel=1e-2)
    assert result.contingencies.unserved_mwh[0] == pytest.approx(2 * result.intact_shed_mw)
    assert "Even with nothing damaged, the network sheds 0.02" in result.answer


@pytest.mark.parametrize(
    ("study", "keys"),
    [
        (gr.StressTestStudy, {"events": {"load": 1, "samples": 10}}),
        (gr.ReliabilityStudy, {"events": {"load": 1}}),
        (gr.RecoveryStudy, {"events": {"load": 1}, "damage": REPAIR, "crews": 1}),
    ],
)
@pytest.mark.parametrize(("choice", "shed_mw"), [(None, 4), ("tolerate", None)])
def test_other_networks_shed_unless_told_to_tolerate(study, keys, choice, shed_mw):
    """A line of 6 MW feeds 10."""
    result = gr.run(study(network=radial(6), existing_violations=choice, **keys), jobs=1)
    found = result.summary.get("intact_shed_mw") or result.summary.get("still_unserved_mw") or None
    assert found == (shed_mw and pytest.approx(shed_mw))
    assert result.answer.count("Even with") == bool(shed_mw)


@pytest.mark.parametrize(("choice", "shed_mwh"), [("shed", 2 * 4380), ("tolerate", 0)])
def test_siting_tolerates_on_ordinary_days_too(choice, shed_mwh):
    """The line carries 8 MW for half of each day."""
    study = tiny_siting(
        network=radial(6),
        units=[{"unit": "G", "cost_per_mwh": 10}],
        days=make_days((1, [0.8, 0.4], [0, 0])),
        battery=LOSSLESS,
        candidates={"max_battery_mw": 0, "max_pv_mw": 0},
        front={"extra_budgets": 0, "demand_weights": 1},
        existing_violations=choice,
    )
    result = gr.run(study, jobs=1)
    assert result.front.yearly_shed_mwh[0] == pytest.approx(shed_mwh)
    assert result.summary.get("intact_shed_mw") == (pytest.approx(1.5) if shed_mwh else None)


@needs_shared
@pytest.mark.thorough
@pytest.mark.parametrize("name", ["J1/Master_withPV.dss", "smart_ds_rural/Master.dss"])
def test_a_public_feeder_loses_nothing_when_whole(name):
    script = SHARED / "data/opendss" / name
    assert gr.least_load_shed(script, conditions=TWO_HOURS).unserved_mwh < 1e-6
