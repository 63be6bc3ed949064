import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

import gridreach as gr
from gridreach.profiles.library import FILE, facility_names
from gridreach.profiles.weather import weather_path

needs_energyplus = pytest.mark.skipif(not find_spec("pyenergyplus"), reason="needs the extra")
# A made-up shed with one load of 2 kW and nothing else.
SHED = """
Building, Shed;  ! the rest are defaults
Timestep, 1;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, Relative;
Schedule:Constant, Always, , 1;
Exterior:FuelEquipment, Pump, Electricity, Always, 2000;
"""
WEEKDAYS = SHED.replace(
    "Schedule:Constant, Always, , 1;",
    "Schedule:Compact, Always, , Through: 12/31, For: Weekdays, Until: 24:00, 1, "
    "For: AllOtherDays, Until: 24:00, 0.5;",
)
# One made-up room, kept at 20 degrees by an electric heater.
HEATED = """
Zone, Room, , , , , , , 3, 300, 100;
Material, Brick, Rough, 0.2, 0.5, 1500, 900;
Construction, Solid, Brick;
Wall:Exterior, South, Solid, Room, , 180, 90, 0, 0, 0, 10, 3;
SimulationControl, No, No, No;
HVACTemplate:Thermostat, Stat, , 20, , 40;
HVACTemplate:Zone:BaseboardHeat, Room, Stat, , Electric, , 9000;
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDREACH_CACHE", str(tmp_path / "cache"))


def test_the_library_has_24_years_of_load_and_stays_small():
    assert len(facility_names()) == 24 and FILE.stat().st_size < 2_000_000
    for name in facility_names():
        load = gr.read_series(name)
        assert len(load) == 8760 and load.min() > 0
    factory = gr.read_series("one_shift_factory")
    assert factory["2017-02-06 10:00"] > 3 * factory["2017-02-05 10:00"]  # Monday and Sunday


def test_without_the_extra_the_remedy_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyenergyplus", None)
    with pytest.raises(gr.InputError, match=r"pip install .*\[buildings\]"):
        gr.read_series({"building": "warehouse"})


@needs_energyplus
def test_a_real_simulation_gives_the_bundled_load_and_is_cached(monkeypatch):
    simulated = gr.read_series({"building": "warehouse", "weather": "newark"})
    assert np.allclose(simulated, gr.read_series("warehouse"), rtol=0.02)
    monkeypatch.setattr(subprocess, "run", None)
    assert gr.read_series({"building": "warehouse"}).equals(simulated)


@needs_energyplus
def test_a_users_own_model_and_its_errors(tmp_path):
    path = tmp_path / "shed.idf"
    path.write_text(SHED)
    load = gr.read_series({"building": path, "year": 2023})
    assert load.index[0].year == 2023 and np.allclose(load, 2) and len(load) == 8760
    path.write_text(SHED.replace("Electricity, Always", "Electricity, Never"))
    with pytest.raises(gr.InputError, match=r"(?i)EnergyPlus failed: .*never"):
        gr.read_series({"building": path})
    path.write_text(SHED + "PythonPlugin:Instance, A, No, b, C;")
    with pytest.raises(gr.InputError, match="run code"):
        gr.read_series({"building": path})


def newark_dated(path, start, end):
    """Newark's typical year under real dates, with 28 February again for a 29th."""
    lines = weather_path("newark").read_text().splitlines()
    rows = {tuple(map(int, line.split(",")[1:4])): line.split(",", 4)[4] for line in lines[8:]}
    dated = [
        f"{t.year},{t.month},{t.day},{t.hour + 1},"
        + rows[t.month, min(t.day, 28) if t.month == 2 else t.day, t.hour + 1]
        for t in pd.date_range(start, end, freq="h", inclusive="left")
    ]
    path.write_text("\n".join(lines[:8] + dated))
    return path


@needs_energyplus
@pytest.mark.filterwarnings("ignore::gridreach.GridreachWarning")
@pytest.mark.parametrize(
    ("span", "year", "first", "days"),
    [
        (None, 2024, "2024-01-01", 366),
        (("2020-01-01", "2021-01-01"), 2023, "2023-01-01", 365),
        (("2019-07-01", "2020-07-01"), None, "2019-07-01", 366),
    ],
)
def test_weekends_fall_on_the_real_ones(span, year, first, days, tmp_path):
    (tmp_path / "shed.idf").write_text(WEEKDAYS)
    weather = newark_dated(tmp_path / "site.epw", *span) if span else "newark"
    load = gr.read_series({"building": tmp_path / "shed.idf", "weather": weather, "year": year})
    assert load.index[0] == pd.Timestamp(first) and len(load) == 24 * days
    assert np.allclose(load, np.where(load.index.dayofweek < 5, 2, 1))


@needs_energyplus
def test_a_model_of_templates_runs_and_leaves_its_folder_alone(tmp_path):
    path = tmp_path / "model" / "in.idf"
    path.parent.mkdir()
    path.write_text(SHED + HEATED)
    load = gr.read_series({"building": path})
    assert load["2017-01"].mean() > 2.5 and load["2017-07"].mean() == pytest.approx(2, abs=0.05)
    assert list(path.parent.iterdir()) == [path] and path.read_text() == SHED + HEATED
    path.write_text(SHED + HEATED.replace("Room, Stat", "Room, Absent"))
    with pytest.raises(gr.InputError, match=r"(?i)EnergyPlus failed: .*thermostat"):
        gr.read_series({"building": path})
