"""The keys of a study of RTS-GMLC with its three regions' loads and each PV plant's own output."""

from pathlib import Path
from typing import Any

import pandas as pd

import gridreach as gr


def rts_gmlc(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of the network; and `load` and `pv`, for `days` or `events`.

    The folder holds `RTS_GMLC.m`, `DAY_AHEAD_regional_Load.csv` and `DAY_AHEAD_pv.csv`.
    """
    network, sun = folder / "RTS_GMLC.m", folder / "DAY_AHEAD_pv.csv"
    grid, names = gr.read_network(network), pd.read_csv(sun, nrows=0).columns[4:].tolist()
    plants = grid.units[grid.units["name"].isin(names)]
    keys = {
        "network": network,
        "buses": [{"bus": bus, "load_shape": bus // 100} for bus in grid.buses.index],
        # The file is a snapshot in which they are off.
        "units": [
            {"unit": unit, "shape": name, "in_service": True}
            for unit, name in plants["name"].items()
        ],
    }
    load = {"file": folder / "DAY_AHEAD_regional_Load.csv", "column": "all"}
    pv = {"file": sun, "column": "all", "unit": "MW", "rating_kw": 1000 * plants.max_mw.sum()}
    return keys, {"load": load, "pv": pv}
