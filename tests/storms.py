"""Made-up years, equipment and listed events, for the tests of events by the clock."""

from dataclasses import replace

import numpy as np
import pandas as pd
from support import random_grid

from gridreach.grid.data_tables import with_tables

TIMES = pd.date_range("2023-01-01", periods=8760, freq="h")


def made_up_year(seed):
    """Load and `town` peak at 1. The sun and `roof` are dark at night."""
    generator, angle = np.random.default_rng(seed), 2 * np.pi * TIMES.hour.to_numpy() / 24
    loads = generator.uniform(0.6, 0.8, (2, 8760)) - 0.2 * np.cos(angle)
    suns = generator.uniform(0.3, 1, (2, 8760)) * (-np.cos(angle)).clip(min=0)
    columns = [*(loads / loads.max(axis=1, keepdims=True)), *suns]
    return pd.DataFrame(dict(zip(["load", "town", "pv", "roof"], columns, strict=True)), TIMES)


def equipped_grid(seed, buses=6):
    """Generators, PV and storage of its own, and buses with shapes of their own."""
    grid, generator = random_grid(seed, buses), np.random.default_rng(seed)
    first, second, third = (1 + generator.choice(buses, 3, replace=False)).tolist()
    units = [
        *grid.units.reset_index()[["unit", "bus", "max_mw", "cost_per_mwh"]].to_dict("records"),
        {"unit": "A", "bus": first, "kind": "pv", "max_mw": 30},
        {"unit": "B", "bus": second, "kind": "pv", "max_mw": 20, "shape": "roof"},
        {"unit": "C", "bus": third, "kind": "storage", "max_mw": 6, "min_mw": -3, "energy_mwh": 15},
    ]
    shaped = [{"bus": first, "load_shape": "town"}, {"bus": third, "pv_shape": "roof"}]
    return with_tables(replace(grid, units=grid.units[:0]), units, buses=shaped)


def storms(seed, grid, count, hours):
    """Rows of an events table. The first event wraps round the year."""
    generator, rows = np.random.default_rng(seed), []
    elements = {"branch": grid.branches, "unit": grid.units, "bus": grid.buses}
    for event in range(count):
        start = TIMES[generator.integers(8760) if event else -2]
        common = {"event": event, "start": str(start), "per_year": generator.uniform(0.1, 1)}
        for kind in generator.choice(list(elements), generator.integers(2, 9), p=[0.6, 0.3, 0.1]):
            out_hour = generator.integers(hours // 2)
            back_hour = out_hour + generator.integers(1, 2 * hours)
            label = elements[kind].index[generator.integers(len(elements[kind]))]
            rows.append(common | {kind: label, "out_hour": out_hour, "back_hour": back_hour})
    return rows


def by_hour(rows, event, year, hours):
    """An event's shapes and what is out, as `event_baseline` takes them."""
    own = [row for row in rows if row["event"] == event]
    first = TIMES.get_loc(own[0]["start"])
    outs = [
        {
            (kind, row[kind])
            for row in own
            for kind in ("branch", "unit", "bus")
            if kind in row and row["out_hour"] <= hour < row["back_hour"]
        }
        for hour in range(hours)
    ]
    return year.iloc[(first + np.arange(hours)) % 8760], outs


def clock_keys(year, hours, **events):
    """The keys `events` and `shapes` of a study."""
    return {
        "events": {"load": year.load, "pv": year.pv, "duration_hours": hours} | events,
        "shapes": {"town": year.town, "roof": year.roof},
    }
