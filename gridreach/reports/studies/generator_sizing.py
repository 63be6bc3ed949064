"""The report of a generator sizing study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.charts.dispatch import supply_figure
from gridreach.reports.site import site_sentence
from gridreach.reports.studies import scoring
from gridreach.reports.style import BLUE, GREEN, GREY, INK, ORANGE, colour, finish, text
from gridreach.reports.text.wording import Summary, Tables, counted, money, number, percent


def answer(summary: Summary, tables: Tables) -> str:
    """The least size that meets the target, what that takes and leaves, and the paper's score."""
    case, size_kw = summary["case"], summary["chosen_size_kw"]
    count, year = case["generator"]["count"], _hardest_year(tables["chosen_supply_gap"])
    what = f"{count} generators of" if count > 1 else "a generator of"
    what += f" {size_kw:,.12g} kW, for {money(summary['chosen_capital_cost'])}"
    target = f"the target of islanding for {percent(case['islanding_target'])} of the hours"
    if summary["least_size_kw"] is None:
        lead = f"No listed size meets {target}. The nearest is {what}."
    elif size_kw == min(case["generator"]["sizes_kw"]):
        lead = f"Choose {what}: it meets {target}. It is the smallest listed, and less may do."
    else:
        lead = f"Choose {what}: the smallest that meets {target}."
    share = f"{int(10_000 * year.islanding_share + 1e-9) / 100:g} %"  # never rounded up
    does = f"It can island for {share} of the hours"
    does += f" of {year.year}, its hardest year" if len(tables["chosen_supply_gap"]) > 1 else ""
    does += f" of the {number(year.hours / 24)} days given" * bool(year.hours < 364 * 24)
    if year.demand_response_hours:
        does += (
            f", and that takes up to {number(year.max_demand_response_kw)} kW of demand response "
            f"in {counted(year.demand_response_hours, 'hour')}"
        )
    short = (
        f"In {counted(year.gap_hours_after_response, 'hour')} it still falls short, by up to "
        f"{number(year.max_gap_after_response_kw)} kW."
    )
    least_kw, lightest_kw = (
        case["generator"]["min_share"] * size_kw,
        tables["load_duration"].load_kw.min(),
    )
    largest_kw = case["generator"]["min_share"] * max(case["generator"]["sizes_kw"])
    is_short = summary["least_size_kw"] is None
    if (largest_kw if is_short else least_kw) > lightest_kw:
        short += (
            f" The load falls to {number(lightest_kw)} kW, below a large unit's least output, so "
            "larger is not always better: try other sizes, or several smaller units."
        )
    days = tables["chosen_supply_gap"].shortfall_days.sum()
    sentences = [
        lead,
        f"{does}.",
        short * bool(year.gap_hours_after_response),
        f"Very important load goes short on {counted(days, 'day')}." * bool(days),
        site_sentence(tables),
    ]
    if len(tables["scores"]) > 1:
        scored = f"By the weighted criteria of the generator paper, {scoring.ranking(tables)}"
        is_enough = tables["contributions"].query("criterion == 'islanding'").value.iloc[0]
        scored += " each" * (count > 1) + (
            "." if is_enough else f"; {summary['best']} misses the target."
        )
        sentences += [scored, scoring.dependence(tables)]
    return " ".join(filter(None, sentences))


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """Each size in the worst year."""
    year = _worst_year(summary, tables["supply_gap"])
    columns = ["size_kw", "gap_kwh", "max_gap_kw", "gap_hours", "gap_hours_after_response"]
    shown = year[columns].assign(islanding_percent=100 * year.islanding_share)
    return shown.merge(tables["scores"][["size_kw", "score_percent"]])


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The chosen size's peak day and its place among the others; then the paper's figures."""
    size_kw, year = (
        summary.get("chosen_size_kw", summary["recommended_size_kw"]),
        summary["worst_year"],
    )
    day = _worst_year(summary, tables.get("chosen_peak_day", tables["peak_day"]))
    day = day[day.size_kw == size_kw]
    sources_kw = {
        "Generator": day.generator_kw,
        "PV": day.pv_kw,
        "Battery": day.discharge_kw - day.charge_kw,
        "Demand response": day.demand_response_kw,
        "Gap left": day.gap_after_response_kw,
    }
    drawn = {
        "peak_day": finish(
            supply_figure(day.time, day.load_kw, sources_kw),
            f"The peak day at {size_kw:,.12g} kW",
            f"Who serves the load on the day of its peak in {year}.",
            340,
        )
    }
    if "size_search" in tables:
        drawn["search"] = _search_figure(summary, tables["size_search"])
    return (
        drawn
        | {
            "load_duration": finish(
                _durations(
                    tables["load_duration"], size_kw * summary["case"]["generator"]["count"]
                ),
                "Load duration",
                "The worst-case load, and the share of the time for which it is exceeded.",
                360,
            ),
            "gap": finish(
                _gaps(tables["supply_gap"][tables["supply_gap"].year.astype(str) == str(year)]),
                "Supply gap by size",
                f"The load left unserved in {year}, before demand response.",
                380,
            ),
            "emissions": finish(
                _emissions(_worst_year(summary, tables["emissions"])),
                "Emissions",
                f"Islanded throughout {year}. Avoided emissions are those of the gap, which is "
                "load that the generator does not serve.",
                560,
            ),
        }
        | scoring.figures(summary, tables)
    )


def _hardest_year(years: pd.DataFrame) -> pd.Series:
    return years.sort_values(["islanding_share", "gap_kwh"], ascending=[True, False]).iloc[0]


def _search_figure(summary: Summary, tried: pd.DataFrame) -> go.Figure:
    figure = go.Figure().add_scatter(
        x=tried.size_kw, y=100 * tried.islanding_share, mode="lines+markers", line_color=BLUE
    )
    line = {"color": INK, "dash": "dot", "width": 1}
    figure.add_hline(100 * summary["case"]["islanding_target"], line=line, annotation_text="Target")
    figure.add_vline(summary["chosen_size_kw"], line=line, annotation_text="Chosen")
    figure.update_layout(xaxis_title="Size (kW)", yaxis_title="Hours it can island, %")
    caption = "Each size that was tried, in its hardest year and with demand response."
    return finish(figure, "How small it can be", caption, 320)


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
        rating_kw, line={"color": INK, "dash": "dot", "width": 1}, annotation_text="Chosen"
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
                name="Least energy lost" if dispatch == "total" else "Its peak priced too",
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
