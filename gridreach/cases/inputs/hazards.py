"""Reading the key `events.hazard` for a grid, and what it adds to a result."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from gridreach.cases.inputs.faults import naming
from gridreach.cases.study import Findings
from gridreach.grid.model import Grid
from gridreach.hazards.exposure import Exposure
from gridreach.hazards.kinds import kind_of
from gridreach.hazards.options import HazardKeys
from gridreach.hazards.places import find_places
from gridreach.hazards.tables import hazard_figures, hazard_tables
from gridreach.settings import idle_if


def read_exposure(
    keys: HazardKeys, grid: Grid, coordinates: str | None, per_year: float | None = None
) -> Exposure | None:
    """The grid under the case's hazard, if it has one. `coordinates` is the case's key."""
    if keys.hazard is None:
        return None
    places = find_places(grid, coordinates)
    with naming("events.hazard"):
        return kind_of(keys.hazard)(grid, places, keys, per_year)


def with_hazard(
    findings: Findings,
    exposure: Exposure | None,
    by_bus: pd.DataFrame | None = None,
    by_branch: pd.DataFrame | None = None,
) -> Findings:
    """Add a hazard's tables and GeoJSON, in which `by_bus` and `by_branch` are further columns."""
    if exposure is None:
        return findings
    from gridreach.reports.export.geojson import results_geojson

    tables = hazard_tables(exposure)
    if "buses" in findings.tables:  # which may have columns of the study's own
        places = tables.pop("buses").set_index("bus")[["latitude", "longitude"]]
        tables["buses"] = findings.tables["buses"].join(places, on="bus")
        tables["branches"] = findings.tables["branches"]
    findings = findings.plus(hazard_figures(exposure), tables)
    never_fails = not exposure.chances.buses.any()
    idle = {"events.hazard.bus_repair_hours"} if never_fails else set()
    idle |= idle_if({"events.fragility.hardened_gust_m_per_s": "hardening" not in findings.tables})
    files = findings.files | {
        "results.geojson": results_geojson(findings.tables, by_bus, by_branch)
    }
    return replace(findings, files=files, idle_keys=findings.idle_keys | idle)


def by_plan(tables: Mapping[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Each plan's unserved energy by bus, and the branches that it hardens, for `with_hazard`."""
    lost_mwh = tables["bus_losses"].pivot(index="bus", columns="plan", values="unserved_mwh")
    lines = tables.get("hardening")
    hardened = (
        None
        if lines is None
        else pd.crosstab(lines.branch, lines.plan).add_prefix("hardened_by_") > 0
    )
    return lost_mwh.add_prefix("unserved_mwh_with_"), hardened
