"""Phases that reach one bus by different routes."""

import pytest

import gridreach as gr

pytestmark = pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
START = """New Circuit.town bus1=source basekv=12.47 pu=1
New Line.trunk source split
New Line.side source other
New Load.other bus1=other kv=12.47 kw=100
New Line.onward join end
New Load.end bus1=end kv=12.47 kw=300
"""
KINDS = {
    "line": "New Line.{name} {start} {end} phases=1",
    "switch": "New Line.{name} {start} {end} phases=1 switch=yes",
    "transformer": "New Transformer.{name} phases=1 buses=[{start} {end}] kvs=[7.2 7.2] xhl=0.1",
}
KINDS["regulator"] = (
    KINDS["transformer"]
    + "\nNew RegControl.{name} transformer={name} winding=2 vreg=125 band=1 ptratio=60"
)
ROUTES = [
    ["line line"] * 3,
    ["line switch"] * 3,
    ["switch line"] * 3,
    ["switch switch"] * 3,
    ["line transformer line"] * 3,
    ["switch regulator switch"] * 3,
    ["line line line regulator", "line switch", "line line"],
]
TIE = "New Line.sw other end switch=yes enabled=no"


@pytest.fixture
def restore(tmp_path):
    """Phase 1 runs by branches a0, a1 and so on. Bus a1 has 10 kW, b1 has 20 and c1 has 30."""

    def run(routes, more="", out=(), repair_hours=None, **keys):
        lines = [START, more]
        for phase, (letter, route) in enumerate(zip("abc", routes, strict=True), start=1):
            kinds = route.split()
            buses = ["split", *(f"{letter}{n}" for n in range(1, len(kinds))), "join"]
            for n, kind in enumerate(kinds):
                start, end = (f"{bus}.{phase}" for bus in buses[n : n + 2])
                lines.append(KINDS[kind].format(name=f"{letter}{n}", start=start, end=end))
            lines.append(f"New Load.{letter} bus1={letter}1.{phase} phases=1 kv=7.2 kw={phase}0")
        path = tmp_path / "town.dss"
        path.write_text("\n".join([*lines, "Set VoltageBases=[12.47]", "CalcV"]))
        damage = {"branches_out": list(out), "repair_hours": repair_hours or {}}
        keys = {"horizon_hours": 1, "solver": {"name": "highs", "gap": 0}} | keys
        result = gr.run(gr.FeederRestorationStudy(network=path, damage=damage, **keys))
        assert result.ac_feasible and result.min_voltage_pu > 0.9
        return result

    return run


@pytest.mark.parametrize("routes", ROUTES, ids="/".join)
def test_they_are_no_loop(restore, routes):
    result = restore(routes, out=["line:side"])
    assert (result.served_kwh, result.switch_operations) == (360, 0)


@pytest.mark.parametrize("routes", ROUTES, ids="/".join)
def test_damage_on_one_route_cuts_off_where_they_meet_until_its_repair(restore, routes):
    result = restore(routes, out=["line:b0"], repair_hours={"line:b0": 1}, horizon_hours=2)
    assert result.steps.served_kw.tolist() == [140, 460]
    assert "lost another phase" in " ".join(result.warnings)


@pytest.mark.parametrize("routes", ROUTES, ids="/".join)
@pytest.mark.parametrize("out", ["line:b0", "line:trunk"])
def test_a_tie_feeds_them_from_behind(restore, routes, out):
    assert restore(routes, TIE, out=[out]).served_kwh == 460


def test_a_regulator_on_the_longer_route_acts(restore):
    volts = restore(ROUTES[-1]).phase_voltages.set_index(["bus", "phase"]).voltage_pu
    assert volts["join", "a"] == pytest.approx(125 / 120, abs=0.005)


def test_their_switches_open_together_to_move_load(restore):
    """The trunk's 5 A carries 36 kW a phase."""
    more = f"{TIE}\nLine.trunk.normamps=5"
    result = restore(ROUTES[1], more, existing_violations="shed")
    assert (result.served_kwh, result.switch_operations) == (460, 4)


@pytest.mark.parametrize("ends", ["other.1 a1.1", "split.2 join.2", "other.2 a1.1"])
@pytest.mark.parametrize("routes", ROUTES[:2], ids="/".join)
def test_a_true_loop_is_opened_or_refused(restore, routes, ends):
    ring = f"New Line.ring {ends} phases=1 length=30"
    assert restore(routes, ring, switchable=["line:ring"]).switching.branch.tolist() == [
        "line:ring"
    ]
    with pytest.raises(gr.InputError, match="forms a loop"):
        restore(routes, ring, switchable=[])
