import math
from pathlib import Path

import pytest

import gridreach as gr

MASTER = """Clear
New Circuit.town bus1=Source basekv=12.47 pu=1
Redirect Parts\\LINES.dss
New Load.shop bus1=b kv=12.47 kw=300 pf=0.9 ! a comment
New Load.house bus1=c.2 phases=1 kv=7.2
~ kw=50, kvar=10
New PVSystem.roof bus1=c.2 phases=1 kv=7.2 pmpp=40 kva=30
New Storage.shed bus1=b kv=12.47 kwrated=100 kva=100 kwhrated=400 %stored=50 %reserve=10
Set VoltageBases=[12.47]
CalcV
BusCoords places.CSV
"""
LINES = """New LineCode.rated nphases=3 r1=0.3 x1=0.4 units=km normamps=200
New Line.L1 source a linecode=rated length=500 units=m
New Line.Sw1 bus1=a bus2=b length=0.001
/* New Line.gone bus1=a bus2=z
*/
New Line.L2 bus1=b.2 bus2=c.2 phases=1 length=1 units=km
New Line.tie bus1=source bus2=b switch=yes enabled=no
"""


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(more="", master=MASTER, lines=LINES, encoding="utf-8", newline="\n"):
        Path("parts").mkdir(exist_ok=True)
        texts = {"Master.DSS": master + more, "parts/lines.dss": lines, "places.csv": "a,1,2\n"}
        for name, text in texts.items():
            Path(name).write_text(text, encoding, newline=newline)
        return gr.read_network("Master.DSS")

    return read


@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-16", "newline": "\r\n"}])
def test_a_script_is_read_as_it_was_saved(read, saved, tmp_path):
    grid = read(**saved)
    assert Path.cwd() == tmp_path
    assert grid.load_mw[["b", "c"]].tolist() == pytest.approx([0.3, 0.05])
    assert grid.buses.loc["a", ["x", "y", "base_kv"]].tolist() == pytest.approx([1, 2, 12.47])
    branches = grid.branches
    assert branches.in_service.to_dict() == {
        "line:l1": True,
        "line:sw1": True,
        "line:l2": True,
        "line:tie": False,
    }
    assert branches.rating_mw["line:l1"] == pytest.approx(3**0.5 * 12.47 * 0.2)
    assert branches.rating_mw["line:l2"] == math.inf
    assert branches.length_km["line:l1"] == pytest.approx(0.5)
    assert grid.units.max_mw["pvsystem:roof"] == pytest.approx(0.03)
    shed = grid.units.loc["storage:shed", ["energy_mwh", "min_energy_mwh", "soc"]]
    assert shed.tolist() == pytest.approx([0.4, 0.04, 0.5])


def test_edits_reach_the_objects_that_opendss_gives_them_to(read):
    assert read(r"BatchEdit Load.\D+ kw=9").load_mw.sum() == pytest.approx(0.018)
    assert read("Disable Load.shop\n~ kw=77").load_mw.sum() == pytest.approx(0.05)


def test_a_script_writes_nothing(read, tmp_path):
    grid = read(
        "New LoadShape.day npts=2 mult=[1 2] action=dblsave\n"
        "New EnergyMeter.head line.l1 action=save\n"
        "New Transformer.t buses=[a z] kvs=[12.47 12.47]\n"
        "New RegControl.r transformer=t winding=2 debugtrace=yes\n"
        "Edit Storage.shed debugtrace=yes\n"
        "Set tracecontrol=yes recorder=yes DemandInterval=yes querylog=yes\n"
        "Solve\nExport voltages out.csv\nsa circuit dir=copy\nShow powers\nPlot circuit\n"
    )
    files = sorted(path.name for path in tmp_path.rglob("*"))
    assert files == ["Master.DSS", "lines.dss", "parts", "places.csv"]
    assert "skipped: export, save, show" in " ".join(grid.notes)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("DOScmd echo hello", "line 12: the command doscmd is not run"),
        ("New Generator.g bus1=a userm=model.dll", "line 12: usermodel would load code"),
        ("New Line.x a q linecode=missing", "line 12: .*missing"),
        ("\nNew Load.x bus1=a kww=3", "line 13: OpenDSS has no load property 'kww'"),
        ("Redirect master.dss", "line 12: the redirects loop back"),
        ("Redirect nowhere.dss", "line 12: there is no file 'nowhere.dss'"),
        ("Open Line.l1 1 2", "line.l1 is open on only some phases"),
        ('var @x="1] model.so [1"\nNew Generator.g bus1=a d=[@x]', "line 13: .* read as several"),
        ('New Generator.g bus1=a d=1\n"~1 model.so"', "line 13: .*"),
        ("New Fuse.f line.l1 state=[closed open closed]", "line.l1 is open on only some phases"),
        ("New Line.x a q phases=1e9", "phases must be a whole number up to 40"),
    ],
)
def test_a_bad_script_gets_its_file_line_and_cause(read, more, message):
    with pytest.raises(gr.InputError, match=f"Master.DSS.*{message}"):
        read(more)


def test_a_fault_in_a_redirect_is_placed_there_and_depth_is_limited(read):
    with pytest.raises(gr.InputError, match=r"lines.dss, line 8: OpenDSS has no class 'lien'"):
        read(lines=LINES + "New Lien.x a b")
    for depth in range(25):
        Path(f"{depth}.dss").write_text(f"Redirect {depth + 1}.dss")
    with pytest.raises(gr.InputError, match="more than 20 deep"):
        read("Redirect 0.dss")


def test_a_feeder_that_never_converges_is_called_that(read):
    grid = read("New Load.huge bus1=c.2 phases=1 kv=7.2 kw=1e6 vminpu=0 vlowpu=0")
    with pytest.raises(gr.InputError, match="does not converge even before any damage"):
        gr.run(gr.FeederRestorationStudy(network=grid))


@pytest.mark.parametrize(
    ("more", "shop_kw"),
    [
        ("New Loadshape.s npts=2 mult=(800 400) useactual=yes\nEdit Load.shop yearly=s", 800),
        ("New Loadshape.s npts=2 mult=(800 400) useactual=yes\nLoad.shop.daily=s kw=70", 70),
        ("New Loadshape.s npts=2 mult=(0.8 0.4)\nEdit Load.shop yearly=s", 300),
        ("New Loadshape.s npts=2 mult=(4 5 8) useactual=y\nLoad.shop.yearly=s", 5),
        ("New Loadshape.s npts=1 mult=(8) useactual=y action=normalize\nLoad.shop.yearly=s", 300),
        ("New Loadshape.s mult=(8)\nBatchEdit loadshape..* useactual=y\nLoad.shop.yearly=s", 8),
        ("New Loadshape.s pmult=(8) useactual=y\n~ mult=(6)\nLoad.shop.yearly=s", 6),
        ("New Loadshape.s mult=(file=a.csv) useactual=y\nLoad.shop.yearly=s kw=70", 70),
        ("Select Load.shop\nSet class=load\n~ kw=900", 900),
        ("Set element=Load.shop\nkw=900", 900),
        ("Set class=load object=shop\n~ kw=900", 900),
        ("? Load.shop.kw\n~ kw=900", 900),
    ],
)
def test_a_load_has_the_size_that_opendss_gives_it(read, more, shop_kw):
    assert 1000 * read(more).load_mw["b"] == pytest.approx(shop_kw)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("New Loadshape.s mult=(file=a.csv) useactual=y\nLoad.shop.duty=s", "line 13: its size"),
        ("Load.none.kw=5", "line 12: there is no load.none"),
        ("New Line.x b d r1=0 x1=0 r0=0 x0=0\nCalcV", "line.x has no impedance"),
        ("New Line.x b d length=0", "line.x has no impedance|[Ll]ength"),
    ],
)
def test_what_would_be_misread_is_refused(read, more, message):
    with pytest.raises(gr.InputError, match=message):
        read(more)
