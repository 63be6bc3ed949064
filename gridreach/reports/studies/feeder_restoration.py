"""The report of a feeder restoration study."""

from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.chart import INSIDE, Chart, Views, rows_of, table_figure
from gridreach.reports.maps.hazard_map import hazard_map
from gridreach.reports.maps.network import NetworkMap
from gridreach.reports.style import BLUE, COLOURS, GREEN, GREY, INK, RED, text, texts
from gridreach.reports.text.answer import Answer
from gridreach.reports.text.hazard_words import caveats, event_words
from gridreach.reports.text.wording import (
    Summary,
    Tables,
    capitalised,
    counted,
    in_words,
    named,
    number,
    percent,
)
from gridreach.restoration.feeder.options import SUBSTATION

_ISLAND_COLOURS = [shade for shade in COLOURS if shade != RED]  # red is for damage
MOST_MAPS = 48
_INSTRUCTIONS = {
    "isolate": "Isolate {branch}, which is damaged: open it at both ends and tag it.",
    "open": "Open {branch}.",
    "repaired": "Take the tags off {branch}, which is repaired. It is still open.",
    "close": "Close {branch}.",
    "load off": "Disconnect the load at {buses}.",
    "load on": "Pick up the load at {buses}.",
    "disconnect": "Disconnect {source} from {buses}.",
    "connect": "Run {source} at {buses} to its set-points, following the voltage that is there.",
    "hand over": "Hand the island's voltage over to {source} at {buses}, with no break.",
    "energise": "Energise from {source} at {buses}, which holds its island's voltage.",
}


def answer(summary: Summary, tables: Tables) -> Answer:
    """What to do, what it serves, who stays dark, and how sure the schedule is."""
    steps, buses = tables["steps"], tables["bus_states"]
    served_kwh, demand_kwh = summary["served_kwh"], summary["demand_kwh"]
    horizon = counted(summary["case"]["horizon_hours"], "hour")
    serves = f"That serves {percent(served_kwh / demand_kwh)} of the energy wanted in {horizon}"
    key_figures = {"Energy served": f"{number(served_kwh)} of {number(demand_kwh)} kWh"}
    if len(off := buses[buses.served_kw < buses.demand_kw]):
        hours = off.groupby("bus").size() * summary["case"]["step_minutes"] / 60
        last = off.bus[off.step == steps.step.max()].tolist()
        end = f"the load at {named('bus', last)} is still off" if last else "all load is on"
        serves += f"; at the end, {end}"
        key_figures["Load is off at"] = counted(len(hours), "bus", "buses")
        key_figures["Longest time off"] = counted(hours.max(), "hour")
    check = "Every step passes the AC check."
    if failing := (~steps.ac_feasible).sum():
        check = f"It is not safe to follow: the AC check fails in {counted(failing, 'step')}."
    doubts = [_doubt(summary)] if len(off) and not failing else []
    said = Answer([_work(tables), f"{serves}.", check], key_figures, doubts)
    if "drawn_damage" not in tables:
        return said
    failures = counted(len(tables["drawn_damage"]), "failure")
    draw = f"The damage is one draw of {event_words(summary, tables)}, with {failures}."
    return said + Answer([draw]) + caveats(summary, tables)


def _work(tables: Tables) -> str:
    order, trips = tables["switching_order"], tables["itineraries"]
    counts = order.action.value_counts()
    repaired = order.branch[order.action == "repaired"]
    is_return = (order.action == "close") & order.branch.isin(repaired)
    operations = order.action.isin(["open", "close"]).sum() - is_return.sum()
    trucks = trips.truck[trips.delivered_kwh > 0].nunique()
    infeeds = order.source.astype(str).str.startswith(f"{SUBSTATION} ")
    others = order.source[~infeeds & ~order.source.isin(trips.truck)].nunique()
    is_cut = (infeeds & (order.action == "disconnect")).any()
    parts = [
        "disconnect the substation" * bool(is_cut),
        f"isolate {counted(counts.get('isolate', 0), 'fault')}" * ("isolate" in counts),
        f"make {counted(operations, 'switching operation')}" * bool(operations),
        f"send {counted(trucks, 'battery truck')}" * bool(trucks),
        f"run {counted(others, 'local source')}" * bool(others),
        f"close {counted(is_return.sum(), 'branch', 'branches')} after repair"
        * bool(is_return.any()),
    ]
    said = in_words([part for part in parts if part]) or "leave the switches as they are"
    return f"{capitalised(said)}."


def _doubt(summary: Summary) -> str:
    value, bound = summary["weighted_served_kwh"], summary["weighted_bound_kwh"]
    if summary["status"] == "optimal":
        return "No schedule serves more, counting priorities."
    if not value or bound is None:
        return "A better schedule may exist."
    if not summary.get("is_gap_meaningful", True):
        return "A better schedule may exist: no bound counts this feeder's voltages and ratings."
    more = percent(max(bound / value - 1, 0))
    return f"The best schedule could serve at most {more} more, counting priorities."


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The schedule, step by step."""
    return tables["steps"][
        ["hour", "demand_kw", "served_kw", "islands", "min_voltage_pu", "ac_feasible"]
    ]


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The islands over time, the load served, the switching and the trucks."""
    leaders = tables["bus_states"].island.dropna().unique()
    shades = dict(zip(leaders, cycle(_ISLAND_COLOURS)))
    switching, trips = tables["switching"], tables["itineraries"]
    step_hours = summary["case"]["step_minutes"] / 60
    found = {"islands": _islands(tables, shades), "served": _served(tables, shades, step_hours)}
    if len(order := tables.get("switching_order", switching)):
        caption = (
            "In this order, with the set-points of source_states.csv. "
            "Protection, inrush and synchronising are not studied."
        )
        lines = _instructions(order) if "source" in order else order
        found["switching"] = table_figure(lines, "Switching order", caption)
    if "phase_voltages" in tables:
        found["phases"] = _phases(tables)
    if "hazard_events" in tables:
        found["map"] = hazard_map(tables)
    if len(trips):
        found["itineraries"] = _itineraries(trips)
    return found


def _instructions(order: pd.DataFrame) -> pd.DataFrame:
    """Numbered lines. Loads that go on or off together share one."""
    is_load = order.action.str.startswith("load")
    is_same = (order.action == order.action.shift()) & (order.hour == order.hour.shift())
    lines = []
    for position, rows in order.groupby((~(is_load & is_same)).cumsum()):
        row, buses = rows.iloc[0], named("bus", rows.bus.tolist(), len(rows))
        branch = f"{row.branch} (bus {row.from_bus} to {row.to_bus})"
        words = _INSTRUCTIONS[row.action].format(branch=branch, source=row.source, buses=buses)
        lines.append((position, rows.hour.iloc[0], words))
    return pd.DataFrame(lines, columns=["No.", "Hour", "Do this"])


def _islands(tables: Tables, shades: dict[str, str]) -> go.Figure:
    drawing, steps = NetworkMap(tables), tables["steps"]
    figure, ends = drawing.figure, tables["branches"][["branch", "from_bus", "to_bus"]]
    figure.data = []
    views = Views(figure)
    shown = steps.iloc[:: -(-len(steps) // MOST_MAPS)]
    for step in shown.step:
        branches, buses, sources = (
            tables[f"{name}_states"][tables[f"{name}_states"].step == step]
            for name in ("branch", "bus", "source")
        )
        branches, island = branches.merge(ends), buses.set_index("bus").island
        closed = branches[branches.is_closed]
        opened = branches[~branches.is_closed & ~branches.is_damaged]
        drawing.add_branches(opened, GREY, 1.5, "dot", "Open")
        drawing.add_branches(branches[branches.is_damaged], RED, 3, "dot", "Damaged")
        fed_by = closed.from_bus.map(island)
        drawing.add_branches(closed[fed_by.isna()], GREY, 2, name="Dead")
        for name in island.dropna().unique():
            drawing.add_branches(closed[fed_by == name], shades[name], 3, name=text(name))
        rims = buses.island.map(shades).fillna(GREY)
        drawing.mark(
            buses.bus,
            colour=np.where(buses.served_kw < buses.demand_kw, "white", rims),
            marker={"size": 11 if drawing.is_small else 6, "line": {"color": rims, "width": 2}},
            mode="markers+text" if drawing.is_small else "markers",
            text=texts(buses.bus),
            textposition="top right",
            showlegend=False,
            hovertext=[
                f"Bus {text(one.bus)}: {number(one.served_kw)} of {number(one.demand_kw)} kW"
                for one in buses.itertuples()
            ],
        )
        square = {"symbol": "square-open", "size": 22}
        drawing.mark(sources.bus[sources.holds_voltage], "Holds the voltage", INK, marker=square)
        views.close(step)
    # It opens at the best moment before any repair, once trucks have come.
    damaged = tables["branch_states"].groupby("step").is_damaged.sum()[shown.step].to_numpy()
    first = int(np.where(damaged == damaged[0], shown.islands, -1).argmax())
    views.slider({one.step: f"{one.hour:g}" for one in shown.itertuples()}, first, "Hour ")
    caption = (
        "Islands take the colour of the source that holds their voltage. A hollow bus has its "
        "load off."
    )
    return drawing.finished("The feeder over time", caption, 460)


def _served(tables: Tables, shades: dict[str, str], step_hours: float) -> go.Figure:
    chart, steps = Chart("Hours", "kW", barmode="stack"), tables["steps"].set_index("step")
    for name, buses in tables["bus_states"].groupby("island", sort=False):
        served_kw = buses.groupby("step").served_kw.sum()
        hours = steps.hour[served_kw.index]
        chart.bars(hours, served_kw, text(name), shades[str(name)], offset=0, width=step_hours)
    end = steps.hour.max() + step_hours
    chart.steps(steps.hour, end, steps.demand_kw, "Demand", INK, line_width=1)
    return chart.finished("Load served", "By island.", 360)


def _phases(tables: Tables) -> go.Figure:
    chart, hours = Chart("Hours", "Per unit"), tables["steps"].set_index("step").hour
    phases = tables["phase_voltages"].groupby("phase")
    for shade, (phase, own) in zip(cycle(_ISLAND_COLOURS), phases):
        for side, word, dash in (("min", "lowest", "solid"), ("max", "highest", "dot")):
            volts = own.groupby("step").voltage_pu.agg(side).reindex(hours.index)
            chart.line(hours, volts, f"Phase {text(phase)}, {word}", shade, line_dash=dash)
    return chart.finished("Voltage by phase", "The lowest and the highest of any live bus.", 340)


def _itineraries(trips: pd.DataFrame) -> go.Figure:
    at_bus = ~trips.place.isin(["depot", "on the road"])
    shades = np.select([at_bus, trips.place == "depot"], [BLUE, GREEN], GREY)
    places = np.where(at_bus, "bus " + trips.place.astype(str), trips.place)
    look = INSIDE | {"text": places, "marker_line": {"color": "white", "width": 2}}
    chart = Chart("Hours", rows_of())
    chart.spans(texts(trips.truck), trips.from_hour, trips.to_hour, None, shades, **look)
    return chart.finished("Trucks", "Where each one is.", 180 + 50 * trips.truck.nunique())
