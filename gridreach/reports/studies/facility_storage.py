"""The report of a facility storage study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.planning.pareto import knee
from gridreach.reports.dispatch import supply_figure
from gridreach.reports.style import RED, SCALE, colour, finish, text, texts
from gridreach.reports.wording import Summary, Tables, money, number

_ALOL = "Avoided loss of load, %"
_AXES = {
    "battery_hours": ("Battery duration, hours", "{:g} h"),
    "battery_peak_share": ("Battery power, share of peak", "{:.0%} battery"),
    "pv_peak_share": ("PV, share of peak", "{:.0%} PV"),
    "round_trip_efficiency": ("Round-trip efficiency", "{:.0%} efficient"),
}
_MOST_LINES, _MOST_PANELS = 7, 3


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    if "sizing" in tables:
        return _goal_answer(summary, tables["sizing"])
    designs = _typical(tables["designs"])
    row = designs.iloc[knee(designs.investment.to_numpy(), designs[["alol_percent"]].to_numpy())[0]]
    count = tables["designs"].facility.nunique()
    best = f"; the best design avoids {number(designs.alol_percent.max())} %"
    size = (
        f"{number(100 * row.battery_peak_share)} % of the peak"
        if count > 1
        else f"{number(row.battery_kw)} kW"
    )
    pv = (
        f"{number(100 * row.pv_peak_share)} % of the peak"
        if count > 1
        else f"{number(row.pv_kw)} kW"
    )
    return (
        f"Over {summary['scenarios']:,} outages, a {number(row.battery_hours)}-hour battery of "
        f"{size}"
        f"{f' with PV of {pv}' * bool(row.pv_kw)} avoids {number(row.alol_percent)} % of the loss "
        "of load"
        f"{f', on average over {count} facilities' * (count > 1)}"
        f"{best * (len(designs) > 1)}."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The sizes that reach the goal, or else the designs, as the mean over facilities."""
    names = {
        "facility": "facility",
        "pv_peak_share": "PV share",
        "battery_peak_share": "battery share",
        "battery_hours": "hours",
        "round_trip_efficiency": "efficiency",
        "pv_kw": "PV kW",
        "battery_kw": "battery kW",
        "battery_kwh": "battery kWh",
        "investment": "investment",
        "alol_percent": "avoided %",
        "survival_probability": "chance to survive",
    }
    table = tables["sizing"] if "sizing" in tables else _typical(tables["designs"])
    if "sizing" not in tables and tables["designs"].facility.nunique() > 1:
        table = table.drop(columns=["pv_kw", "battery_kw", "battery_kwh", "investment"])
    return table[[name for name in names if name in table]].rename(columns=names)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The paper's figures, the front of cost, and one outage."""
    designs, drawn = _typical(tables["designs"]), {}
    if "front" in tables and "investment" in tables["front"]:
        drawn["front"] = _front_figure(summary, tables)
    first = designs[designs.round_trip_efficiency == designs.round_trip_efficiency[0]]
    for name, title, x, lines, rows in (
        ("energy", "More energy", "battery_hours", "battery_peak_share", first),
        ("power", "More power", "battery_peak_share", "battery_hours", first),
        (
            "efficiency",
            "More efficiency",
            "round_trip_efficiency",
            "battery_peak_share",
            _thinned(designs, "battery_hours", 1),
        ),
    ):
        if rows[x].nunique() > 1:
            drawn[name] = _lines_figure(title, rows, x, _AXES[x][0], lines)
    durations = _typical(tables["by_duration"], "duration_hours")
    if durations.duration_hours.nunique() > 1:
        rows = _thinned(_thinned(durations, "round_trip_efficiency", 1), "battery_hours", 1)
        drawn["durations"] = _lines_figure(
            "Longer outages", rows, "duration_hours", "Outage, hours", "battery_peak_share"
        )
    if tables["designs"].facility.nunique() > 1:
        drawn["facilities"] = _facility_figure(tables["designs"])
    return drawn | {"dispatch": _outage_figure(tables)}


def _goal_answer(summary: Summary, sizing: pd.DataFrame) -> str:
    goal = summary["case"]["goal"]
    aim = (
        f"avoid {number(goal['alol_percent'])} % of the loss of load"
        if goal["alol_percent"]
        else f"ride through {number(100 * goal['survival_probability'])} % of outages"
    )
    rows = sizing.drop_duplicates("facility")
    reached = rows[rows.status == "reached"]
    if reached.empty:
        return f"No size can {aim}: {rows.reason.iloc[0]}."
    total = reached[["pv_kw", "battery_kw", "battery_kwh", "investment"]].sum()
    pv = f" and {number(total.pv_kw)} kW of PV" if total.pv_kw else ""
    where = f" in all, at {len(reached)} of {len(rows)} facilities" if len(rows) > 1 else ""
    return (
        f"To {aim} over {summary['scenarios']:,} scenarios, build {number(total.battery_kw)} kW / "
        f"{number(total.battery_kwh)} kWh of battery{pv}{where}, for {money(total.investment)}."
    )


def _typical(table: pd.DataFrame, *more: str) -> pd.DataFrame:
    """The mean over facilities of each design. Every facility has the same designs, in order."""
    rank = table.groupby("facility").design.rank(method="dense").rename("rank")
    mean = table.drop(columns="facility").groupby([rank, *more]).mean().round(10)
    return mean.reset_index(list(more)).reset_index(drop=True)


def _thinned(table: pd.DataFrame, column: str, most: int) -> pd.DataFrame:
    """The rows of a few evenly spaced values of a column, always with its first."""
    values = table[column].unique()
    return table[table[column].isin(values[:: -(-len(values) // most)])]


def _lines_figure(title: str, rows: pd.DataFrame, x: str, x_title: str, lines: str) -> go.Figure:
    rows = _thinned(_thinned(rows, lines, _MOST_LINES), "pv_peak_share", _MOST_PANELS)
    panels, shades = list(rows.groupby("pv_peak_share")), list(rows[lines].unique())
    titles = [_AXES["pv_peak_share"][1].format(share) if share else "No PV" for share, _ in panels]
    figure = go.Figure().set_subplots(
        1, len(panels), shared_yaxes=True, subplot_titles=titles, horizontal_spacing=0.03
    )
    for panel, (_, inside) in enumerate(panels, start=1):
        for value, line in inside.sort_values(x).groupby(lines):
            name = _AXES[lines][1].format(value)
            figure.add_scatter(
                x=line[x],
                y=line.alol_percent,
                name=name,
                legendgroup=name,
                showlegend=panel == 1,
                mode="lines+markers",
                line_color=colour(shades.index(value)),
                row=1,
                col=panel,
            )
    figure.update_xaxes(title=x_title).update_layout(yaxis={"title": _ALOL, "range": [0, 103]})
    held = [
        form.format(rows[key].iloc[0])
        for key, (_, form) in _AXES.items()
        if key not in (x, lines, "pv_peak_share")
    ]
    figure = finish(
        figure,
        title,
        f"The mean over the facilities, with batteries that are {' and '.join(held)}.",
        400,
    )
    return figure.update_layout(legend_y=1.08)


def _facility_figure(designs: pd.DataFrame) -> go.Figure:
    rows = _thinned(_thinned(designs, "round_trip_efficiency", 1), "battery_hours", 2)
    rank = rows.groupby("facility").cumcount()
    labels = [
        f"{row.pv_peak_share:.0%} PV, {row.battery_peak_share:.0%} for {row.battery_hours:g} h"
        for row in rows[rows.facility == rows.facility.iloc[0]].itertuples()
    ]
    grid = rows.assign(rank=rank).pivot(index="facility", columns="rank", values="alol_percent")
    grid = grid.loc[rows.facility.unique()]
    figure = go.Figure().add_heatmap(
        x=labels,
        y=texts(grid.index),
        z=grid.to_numpy(),
        zmin=0,
        zmax=100,
        colorscale=SCALE,
        colorbar_thickness=14,
    )
    figure.update_yaxes(type="category", autorange="reversed", dtick=1)
    return finish(figure, "Each facility", f"{_ALOL}, by design.", 260 + 17 * len(grid))


def _front_figure(summary: Summary, tables: Tables) -> go.Figure:
    measure = "alol_percent" if summary["case"]["goal"]["alol_percent"] else "survival_probability"
    front, figure = tables["front"].dropna(subset="investment"), go.Figure()
    for (name, efficiency), rows in front.groupby(
        ["facility", "round_trip_efficiency"], sort=False
    ):
        sizes = [
            f"{number(row.battery_kw)} kW / {number(row.battery_kwh)} kWh, {number(row.pv_kw)} kW "
            "of PV"
            for row in rows.itertuples()
        ]
        figure.add_scatter(
            x=rows.investment,
            y=rows[measure],
            text=sizes,
            mode="lines+markers",
            name=f"{text(name)}, {efficiency:.0%} efficient",
        )
    goal = tables["sizing"].dropna(subset="investment")
    ring = {"symbol": "circle-open", "size": 18, "color": RED, "line_width": 2.5}
    figure.add_scatter(x=goal.investment, y=goal[measure], mode="markers", marker=ring, name="Goal")
    figure.update_layout(
        xaxis_title="Investment",
        yaxis_title=_ALOL if measure == "alol_percent" else "Chance of losing no load",
    )
    return finish(
        figure, "What resilience costs", "Each point is the least costly design for its target."
    )


def _outage_figure(tables: Tables) -> go.Figure:
    dispatch = tables["dispatch"]
    designs = tables["designs"].set_index("design").loc[dispatch.design.unique()]
    design = designs.iloc[
        knee(designs.investment.to_numpy(), designs[["alol_percent"]].to_numpy())[0]
    ]
    rows = dispatch[dispatch.design == design.name]
    sources = {
        "Grid": rows.grid_kw,
        "PV": rows.pv_kw,
        "Battery": rows.battery_kw,
        "Lost": rows.lost_kw,
    }
    caption = (
        f"Design {design.name} at {design.facility}: {number(design.battery_kw)} kW / "
        f"{number(design.battery_kwh)} kWh, with {number(design.pv_kw)} kW of PV."
    )
    return finish(supply_figure(rows.time, rows.load_kw, sources), "One outage", caption, 360)
