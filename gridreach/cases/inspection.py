"""Showing a user what a file holds, before any study."""

from pathlib import Path
from typing import Any

import numpy as np

from gridreach.cases.results import plain
from gridreach.errors import InputError
from gridreach.feedback import Record, recording
from gridreach.grid.data_tables import prefilled
from gridreach.grid.model import Grid
from gridreach.grid.readers import read_network
from gridreach.reports.csv_files import csv_bytes
from gridreach.text import write_new


def inspect_file(source: str) -> dict[str, Any]:
    """What was understood, with `notes` on anything assumed or ignored."""
    with recording(Record()) as record:
        facts = _network_facts(read_network(source))
    return plain(facts | {"notes": [*record.warnings, *facts["notes"]]})


def write_prefilled(kind: str, network: str | None, folder: Path) -> Path:
    """Write `units.csv` or `branches.csv` with what the network already says."""
    if network is None or kind not in ("units", "branches"):
        raise InputError("--network goes with `new units` and `new branches`, which both need it")
    path = folder / f"{kind}.csv"
    write_new(path, csv_bytes(prefilled(read_network(network), kind)))
    return path


def _network_facts(grid: Grid) -> dict[str, Any]:
    buses, units = grid.buses[grid.buses.in_service], grid.running_units
    branches, notes = grid.branches[grid.branches.in_service], list(grid.notes)
    dispatchable = units[units.dispatchable]
    try:
        bridges = grid.dc.is_bridge.sum()
    except InputError as error:
        bridges = None
        notes.append(f"Only reachability and black start can run: {error}.")
    return {
        "kind": "network",
        "name": grid.name,
        "buses": len(grid.buses),
        "buses_out_of_service": len(grid.buses) - len(buses),
        "buses_fused_to_another": buses.node.duplicated().sum(),
        "buses_with_coordinates": grid.buses.x.notna().sum(),
        "branches": len(grid.branches),
        "branches_out_of_service": len(grid.branches) - len(branches),
        "branches_without_rating": np.isinf(branches.rating_mw).sum(),
        "bridges": bridges,
        "islands": len(np.unique(grid.islands[buses.node])),
        "slack_buses": buses.index[buses.slack_degrees.notna()].tolist(),
        "load_mw": buses.load_mw.sum(),
        "generation_mw": units.output_mw.sum(),
        "other_injection_mw": buses.fixed_mw.sum(),
        "units": len(grid.units),
        "units_out_of_service": len(grid.units) - len(units),
        "units_dispatchable": len(dispatchable),
        "units_without_cost": (units.cost_curve.isna() & units.cost_per_mwh.isna()).sum(),
        "units_without_limit": np.isinf(units.max_mw).sum(),
        "dispatchable_capacity_mw": dispatchable.max_mw[np.isfinite(dispatchable.max_mw)].sum(),
        "notes": notes,
    }
