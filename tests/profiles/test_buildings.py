import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

import gridreach as gr
from gridreach.profiles.library import FACILITIES, FILE

needs_energyplus = pytest.mark.skipif(not find_spec("pyenergyplus"), reason="needs the extra")
# A made-up shed with one load of 2 kW and nothing else.
SHED = """
Building, Shed;  ! the rest are defaults
Timestep, 1;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, Relative;
Schedule:Constant, Always, , 1;
Exterior:FuelEquipment, Pump, Electricity, Always, 2000;
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDREACH_CACHE", str(tmp_path / "cache"))


def test_the_library_has_24_years_of_load_and_stays_small():
    assert len(FACILITIES) == 24 and FILE.stat().st_size < 2_000_000
    for name in FACILITIES:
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
