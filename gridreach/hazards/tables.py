"""An exposure as the tables of a result."""

from typing import Any

import numpy as np
import pandas as pd

from gridreach.feedback import warn
from gridreach.grid.result_tables import network_tables
from gridreach.hazards.exposure import Exposure
from gridreach.hazards.strikes import track_line
from gridreach.tables import labelled

DRAWN_EVENTS = 10
_WHOLE_ROWS, _LEAST_PROBABILITY, _LEAST_GUST_M_PER_S = 100_000, 1e-4, 25
_MEASURES = {"storm": "gust_m_per_s", "earthquake": "pga_g"}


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
    at_branches, at_buses = _intensities(exposure)
    lines = [
        (track_line(one.footprint) if exposure.kind == "storm" else one.footprint).assign(
            event=one.name
        )
        for one in exposure.strikes[:DRAWN_EVENTS]
    ]
    footprints = pd.concat(lines)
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
    """Each element in each event. Of a long archive, only what an event comes near."""
    grid, tables = exposure.grid, {}
    labels = {"branch": grid.branches.index, "bus": grid.buses.index}
    is_long = len(exposure.strikes) > max(
        _WHOLE_ROWS / sum(map(len, labels.values())), DRAWN_EVENTS
    )
    for side, (kind, measures) in enumerate(zip(labels, _intensities(exposure), strict=True)):
        columns = measures | {"failure_probability": exposure.chances[side]}
        columns |= {f"{key}_probability": one[side] for key, one in exposure.other_chances.items()}
        table = labelled(event=exposure.names, **{kind: labels[kind]})
        table = table.assign(**{name: values.ravel() for name, values in columns.items()})
        if is_long:
            is_near = table.gust_m_per_s >= _LEAST_GUST_M_PER_S
            table = table[is_near | (table.failure_probability >= _LEAST_PROBABILITY)]
        tables[f"{kind}_exposure"] = table
    if is_long:
        warn("The tables of exposure leave out gusts under 25 m/s, unless they bring a real risk.")
    return tables


def _intensities(exposure: Exposure) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """By event, the highest on each branch and at each bus, under the name of its measure."""
    if exposure.kind not in _MEASURES:
        return {}, {}
    measure, strikes = _MEASURES[exposure.kind], exposure.strikes
    at_buses = {measure: np.array([strike.at_buses for strike in strikes])}
    if exposure.kind != "storm":
        return {}, at_buses
    # A branch of no length meets the wind of its bus.
    gusts = at_buses[measure][
        :, exposure.grid.buses.index.get_indexer(exposure.grid.branches.from_bus)
    ]
    for row, strike in zip(gusts, strikes, strict=True):
        np.maximum.at(row, exposure.places.pieces.branch, strike.at_branches)
    return {measure: gusts}, at_buses


def _events(exposure: Exposure, at_buses: dict[str, np.ndarray]) -> pd.DataFrame:
    table = pd.DataFrame({"event": exposure.names, "kind": exposure.kind})
    table["start"] = [one.start and f"{one.start:%Y-%m-%d %H:%M} UTC" for one in exposure.strikes]
    table["per_year"] = exposure.each_per_year or np.nan
    for measure, values in at_buses.items():
        table[measure] = np.nanmax(values, axis=1)
    for curve, chances in ({"": exposure.chances} | exposure.other_chances).items():
        names = [f"{curve}_{kind}_failed".lstrip("_") for kind in ("branches", "buses")]
        table[names] = np.column_stack(exposure.failures(chances))
    return table


def _risk(
    exposure: Exposure, table: pd.DataFrame, chances: np.ndarray, measures: dict[str, np.ndarray]
) -> pd.DataFrame:
    """The most at risk first."""
    table = table.assign(
        **{name: np.fmax.reduce(values) for name, values in measures.items()},
        failure_probability=chances.mean(axis=0),
        failures_per_year=chances.sum(axis=0) * (exposure.each_per_year or np.nan),
    )
    return table.sort_values("failure_probability", ascending=False, kind="stable").reset_index()
