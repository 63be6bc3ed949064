"""The report of a siting study."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from gridreach.grid.plans import LEAST_COST, NO_PLAN, UNMET
from gridreach.planning.siting.appraisal.appraisal import RECOMMENDED
from gridreach.reports.chart import Views
from gridreach.reports.charts.ac_check import ac_figures
from gridreach.reports.charts.dispatch import supply_chart
from gridreach.reports.charts.sensitivity import sensitivity_figures, sensitivity_words
from gridreach.reports.charts.siting_front import aim, front_figures
from gridreach.reports.charts.siting_methods import comparison_figure, comparison_sentence
from gridreach.reports.charts.siting_plans import (
    benefit_figure,
    feeders_figure,
    lines_figure,
    mix_figure,
    mix_sentence,
    sizes_figure,
)
from gridreach.reports.maps.hazard_map import hazard_map
from gridreach.reports.studies.black_start import timeline_figure
from gridreach.reports.studies.reachability import reach_figure, reach_map
from gridreach.reports.style import GREEN, text, texts
from gridreach.reports.text.ac_words import ac_words
from gridreach.reports.text.answer import Answer
from gridreach.reports.text.growth_words import growth_words
from gridreach.reports.text.hazard_words import caveats
from gridreach.reports.text.objective_words import budget_words, budgets, is_trade_off, title_of
from gridreach.reports.text.plan_words import (
    all_points,
    describe_plan,
    does_not_pay,
    hardened_by,
    leading_point,
    recommendation,
)
from gridreach.reports.text.technologies import FEEDERS_LOOK, LOOKS, looks_of, looks_with_feeders
from gridreach.reports.text.wording import Summary, Tables, heading, money, number
from gridreach.technologies.catalogue import EQUIPMENT_COLUMNS, FEEDERS


def answer(summary: Summary, tables: Tables) -> Answer:
    """What to build, whether its spending on resilience pays, and what it achieves."""
    point, plan = leading_point(summary, tables)
    hazard = caveats(summary, tables, f"point {point.point}")
    firmness = sensitivity_words(summary, tables) + growth_words(tables)
    firmness += ac_words(tables, RECOMMENDED)
    if summary.get("pays") is False:
        return does_not_pay(summary, tables) + firmness + hazard
    said = recommendation(summary, tables, point, plan) + firmness
    rivals = comparison_sentence(summary, tables) if "comparison" in tables else ""
    method = point.get(
        "method", "objectives" if "objectives" in summary else summary["case"]["method"]
    )
    if method == LEAST_COST:
        said += Answer(details=["No point of the front nets as much as this plan.", rivals])
    elif method in ("served_energy", "objectives"):
        said += Answer(details=[mix_sentence(summary, tables, point.point), rivals])
    else:  # it was not chosen for the loss, so another method's plan may well avoid more
        said += Answer([rivals], details=[_access_sentence(summary, point)])
    return said + hazard


def _access_sentence(summary: Summary, point: pd.Series) -> str:
    extra = point.annual_cost - summary["least_annual_cost"]
    least = money(summary["least_annual_cost"])
    cost = f"{money(extra)} a year above the least cost of {least}"
    if extra <= 1e-7 * abs(point.annual_cost):
        cost = f"the least cost, {least} a year"
    reached = f"{number(point.demand_access_mwh)} MWh within reach of the load"
    if pd.notna(unit_mwh := point.unit_access_mwh):
        reached += f" and {number(unit_mwh)} MWh of the generators that must be restarted"
    return f"For {cost}, it was chosen to keep {reached}."


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The front, with a star on the point that the answer names."""
    front, named = all_points(tables)[0], leading_point(summary, tables)[0].point
    front = pd.concat([front, tables["front"][tables["front"].status == UNMET]])
    is_named = (front.point == named) & (summary.get("pays") is not False)
    aims = {
        "demand weight": front.demand_weight,
        "demand access MWh": front.demand_access_mwh,
        "unit access MWh": front.unit_access_mwh,
        "avoided unserved MWh": front.avoided_unserved_mwh,
    }
    if objectives := summary.get("objectives"):
        aims = {
            label + title_of(name): front.get(name + suffix)
            for name in objectives
            for suffix, label in (("_limit", "limit: "), ("", ""))
        }
    columns = {
        "point": np.where(is_named, "* ", "") + front.point.astype(str),
        "method": front.get("method"),
        heading(budgets(front).name): budgets(front),
        **aims,
        "net benefit a year": front.get("net_benefit_per_year"),
        **{heading(column): front[column] for look in looks_of(front) for column in look.units},
        "hardened customers": front[FEEDERS] if front[FEEDERS].any() else None,
        "hardened branches": front.get("hardened_branches"),
        "flood walls": front.get("walls"),
        "status": front.status,
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The plan and its worth, the front, reach, the black start and the dispatch."""
    point, plan = leading_point(summary, tables)
    front = front_figures(summary, tables)
    drawn, lines = dict(front) if is_trade_off(summary) else {}, hardened_by(tables, point.point)
    if summary.get("pays") is False:
        plan, lines = plan[:0], lines[:0]
    if "hazard_events" in tables:
        lost_mwh = tables["bus_losses"].set_index("bus").unserved_mwh
        drawn["map"] = hazard_map(tables, lost_mwh, plan, lines.branch)
    if plan[EQUIPMENT_COLUMNS].any(axis=None):
        drawn["sizes"] = sizes_figure(point.point, plan)
    if plan[FEEDERS].any():
        drawn["feeders"] = feeders_figure(point.point, plan)
    if len(lines):
        drawn["lines"] = lines_figure(point.point, lines)
    if "mixes" in tables:
        drawn["mixes"] = mix_figure(tables)
    if summary.get("pays") is not None:
        drawn["benefit"] = benefit_figure(tables)
    drawn |= sensitivity_figures(summary, tables)
    drawn |= ac_figures(tables, [NO_PLAN, RECOMMENDED], RECOMMENDED)
    drawn["network"] = _plan_figure(summary, tables)
    if "comparison" in tables and tables["comparison"].method.nunique() > 1:
        drawn["comparison"] = comparison_figure(summary, tables)
    drawn |= front
    drawn["reach"] = reach_figure(tables)
    if "sequence" in tables:
        drawn["timeline"] = timeline_figure(tables)
    return drawn | {"dispatch": _dispatch_figure(point.point, tables["dispatch"])}


def _plan_figure(summary: Summary, tables: Tables) -> go.Figure:
    network, (front, plans) = reach_map(tables), all_points(tables)
    views, named = Views(network.figure), leading_point(summary, tables)[0].point
    largest_mw = max(plans[look.rating].max() for look in LOOKS) or 1.0
    for point, plan in plans.groupby("point"):
        lines = hardened_by(tables, point)
        if len(lines := lines[lines.branch.isin(tables["branches"].branch)]):
            network.add_branches(lines, GREEN, 5, name="Hardened")
            network.figure.data[-1].zorder = -1
        for look in looks_with_feeders(plans):
            rows, (symbol, shade) = plan[plan[look.extent] > 0], look.ring
            largest = plans[FEEDERS].max() if look is FEEDERS_LOOK else largest_mw
            widths = (16 if network.is_small else 6) + 26 * np.sqrt(rows[look.rating] / largest)
            marker = {"symbol": symbol, "line_width": 2.5, "size": widths}
            hover = [text(describe_plan(rows.iloc[[row]])) for row in range(len(rows))]
            network.mark(rows.bus, look.name, shade, marker=marker, hovertext=hover)
        views.close(point)
    marks = {} if summary.get("pays") is False else {named: " (recommended)"}
    labels = {
        point.point: f"Point {point.point}: {budget_words(point)}"
        f"{f', {aim(point.demand_weight)}' * ('objectives' not in summary)}"
        f"{marks.get(point.point, '')}"
        for _, point in front.iterrows()
    }
    views.menu(labels, list(labels).index(named), y=1)
    more = "more MW" + ", or more customers" * bool(plans[FEEDERS].any())
    caption = (
        f"Colour is the share of the load that a bus stays joined to. Larger marks are {more}."
    )
    return network.finished("Where to build", caption, 620)


def _dispatch_figure(point: int, dispatch: pd.DataFrame) -> go.Figure:
    rows = dispatch[dispatch.point == point].reset_index(drop=True)
    sources_mw = {
        "Units": rows.unit_output_mw + rows.fixed_mw - rows.spill_mw,
        "PV": rows.pv_output_mw,
        "New generators": rows.get("generator_output_mw", 0 * rows.load_mw),
        "Battery": rows.discharge_mw - rows.charge_mw,
        "Load shed": rows.shed_mw,
    }
    chart = supply_chart(rows.index.to_series(), rows.load_mw, sources_mw, "MW")
    starts = rows.drop_duplicates("day").day
    starts = starts.iloc[:: max(1, len(starts) // 12)]
    chart.axes({"tickvals": starts.index, "ticktext": [f"Day {day}" for day in texts(starts)]})
    return chart.finished("Ordinary days", f"How point {point} meets the load of each day.", 360)
