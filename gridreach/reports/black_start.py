"""The report of a black-start study."""

import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from gridreach.reports.style import BLUE, GREEN, GREY, ORANGE, SKY, finish, texts
from gridreach.reports.wording import Summary, Tables, in_words, number

_TIMELINE_UNITS = 60


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    sequence = tables["sequence"].set_index("unit")
    sentence = (
        f"{(sequence.status == 'restored').sum()} of {len(sequence)} units start within "
        f"{number(summary['case']['horizon_minutes'])} minutes and pick up "
        f"{number(summary['pickup_energy_mwh'])} MWh"
    )
    if len(late := sequence.index[sequence.status == "missed deadline"]):
        sentence += f"; unit {in_words(late)} cannot start in time"
    if (sequence.priority_mwh > 0).any():
        sentence += (
            f"; unit {sequence.priority_mwh.idxmax()} matters most, at "
            f"{number(sequence.priority_mwh.max())} MWh"
        )
    return sentence + "."


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The start-up order."""
    names = {
        "unit": "unit",
        "max_mw": "MW",
        "status": "status",
        "start_minutes": "start, minutes",
        "online_minutes": "online, minutes",
        "priority_mwh": "priority, MWh",
    }
    return tables["sequence"][list(names)].rename(columns=names)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The timeline and the power curve."""
    return {
        "timeline": timeline_figure(tables),
        "power_curve": _power_figure(tables["power_curve"]),
    }


def timeline_figure(tables: Tables) -> go.Figure:
    """When each unit cranks, ramps and runs, beside its priority."""
    units, horizon = tables["sequence"], tables["power_curve"].minute.max()
    caption = "A unit's priority is the pick-up energy that is lost without it."
    if len(units) > _TIMELINE_UNITS:
        keep = units.priority_mwh.fillna(float("inf")).nlargest(_TIMELINE_UNITS).index
        units = units.loc[keep.sort_values()]
        caption += f" Shown: {_TIMELINE_UNITS} units, black-start ones and those of most priority."
    labels = [
        label if status == "restored" else f"{label} ({status})"
        for label, status in zip(texts(units.unit), units.status, strict=True)
    ]
    figure = make_subplots(
        1, 2, shared_yaxes=True, column_widths=[0.8, 0.2], horizontal_spacing=0.03
    )
    times = units[["start_minutes", "online_minutes", "full_output_minutes"]].clip(upper=horizon)
    times = times.assign(end=horizon).to_numpy()
    phases = {"Cranking": ORANGE, "Ramping": SKY, "Full output": BLUE}
    for phase, (name, colour) in enumerate(phases.items()):
        figure.add_bar(
            y=labels,
            base=times[:, phase],
            x=times[:, phase + 1] - times[:, phase],
            orientation="h",
            name=name,
            marker_color=colour,
            hovertemplate="Unit %{y}, from minute %{base:.0f}",
        )
    figure.add_bar(
        y=labels,
        x=units.priority_mwh,
        orientation="h",
        marker_color=GREEN,
        showlegend=False,
        hovertemplate="Unit %{y}: %{x:,.1f} MWh<extra></extra>",
        row=1,
        col=2,
    )
    figure.update_yaxes(type="category", autorange="reversed", tickfont_size=11, dtick=1)
    figure.update_layout(
        barmode="overlay",
        xaxis={"title": "Minutes after the blackout", "range": [0, horizon]},
        xaxis2_title="Priority, MWh",
        yaxis_title="Unit",
    )
    return finish(figure, "Black-start timeline", caption, max(320, 130 + 15 * len(units)))


def _power_figure(curve: pd.DataFrame) -> go.Figure:
    figure = go.Figure()
    figure.add_scatter(x=curve.minute, y=curve.output_mw, name="Output", line_color=GREY)
    figure.add_scatter(
        x=curve.minute, y=curve.net_mw, name="Left for load", fill="tozeroy", line_color=BLUE
    )
    figure.add_scatter(
        x=curve.minute, y=curve.cranking_mw, name="Cranking", line={"color": ORANGE, "shape": "hv"}
    )
    figure.update_layout(
        xaxis_title="Minutes after the blackout", yaxis_title="MW", hovermode="x unified"
    )
    return finish(figure, "Power", "The shaded area is the pick-up energy.")
