"""Siting methods side by side, at equal cost."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import colour, finish, texts
from gridreach.reports.text.wording import Summary, Tables, money, number

_SHOWN_BUSES = 30


def comparison_sentence(summary: Summary, tables: Tables) -> str:
    """What each other method avoids at the suggested point's budget."""
    own, *others = _at_suggested_budget(summary, tables).itertuples()

    def rival(point: Any) -> str:
        plan = f"the {_name(point.method)} plan (point {point.point})"
        said = f"{plan} avoids {number(point.avoided_unserved_mwh)} MWh"
        close = 0.01 * own.extra_budget + 1e-6 * abs(own.annual_cost)
        if abs(point.annual_cost - own.annual_cost) <= close:
            return said
        extra = point.annual_cost - summary["least_annual_cost"]
        return f"{said}, for {money(extra)} a year above the least cost"

    rivals = " and ".join(map(rival, others))
    return f"On the same budget, {rivals}." if rivals else ""


def comparison_figure(summary: Summary, tables: Tables) -> go.Figure:
    """Avoided energy against cost for each method, and their plans at the suggested budget."""
    every, chosen = tables["comparison"], _at_suggested_budget(summary, tables)
    plans = tables["comparison_plans"]
    plans = plans[plans.point.isin(chosen.point)]
    buses = plans.groupby("bus", sort=False)[["battery_mw", "pv_mw"]].max().sum(axis=1)
    buses = buses[buses.index.isin(buses[buses > 0].nlargest(_SHOWN_BUSES).index)].index
    figure = go.Figure().set_subplots(1, 2, column_widths=[0.4, 0.6], horizontal_spacing=0.08)
    for position, point in enumerate(chosen.itertuples()):
        shade, name = colour(position), _name(point.method).capitalize()
        rows = _best(every[every.method == point.method], "extra_budget").sort_values(
            "extra_budget"
        )
        figure.add_scatter(
            x=rows.annual_cost - summary["least_annual_cost"],
            y=rows.avoided_unserved_mwh,
            error_y={"array": rows.avoided_unserved_standard_error_mwh, "thickness": 1},
            text=[f"Point {number}" for number in rows.point],
            mode="lines+markers",
            name=name,
            line_color=shade,
        )
        plan = plans[plans.point == point.point].set_index("bus").loc[buses]
        for column, pattern, what in (("battery_mw", "", "battery"), ("pv_mw", "/", "PV")):
            figure.add_bar(
                x=texts(buses),
                y=plan[column],
                offsetgroup=str(position),
                marker={"color": shade, "pattern_shape": pattern},
                name=f"{name}, {what}",
                showlegend=False,
                row=1,
                col=2,
            )
    most_extra = max(every.annual_cost.max() - summary["least_annual_cost"], 0.0)
    figure.update_layout(
        barmode="relative",
        xaxis={"title": "Yearly cost above the least", "range": [0, 1.1 * most_extra or 1]},
        yaxis={"title": "Avoided unserved energy, MWh", "rangemode": "tozero"},
        xaxis2={"type": "category", "title": "Bus"},
        yaxis2_title="MW of battery, and of PV (hatched)",
    )
    caption = (
        "Left: each method's best plan at each budget, in the same events. "
        f"Right: points {' and '.join(map(str, chosen.point))}, at "
        f"{money(chosen.extra_budget.iloc[0])} more."
    )
    return finish(figure, "Methods at equal cost", caption)


def _at_suggested_budget(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The suggested point, and then each other method's best at its budget."""
    every = tables["comparison"]
    if "papers_point" in summary:
        return every.iloc[[summary["recommended_point"] - 1, summary["papers_point"] - 1]]
    own = every[every.point == summary.get("recommended_point", summary["suggested_point"])]
    is_rival = every.extra_budget.isin(own.extra_budget) & ~every.method.isin(own.method)
    return pd.concat([own, _best(every[is_rival], "method")])


def _best(points: pd.DataFrame, key: str) -> pd.DataFrame:
    return points.loc[points.groupby(key, sort=False).avoided_unserved_mwh.idxmax()]


def _name(method: str) -> str:
    return {"served_energy": "served-energy", "averaged": "siting paper's"}.get(
        method, "expected-access"
    )
