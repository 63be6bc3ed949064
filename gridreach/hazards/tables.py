"""An exposure as the tables of a result."""

from typing import Any

import numpy as np
import pandas as pd

from gridreach.grid.result_tables import network_tables
from gridreach.hazards.exposure import DRAWN_EVENTS, Exposure, Intensities
from gridreach.tables import labelled


def hazard_figures(exposure: Exposure) -> dict[str, Any]:
    """What the summary says of any hazard."""
    return {
        "hazard_kind": exposure.kind,
        "archive_years": exposure.years,
        "events_per_year": exposure.per_year,
    }


def hazard_tables(exposure: Exposure) -> dict[str, pd.DataFrame]:
    """The events, the risk to each element over all of them, and the network with its places."""
    grid, places, chances = exposure.grid, exposure.places, exposure.chances
    branches = grid.branches[["from_bus", "to_bus"]].assign(length_km=places.lengths_km)
    at_branches, at_buses = exposure.intensities()
    footprints = pd.concat(
        exposure.footprint(event).assign(event=name)
        for event, name in enumerate(exposure.names[:DRAWN_EVENTS])
    )
    tables = {
        "hazard_events": _events(exposure, at_buses),
        "branch_risk": _risk(exposure, branches, chances.branches, at_branches),
        "bus_risk": _risk(exposure, grid.buses[["name"]], chances.buses, at_buses),
        "footprints": footprints[["event", *footprints.columns.drop("event")]],
    } | network_tables(grid)
    tables["buses"][["latitude", "longitude"]] = places.buses[:, ::-1]
    routes = [
        (branch, latitude, longitude)
        for branch, route in zip(grid.branches.index, places.routes, strict=True)
        for longitude, latitude in (route if len(route) > 2 else ())
    ]
    if routes:
        tables["routes"] = pd.DataFrame(routes, columns=["branch", "latitude", "longitude"])
    return tables


def exposure_tables(exposure: Exposure) -> dict[str, pd.DataFrame]:
    """The intensity and the failure probability of each element in each event."""
    grid, tables = exposure.grid, {}
    labels = {"branch": grid.branches.index, "bus": grid.buses.index}
    for side, (kind, intensities) in enumerate(zip(labels, exposure.intensities(), strict=True)):
        columns = intensities | {"failure_probability": exposure.chances[side]}
        columns |= {f"{key}_probability": one[side] for key, one in exposure.other_chances.items()}
        table = labelled(event=exposure.names, **{kind: labels[kind]})
        table = table.assign(**{name: values.ravel() for name, values in columns.items()})
        tables[f"{kind}_exposure"] = table
    return exposure.abridged(tables)


def _events(exposure: Exposure, at_buses: Intensities) -> pd.DataFrame:
    table = pd.DataFrame({"event": exposure.names, "kind": exposure.kind})
    table["start"] = [f"{one.start:%Y-%m-%d %H:%M} UTC" for one in exposure.passages()] or None
    table["per_year"] = exposure.each_per_year or np.nan
    for intensity, values in at_buses.items():
        table[intensity] = np.nanmax(values, axis=1)
    for curve, chances in ({"": exposure.chances} | exposure.other_chances).items():
        names = [f"{curve}_{kind}_failed".lstrip("_") for kind in ("branches", "buses")]
        table[names] = np.column_stack(chances.expected_failures())
    return table


def _risk(
    exposure: Exposure, table: pd.DataFrame, chances: np.ndarray, intensities: Intensities
) -> pd.DataFrame:
    """Each element's peak intensity and mean failure probability, the most at risk first."""
    table = table.assign(
        **{name: np.fmax.reduce(values) for name, values in intensities.items()},
        failure_probability=chances.mean(axis=0),
        failures_per_year=chances.sum(axis=0) * (exposure.each_per_year or np.nan),
    )
    return table.sort_values("failure_probability", ascending=False, kind="stable").reset_index()
