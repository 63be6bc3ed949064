"""Regenerate the bundled facilities. It needs the extra `buildings`, and takes some minutes.

    python scripts/build_library.py [REFERENCE_FOLDER]

With a folder of REopt's Baltimore profiles, it also prints how the 16 buildings compare with them.
"""

import gzip
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from shift_schedules import SCHEDULES, synthetic_load_kw

from gridreach.parallel import run_parts
from gridreach.profiles.buildings import REFERENCE_BUILDINGS, simulate_building
from gridreach.profiles.library import FILE
from gridreach.profiles.solar import Array, pv_output
from gridreach.profiles.weather import read_weather

HEADING = """\
# Hourly kW from 1 January 2017, in standard time, made by scripts/build_library.py.
# The first 16 columns are the DOE reference buildings, simulated with EnergyPlus under the TMY3
# weather of Newark. The next 8 are synthetic. The last is PV output for each kW in that weather.
"""
REOPT_NAMES = {
    "full_service_restaurant": "fullservicerest",
    "quick_service_restaurant": "fastfoodrest",
}


def build() -> pd.DataFrame:
    weather, names = read_weather("newark"), list(REFERENCE_BUILDINGS)
    simulated = run_parts(
        lambda name: simulate_building(name, "newark", 2017).values,
        names,
        "Simulating",
        threads=True,
    )
    columns = dict(zip(names, simulated, strict=True))
    air_celsius = weather.table.temp_air.set_axis(weather.timeline.index)
    columns |= {name: synthetic_load_kw(name, air_celsius) for name in SCHEDULES}
    return pd.DataFrame(columns | {"newark": pv_output(weather, Array()).values})


def compare(table: pd.DataFrame, folder: Path) -> None:
    annual_kwh = json.loads((folder / "total_electric_annual_kwh.json").read_text())["Baltimore"]
    files = {path.stem.rpartition("_")[2].lower(): path for path in folder.glob("*.dat")}
    print("| building | MWh a year | peak kW | energy ratio | peak ratio | hourly correlation |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name in REFERENCE_BUILDINGS:
        key, ours = REOPT_NAMES.get(name, name.replace("_", "")), table[name]
        theirs = annual_kwh[key] * np.loadtxt(files[key])
        print(
            f"| `{name}` | {ours.sum() / 1000:,.0f} | {ours.max():,.0f} | "
            f"{ours.sum() / theirs.sum():.2f} "
            f"| {ours.max() / theirs.max():.2f} | {np.corrcoef(ours, theirs)[0, 1]:.2f} |"
        )


if __name__ == "__main__":
    library = build()
    text = HEADING + library.to_csv(index=False, float_format="%.4g", lineterminator="\n")
    FILE.write_bytes(gzip.compress(text.encode(), mtime=0))
    if len(sys.argv) > 1:
        compare(library, Path(sys.argv[1]))
