"""Every design that a facility study tried, as the paper draws them."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.planning.facility.suggestion import typical
from gridreach.reports.chart import Chart, between, panels, rows_of
from gridreach.reports.style import SCALE, colour
from gridreach.reports.text.wording import Tables

SERVED = "Critical load served, %"
_AXES = {
    "battery_hours": ("Battery duration, hours", "{:g}-hour battery"),
    "battery_peak_share": ("Battery power over the peak load", "Battery at {:.0%} of peak load"),
    "pv_peak_share": ("PV over the peak load", "PV at {:.0%} of peak load"),
    "round_trip_efficiency": ("Round-trip efficiency", "Round trip of {:.0%}"),
}
_MOST_LINES, _MOST_PANELS = 7, 3


def sweep_figures(tables: Tables) -> dict[str, go.Figure]:
    """The load served against each size that varies, and at each facility."""
    designs, drawn = typical(tables["designs"]), {}
    count = tables["designs"].facility.nunique()
    note = f"The mean over {count} facilities." if count > 1 else "Sizes that were tried."
    first = designs[designs.round_trip_efficiency == designs.round_trip_efficiency[0]]
    one_length = _thinned(designs, "battery_hours", 1)
    for name, x, lines, rows in (
        ("energy", "battery_hours", "battery_peak_share", first),
        ("power", "battery_peak_share", "battery_hours", first),
        ("efficiency", "round_trip_efficiency", "battery_peak_share", one_length),
    ):
        if rows[x].nunique() > 1:
            drawn[name] = _lines_figure(f"More {name}", rows, x, _AXES[x][0], lines, note)
    durations = typical(tables["by_duration"], "duration_hours")
    if durations.duration_hours.nunique() > 1:
        rows = _thinned(_thinned(durations, "round_trip_efficiency", 1), "battery_hours", 1)
        drawn["durations"] = _lines_figure(
            "Longer outages", rows, "duration_hours", "Outage, hours", "battery_peak_share", note
        )
    if count > 1:
        drawn["facilities"] = _facility_figure(tables["designs"])
    return drawn


def _thinned(table: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """The rows of a few evenly spaced values of a column, always with its first."""
    values = table[column].unique()
    return table[table[column].isin(values[:: -(-len(values) // most)])]


def _lines_figure(
    title: str, rows: pd.DataFrame, x: str, x_title: str, lines: str, note: str
) -> go.Figure:
    rows = _thinned(_thinned(rows, lines, _MOST_LINES), "pv_peak_share", _MOST_PANELS)
    groups, shades = list(rows.groupby("pv_peak_share")), list(rows[lines].unique())
    titles = [_AXES["pv_peak_share"][1].format(share) if share else "No PV" for share, _ in groups]
    charts = panels(len(groups), 0.03, shared_yaxes=True, subplot_titles=titles)
    charts[0].axes(y=between(SERVED, 0, 103))
    for panel, (_, inside) in zip(charts, groups, strict=True):
        panel.axes(x_title)
        for value, line in inside.sort_values(x).groupby(lines):
            name, shade = _AXES[lines][1].format(value), colour(shades.index(value))
            panel.line(line[x], line.alol_percent, name, shade, mode="lines+markers")
    held = [
        form.format(rows[key].iloc[0])
        for key, (_, form) in _AXES.items()
        if key not in (x, lines, "pv_peak_share")
    ]
    figure = charts[0].finished(title, f"{note} {'. '.join(held)}.", 400)
    return figure.update_layout(legend_y=1.08)


def _facility_figure(designs: pd.DataFrame) -> go.Figure:
    rows = _thinned(_thinned(designs, "round_trip_efficiency", 1), "battery_hours", 2)
    rank = rows.groupby("facility").cumcount()
    labels = [
        f"PV {row.pv_peak_share:.0%}, battery {row.battery_peak_share:.0%} for "
        f"{row.battery_hours:g} h"
        for row in rows[rows.facility == rows.facility.iloc[0]].itertuples()
    ]
    grid = rows.assign(rank=rank).pivot(index="facility", columns="rank", values="alol_percent")
    chart = Chart(y=rows_of(dtick=1))
    chart.heatmap(grid.loc[rows.facility.unique()].set_axis(labels, axis=1), 0, 100, SCALE)
    caption = f"{SERVED}, by design. Sizes are shares of its peak load."
    return chart.finished("Each facility", caption, 260 + 17 * len(grid))
