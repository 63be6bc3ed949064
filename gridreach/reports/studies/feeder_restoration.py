"""The report of a feeder restoration study."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.network import NetworkMap
from gridreach.reports.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PINK,
    RED,
    SKY,
    finish,
    text,
    texts,
)
from gridreach.reports.wording import Summary, Tables, number

_ISLAND_COLOURS = [BLUE, ORANGE, GREEN, PINK, SKY, INK]
MOST_MAPS = 48


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    failing, operations = (~tables["steps"].ac_feasible).sum(), summary["switch_operations"]
    check = f"{failing} of its steps fail" if failing else "every step passes"
    return (
        f"The schedule serves {number(summary['served_kwh'])} of "
        f"{number(summary['demand_kwh'])} kWh "
        f"with {operations} switch operation{'s' * (operations != 1)}, within "
        f"{number(round(100 * summary['gap'], 3))} % of the bound, and {check} the AC check."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The schedule, step by step."""
    return tables["steps"][
        ["hour", "demand_kw", "served_kw", "islands", "min_voltage_pu", "ac_feasible"]
    ]


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The islands over time, the load served, the switching and the trucks."""
    leaders = tables["bus_states"].island.dropna().unique()
    shades = {name: _ISLAND_COLOURS[n % len(_ISLAND_COLOURS)] for n, name in enumerate(leaders)}
    switching, trips = tables["switching"], tables["itineraries"]
    found = {
        "islands": finish(
            _islands(tables, shades),
            "The feeder over time",
            "Islands take the colour of the source that holds their voltage. A hollow bus has its "
            "load off, and a dotted branch is open.",
            640,
        ),
        "served": finish(
            _served(tables, shades, summary["case"]["step_minutes"] / 60),
            "Load served",
            "By island.",
            360,
        ),
    }
    if len(switching):
        table = go.Table(
            header={"values": ["Hour", "Action", "Branch", "From bus", "To bus"], "align": "left"},
            cells={
                "values": [texts(switching[name]) for name in switching],
                "align": "left",
                "height": 26,
            },
        )
        height = 170 + 26 * min(len(switching), 20)
        found["switching"] = finish(
            go.Figure(table), "Switching", "In order: open first, then close.", height
        )
    if len(trips):
        height = 180 + 50 * trips.truck.nunique()
        found["itineraries"] = finish(_itineraries(trips), "Trucks", "Where each one is.", height)
    return found


def _islands(tables: Tables, shades: dict[str, str]) -> go.Figure:
    drawing, steps = NetworkMap(tables), tables["steps"]
    figure, ends = drawing.figure, tables["branches"][["branch", "from_bus", "to_bus"]]
    figure.data = []
    owners: list[int] = []
    shown = steps.iloc[:: -(-len(steps) // MOST_MAPS)]
    for step in shown.step:
        branches, buses, sources = (
            tables[f"{name}_states"][tables[f"{name}_states"].step == step]
            for name in ("branch", "bus", "source")
        )
        branches, island = branches.merge(ends), buses.set_index("bus").island
        closed = branches[branches.is_closed]
        drawing.add_branches(branches[~branches.is_closed & ~branches.is_damaged], GREY, 1, "dot")
        drawing.add_branches(branches[branches.is_damaged], RED, 3, "dot", "Damaged")
        drawing.add_branches(closed[closed.from_bus.map(island).isna()], GREY, 2, name="Dead")
        for name in island.dropna().unique():
            drawing.add_branches(
                closed[closed.from_bus.map(island) == name], shades[name], 3, name=text(name)
            )
        points = drawing.points.loc[buses.bus]
        figure.add_scatter(
            x=points.x,
            y=points.y,
            mode="markers+text" if drawing.is_small else "markers",
            text=texts(buses.bus),
            textposition="top right",
            showlegend=False,
            hoverinfo="text",
            hovertext=[
                f"Bus {one.bus}: {number(one.served_kw)} of {number(one.demand_kw)} kW"
                for one in buses.itertuples()
            ],
            marker={
                "size": 11 if drawing.is_small else 6,
                "color": np.where(
                    buses.served_kw < buses.demand_kw,
                    "white",
                    buses.island.map(shades).fillna(GREY),
                ),
                "line": {"color": buses.island.map(shades).fillna(GREY), "width": 2},
            },
        )
        leaders = sources[sources.holds_voltage]
        points = drawing.points.loc[leaders.bus]
        marker = {"symbol": "square-open", "size": 22, "color": INK}
        figure.add_scatter(
            x=points.x,
            y=points.y,
            mode="markers",
            marker=marker,
            name="Holds the voltage",
            hoverinfo="skip",
        )
        owners += [step] * (len(figure.data) - len(owners))
    for trace, owner in zip(figure.data, owners, strict=True):
        trace.visible = owner == shown.step.iloc[min(1, len(shown) - 1)]
    stops = [
        {
            "label": f"{one.hour:g}",
            "method": "restyle",
            "args": [{"visible": [owner == one.step for owner in owners]}],
        }
        for one in shown.itertuples()
    ]
    slider = {"steps": stops, "active": min(1, len(stops) - 1), "currentvalue": {"prefix": "Hour "}}
    return figure.update_layout(sliders=[slider])


def _served(tables: Tables, shades: dict[str, str], step_hours: float) -> go.Figure:
    figure, steps = go.Figure(), tables["steps"].set_index("step")
    for name, buses in tables["bus_states"].groupby("island", sort=False):
        served_kw = buses.groupby("step").served_kw.sum()
        figure.add_bar(
            x=steps.hour[served_kw.index],
            y=served_kw,
            offset=0,
            width=step_hours,
            name=text(name),
            marker_color=shades[str(name)],
        )
    figure.add_scatter(
        x=[*steps.hour, steps.hour.max() + step_hours],
        y=[*steps.demand_kw, steps.demand_kw.iloc[-1]],
        name="Demand",
        mode="lines",
        line={"color": INK, "shape": "hv", "width": 1},
    )
    return figure.update_layout(barmode="stack", xaxis_title="Hours", yaxis_title="kW")


def _itineraries(trips: pd.DataFrame) -> go.Figure:
    at_bus = ~trips.place.isin(["depot", "on the road"])
    figure = go.Figure().add_bar(
        y=texts(trips.truck),
        x=trips.to_hour - trips.from_hour,
        base=trips.from_hour,
        orientation="h",
        text=np.where(at_bus, "bus " + trips.place.astype(str), trips.place),
        insidetextanchor="middle",
        textposition="inside",
        marker={
            "color": np.select([at_bus, trips.place == "depot"], [BLUE, GREEN], GREY),
            "line": {"color": "white", "width": 2},
        },
    )
    return figure.update_layout(
        xaxis_title="Hours", yaxis={"type": "category", "autorange": "reversed"}
    )
