"""The report of a generator sizing study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.dispatch import supply_figure
from gridreach.reports.studies import scoring
from gridreach.reports.style import BLUE, GREEN, GREY, INK, ORANGE, colour, finish, text
from gridreach.reports.wording import Summary, Tables, number


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    size_kw, count = summary["recommended_size_kw"], summary["case"]["generator"]["count"]
    share = _worst_year(summary, tables["supply_gap"]).set_index("size_kw").islanding_share[size_kw]
    percent = f"{int(10_000 * share + 1e-9) / 100:g}"  # never rounded up to the target
    return (
        f"Choose {f'{count} units of ' if count > 1 else ''}{number(size_kw)} kW, which can "
        "island for "
        f"{percent} % of the hours of {summary['worst_year']} and {scoring.standing(tables)}."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """Each size in the worst year."""
    year = _worst_year(summary, tables["supply_gap"])
    columns = ["size_kw", "gap_kwh", "max_gap_kw", "gap_hours", "gap_hours_after_response"]
    shown = year[columns].assign(islanding_percent=100 * year.islanding_share)
    return shown.merge(tables["scores"][["size_kw", "score_percent"]])


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The load, the gap by size, the peak day, emissions and scores."""
    size_kw, year = summary["recommended_size_kw"], summary["worst_year"]
    day = _worst_year(summary, tables["peak_day"])
    day = day[day.size_kw == size_kw]
    sources_kw = {
        "Generator": day.generator_kw,
        "PV": day.pv_kw,
        "Battery": day.discharge_kw - day.charge_kw,
        "Demand response": day.demand_response_kw,
        "Gap left": day.gap_after_response_kw,
    }
    return {
        "load_duration": finish(
            _durations(tables["load_duration"], size_kw * summary["case"]["generator"]["count"]),
            "Load duration",
            "The worst-case load, and the share of the time for which it is exceeded.",
            360,
        ),
        "gap": finish(
            _gaps(tables["supply_gap"][tables["supply_gap"].year.astype(str) == str(year)]),
            "Supply gap by size",
            f"In {year}, before demand response.",
            380,
        ),
        "peak_day": finish(
            supply_figure(day.time, day.load_kw, sources_kw),
            "The peak day",
            f"At {number(size_kw)} kW, with peak-aware dispatch.",
        ),
        "emissions": finish(
            _emissions(_worst_year(summary, tables["emissions"])),
            "Emissions",
            f"Islanded throughout {year}. Avoided emissions are those of the gap, which is load "
            "that the generator does not serve.",
            560,
        ),
    } | scoring.figures(summary, tables)


def _worst_year(summary: Summary, table: pd.DataFrame) -> pd.DataFrame:
    is_worst = table.year.astype(str) == str(summary["worst_year"])
    return table[is_worst & (table.dispatch == "peak_aware")]


def _durations(curves: pd.DataFrame, rating_kw: float) -> go.Figure:
    figure = go.Figure()
    for position, (year, curve) in enumerate(curves.groupby("year", sort=False)):
        figure.add_scatter(
            x=100 * curve.share_of_time,
            y=curve.load_kw,
            name=text(year),
            line_color=colour(position),
        )
    figure.add_hline(
        rating_kw, line={"color": INK, "dash": "dot", "width": 1}, annotation_text="Recommended"
    )
    return figure.update_layout(
        xaxis_title="% of the time", yaxis={"title": "kW", "rangemode": "tozero"}
    )


def _gaps(year: pd.DataFrame) -> go.Figure:
    panels = {"gap_kwh": "Energy (kWh)", "max_gap_kw": "Largest gap (kW)", "gap_hours": "Hours"}
    figure = go.Figure().set_subplots(1, 3, horizontal_spacing=0.09)
    for panel, (column, title) in enumerate(panels.items(), start=1):
        for dispatch, shade in (("total", ORANGE), ("peak_aware", BLUE)):
            rows = year[year.dispatch == dispatch]
            figure.add_bar(
                x=rows.size_kw,
                y=rows[column],
                name=dispatch,
                marker_color=shade,
                legendgroup=dispatch,
                showlegend=panel == 1,
                row=1,
                col=panel,
            )
        figure.update_yaxes(title=title, col=panel)
    return figure.update_xaxes(type="category", title="Size (kW)")


def _emissions(year: pd.DataFrame) -> go.Figure:
    figure = go.Figure().set_subplots(2, 2, horizontal_spacing=0.12)
    for row, (gas, name) in enumerate({"co2": "CO₂", "nox": "NOx"}.items(), start=1):
        for panel, period in enumerate(["year", "peak_day"], start=1):
            rows = year[year.period == period]
            for kind, shade in (("emitted", GREY), ("avoided", GREEN)):
                figure.add_bar(
                    x=rows.size_kw,
                    y=rows[f"{gas}_{kind}_kg"],
                    name=kind.title(),
                    marker_color=shade,
                    legendgroup=kind,
                    showlegend=row == panel == 1,
                    row=row,
                    col=panel,
                )
            figure.update_yaxes(
                title=f"{name}, {period.replace('_', ' ')} (kg)", row=row, col=panel
            )
    figure.update_xaxes(type="category").update_xaxes(title="Size (kW)", row=2)
    return figure.update_layout(barmode="stack")
