"""What a script leaves in OpenDSS, against a second engine that runs it unfiltered, or by hand."""

import math
import time
import warnings
from pathlib import Path
from zipfile import ZipFile

import pytest

import gridreach as gr
from gridreach.grid.feeder import read_feeder
from gridreach.grid.readers.opendss import allowed
from gridreach.grid.readers.opendss.engine import Engine, properties

FEEDER = """New Circuit.vale basekv=11 bus1=head
New Line.upper head mill length=2 units=km
New Line.lower mill farm length=1 units=km
New Load.mill bus1=mill kv=11 kw=80 kvar=60
New Load.farm bus1=farm kv=11 kw=40 kvar=30
"""
END = "\nSet VoltageBases=[11 0.208]\nCalcVoltageBases\n"
CONTROL = "New SwtControl.k SwitchedObj=Line.lower"
CABLE = """New WireData.bare rac=0.2 runits=km gmrac=5 gmrunits=mm diam=14 radunits=mm
New TSData.tape rac=0.2 runits=km gmrac=5 gmrunits=mm diam=14 radunits=mm inslayer=5 diains=25
~ diacable=32 diashield=27 tapelayer=0.13 tapelap=20
New LineSpacing.high nconds=1 nphases=1 x=[0] h=[9] units=m
"""


@pytest.fixture
def read(tmp_path):
    def read(more=""):
        (path := tmp_path / "vale.dss").write_text(FEEDER + more.replace("; ", "\n") + END)
        return gr.read_network(path)

    return read


def restored(grid, out="line:upper", **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        keys = {"horizon_hours": 1, "damage": {"branches_out": [out]}} | keys
        return gr.run(gr.FeederRestorationStudy(network=grid, **keys)).summary


@pytest.mark.parametrize(
    "more",
    [
        f"{CONTROL} State=open",
        f"{CONTROL} Action=open",
        f"{CONTROL} Normal=open State=close",
        f"{CONTROL} Normal=open State=close; Set mode=snap",
        f"{CONTROL} Normal=close State=open; Reset",
        f"{CONTROL} Action=open; Solve; Close Line.lower 1",
        f"{CONTROL} Lock=yes State=open",
        f"{CONTROL} State=open enabled=no",
        f"{CONTROL} Action=open; Disable SwtControl.k",
        f"{CONTROL} SwitchedTerm=2 State=open; Close Line.lower 1",
        f"Open Line.lower 1; {CONTROL} State=close",
        f"{CONTROL}; BatchEdit SwtControl.^K$ State=open",
        f"{CONTROL}; New SwtControl.j like=k State=open",
        "New Relay.r Line.lower 1 state=open; Close Line.lower 1",
        "New Recloser.r Line.lower 1 phasetrip=900 groundtrip=900 action=trip",
        "New Fuse.f Line.lower 1 ratedcurrent=900 state=[open open open]",
        "Open Line.lower 1; New Fuse.f Line.lower 1 ratedcurrent=900",
        "Open Line.lower 1 2; Close Line.lower 1 2",
        "Open Line.lower 2 1; Open Line.lower 2 2; Open Line.lower 1 3",
    ],
)
def test_a_line_is_as_opendss_leaves_it(read, more):
    grid = read(more)
    engine = Engine([*(FEEDER + more.replace("; ", "\n")).split("\n"), "solve"])
    engine.circuit.SetActiveBus("farm")
    is_live = max(engine.circuit.ActiveBus.VMagAngle[::2]) > 1000
    assert grid.branches.in_service["line:lower"] == is_live
    assert grid.buses.base_kv["farm"] == pytest.approx(11)
    assert Engine(grid.opendss.commands).opened("line.lower").any() != is_live


@pytest.mark.parametrize(
    ("more", "is_closed"),
    [
        ("New Fuse.f; ~ MonitoredObj=Line.lower action=open", False),
        ("New Fuse.f Line.lower 1; New Relay.r Line.gone 1; New SwtControl.idle", True),
    ],
)
def test_switchgear_that_would_crash_opendss_is_read(read, more, is_closed):
    assert read(more).branches.in_service["line:lower"] == is_closed


@pytest.mark.parametrize(
    "more",
    [
        "New Vsource.x bus1=farm basekv=11; Open Vsource.x 2",
        "New Generator.x bus1=farm kv=11 kw=9; Open Generator.x 1",
        "New PVSystem.x bus1=farm.1 phases=1 kv=6.35; Open PVSystem.x 1 2",
        "New Storage.x bus1=farm kv=11; New SwtControl.k Storage.x State=open",
        "New Load.x bus1=farm kv=11 kw=9; Open Load.x 1",
    ],
)
def test_an_opened_load_or_source_is_off(read, more):
    grid = read(more)
    assert grid.units.index.tolist() == ["vsource:source"]
    assert grid.load_mw.sum() == pytest.approx(0.12)
    assert any(note.startswith("It opens") for note in grid.notes)


def test_a_feeder_whose_only_source_is_opened_is_an_island(read):
    assert read("Open Vsource.source 1").units.empty
    grid = read("Open Vsource.source 1; New Generator.diesel bus1=mill kv=11 kw=110")
    summary = restored(grid, sources={"generator:diesel": {"grid_forming": True}})
    assert summary["served_kwh"] == pytest.approx(80)


@pytest.mark.parametrize(("lock", "served_kwh"), [("no", 120), ("yes", 0)])
def test_a_locked_tie_stays_open_even_if_it_is_listed(read, lock, served_kwh):
    grid = read(f"New Line.tie head farm; New SwtControl.k Line.tie State=open Lock={lock}")
    assert restored(grid, switchable=["all"])["served_kwh"] == pytest.approx(served_kwh)


@pytest.mark.parametrize(
    ("machine", "served_kwh"),
    [
        ("kw=0 kva=200", 480),
        ("kw=140 kva=145", 320),  # the two loads take 150 kVA
        ("kw=200 maxkvar=40", 160),
        ("kw=200 usefuel=yes fuelkwh=500 %fuel=70", 240),  # 20 % is its reserve
        ("kw=200 fuelkwh=500 %fuel=70", 480),
    ],
)
def test_a_generator_keeps_to_its_rating_and_its_fuel(read, machine, served_kwh):
    grid = read(f"New Generator.diesel bus1=mill kv=11 {machine}")
    sources = {"generator:diesel": {"grid_forming": True}}
    summary = restored(grid, sources=sources, horizon_hours=4)
    assert summary["served_kwh"] == pytest.approx(served_kwh)


@pytest.mark.parametrize(("fuel", "unserved_mwh"), [("yes", 0.48 - 0.25), ("no", 0)])
def test_fuel_runs_out_in_an_event(read, fuel, unserved_mwh):
    grid = read(f"New Generator.diesel bus1=mill kv=11 usefuel={fuel} fuelkwh=500 %fuel=70")
    table = [{"event": "cut", "start": "2017-03-01 08:00", "branch": "line:upper"}]
    events = {"duration_hours": 4, "load": 1.0, "pv": 0.0, "table": table}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = gr.run(gr.StressTestStudy(network=grid, events=events))
    assert result.tables["event_losses"].unserved_mwh.tolist() == pytest.approx([unserved_mwh])


def test_only_the_voltage_limits_that_a_script_sets_are_its_own(read):
    limits = read("Set NormVmaxpu=1.04").buses.loc["farm", ["min_voltage_pu", "max_voltage_pu"]]
    assert limits.tolist() == pytest.approx([math.nan, 1.04], nan_ok=True)


@pytest.mark.parametrize(
    ("line", "is_underground"),
    [
        ("spacing=high tscables=[tape]", True),
        ("spacing=high wires=[bare]", False),
        ("geometry=g", True),
        ("linetype=ug_ts", True),
    ],
)
def test_a_cable_is_underground(read, line, is_underground):
    geometry = "New LineGeometry.g nconds=1 nphases=1 cond=1 tscable=tape x=0 h=1 units=m"
    grid = read(f"{CABLE}{geometry}; New Line.spur farm.1 barn.1 phases=1 {line}")
    assert grid.branches.underground["line:spur"] == is_underground


@pytest.mark.parametrize(("bus", "kv"), [("farm.1", 11 / 3**0.5), ("farm.2.3", 11)])
def test_a_transformer_has_its_normal_kva_however_it_is_connected(read, bus, kv):
    grid = read(
        f"New Transformer.pot phases=1 buses=[{bus} shed.1] kvs=[{kv} 0.12] kvas=[20 20] xhl=1; "
        "New Line.spare head yard; New Load.shed bus1=shed.1 phases=1 kv=0.12 kw=21 pf=1"
    )
    assert grid.branches.rating_mw["transformer:pot"] == pytest.approx(0.022)
    amps = read_feeder(grid).circuit.terminals.rating.min() * 1000 / (11 / 3**0.5)
    assert amps == pytest.approx(22 / kv)
    assert restored(grid, "line:spare")["served_kwh"] == pytest.approx(141)


@pytest.mark.parametrize(
    ("load", "kv"), [("phases=1 conn=delta", 11), ("phases=2 conn=wye", 2 * 11 / 3**0.5)]
)
def test_two_conductors_are_rated_at_the_voltage_that_they_serve(read, load, kv):
    spur = "New Line.spur farm.1.2 barn.1.2 phases=2 normamps=50"
    grid = read(f"{spur}; New Load.barn bus1=barn.1.2 {load} kv=11 kw=30")
    assert grid.branches.rating_mw["line:spur"] == pytest.approx(0.05 * kv)


def test_every_property_that_is_passed_on_is_honoured_or_noted():
    known = {kind: set(properties(kind)) for kind in allowed.CLASSES | allowed.SWITCHGEAR}
    assert set(allowed.HONOURED) == set(known)
    assert set().union(*known.values()) >= allowed.NOTED
    for kind, names in known.items():
        passed = {name for name in names if allowed.is_passed_on(kind, name)}
        assert passed <= allowed.HONOURED[kind] | allowed.NOTED
        unknown = allowed.HONOURED[kind] - names - {"enabled", "basefreq"}
        assert kind in allowed.UNSUPPORTED or not unknown


def test_a_note_names_every_other_property_that_is_set(read):
    assert read().notes == ()
    notes = read(
        "Line.upper.emergamps=9; Load.mill.status=fixed; Set EmergVminpu=0.9; "
        "New Storage.s bus1=farm kv=11 kva=25 %stored=40 dispmode=follow; "
        "New Fuse.f Line.lower ratedcurrent=3"
    ).notes
    for name in ("line.emergamps", "load.status", "emergvminpu", "%stored", "dispmode", "fuse.rat"):
        assert name in " ".join(notes)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("New Line.x farm y phases=64", "line 6: phases must be a whole number up to 40"),
        ("New LineCode.x nphases=64", "nphases must be"),
        ("New Transformer.x phases=6", "phases must be a whole number up to 3"),
        ("New Load.x bus1=farm" + ".1" * 60, "may list up to 40 nodes"),
        ("BatchEdit Load.(a+)+b kw=1", "repeats a repeat"),
        ("BatchEdit LoadShape.(\\w*)*b npts=1", "repeats a repeat"),
        ("BatchEdit Load.[a kw=1", "no plain regular expression"),
        ("Open Load.farm 1 2", "load.farm is open on only some phases"),
        ("New Relay.r Line.gone state=open", "relay.r is open, but its Line.gone is not there"),
        ("New RegControl.r transformer=gone", "line 6: .*Transformer"),
        ("New Relay.r Line.lower 5", "line 6: .*[Tt]erminal"),
    ],
)
def test_what_would_crash_or_stall_is_refused(read, more, message):
    with pytest.raises(gr.InputError, match=message):
        read(more)


@pytest.mark.parametrize(
    ("pattern", "load_kw"),
    [(".*", 3), ("^MILL$", 42), ("(mill|farm)+", 3), ("[f-g]\\w{3}", 82), ("(a|aa)+b", 121)],
)
def test_a_pattern_is_matched_quickly(read, pattern, load_kw):
    start = time.monotonic()
    grid = read(f"New Load.{'a' * 70} bus1=farm kv=11 kw=1; BatchEdit Load.{pattern} kw=1")
    assert 1000 * grid.load_mw.sum() == pytest.approx(load_kw)
    assert time.monotonic() - start < 30


@pytest.mark.parametrize("zeros", ["\0", "\0\0\0\0\0\0\0"])
def test_stray_zero_bytes_are_passed_over(tmp_path, zeros):
    (path := tmp_path / "a.dss").write_text(FEEDER.replace("\n", f"{zeros}\n") + END + zeros)
    assert gr.read_network(path).load_mw.sum() == pytest.approx(0.12)


def zipped(folder: Path, **more: str) -> Path:
    files = {
        "vale/run/Start.DSS": "Redirect ..\\PARTS\\body.dss\nBusCoords C:\\old\\places.csv" + END,
        "vale\\parts\\body.dss": FEEDER,
        "vale/run/places.csv": "farm,3,4\n",
        "vale/unused.dss": "New Load.x bus1=farm kw=5",
        "__MACOSX/vale/._Start.dss": FEEDER,
    }
    with ZipFile(path := folder / "vale.zip", "w") as archive:
        for name, text in (files | more).items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("more", [{}, {"map.pdf": "%PDF", "drive.m": "x = 1;", "about.json": "{}"}])
def test_a_zip_of_a_feeder_is_read_from_its_master_script(tmp_path, more):
    grid = gr.read_network(zipped(tmp_path, **more))
    assert grid.load_mw.sum() == pytest.approx(0.12)
    assert grid.buses.x["farm"] == 3
    assert grid.notes == ("Its master script is taken to be vale/run/Start.DSS.",)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"other.dss": FEEDER}, "could be any of other.dss, vale/run/Start.DSS"),
        ({"top.dss": "Compile (vale/run/start)\nRedirect ../../../out.dss"}, "top.dss, line 2: "),
    ],
)
def test_a_zip_must_have_one_master_and_all_its_scripts(tmp_path, more, message):
    (tmp_path / "out.dss").write_text("Solve")
    with pytest.raises(gr.InputError, match=f"vale.zip.*{message}"):
        gr.read_network(zipped(tmp_path, **more))


def test_a_zips_master_may_run_a_text_file_and_a_comment_makes_no_circuit(tmp_path):
    with ZipFile(tmp_path / "vale.zip", "w") as archive:
        archive.writestr("Master.dss", "Redirect circuit.txt")
        archive.writestr("circuit.txt", FEEDER + END)
        archive.writestr("old.dss", "/*\nNew Circuit.old\n*/")
    assert "head" in gr.read_network(tmp_path / "vale.zip").buses.index


def test_panels_written_as_a_generator_are_rated_by_their_kw(read):
    grid = read("New Generator.pv4 bus1=head kv=11 kw=80 kva=100")
    assert grid.units.max_mw["generator:pv4"] == pytest.approx(0.08)
