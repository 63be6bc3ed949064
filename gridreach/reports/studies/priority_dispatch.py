"""The report of a priority dispatch study."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from gridreach.planning.priority.comparison import most_resilient
from gridreach.reports.site import site_equipment, site_sentence
from gridreach.reports.style import BLUE, GREY, INK, colour, finish, text, texts
from gridreach.reports.text.wording import (
    Summary,
    Tables,
    counted,
    in_words,
    leaders,
    money,
    number,
    percent,
)

SHOWN_DESIGNS, SHOWN_EVENTS, _SAID_TIERS = 7, 4, 4
_RUN_BY = {
    "rules": "run by fixed rules on the battery's charge",
    "tuned": "run by rules that were tuned to these outages",
    "optimal": "run with perfect foresight, which no real controller has",
}


def answer(summary: Summary, tables: Tables) -> str:
    """The design that keeps the most load on, what stays on for how long, and whether it pays."""
    economics = tables["economics"].set_index("design")
    best = economics.loc[most_resilient(tables["economics"])]
    what = site_equipment(summary["case"]["designs"][best.name])
    lead = f"The design {best.name} has {what}, and takes {money(best.initial_cost)} to build."
    if len(ties := [name for name in leaders(economics.resilience) if name != best.name]):
        lead += f" It ties with {in_words(ties)} for keeping the most load on, and costs no more."
    elif len(economics) > 1:
        cost = money(best.initial_cost)
        lead = f"To keep the most load on, choose the design {best.name}: {what}, for {cost}."
    sentences = [lead, _stays_on(summary, tables, best.name), _pays(summary, economics, best)]
    return " ".join(filter(None, [*sentences, site_sentence(tables)]))


def _stays_on(summary: Summary, tables: Tables, design: str) -> str:
    served, controller = tables["served"], summary["priced_controller"]
    rows = served[(served.design == design) & (served.controller == controller)]
    means, count = rows.groupby("tier", sort=False).mean(numeric_only=True), rows.event.nunique()
    tiers = [
        f"{tier} load is fully on for {counted(one.whole_hours, 'hour')} and gets "
        f"{percent(one.served_kwh / one.demand_kwh)} of its energy"
        if not position
        else f"{tier} load, {counted(one.whole_hours, 'hour')} and "
        f"{percent(one.served_kwh / one.demand_kwh)}"
        for position, (tier, one) in enumerate(means[:_SAID_TIERS].iterrows())
    ]
    outage = (
        f"{'an average' if count > 1 else 'the'} {number(means.outage_hours.iloc[0])}-hour outage"
    )
    sentence = f"In {outage}, {_run_by(controller)}, {'; '.join(tiers)}."
    first = rows[rows.tier == means.index[0]].set_index("event")
    dark_hours = first.outage_hours - first.whole_hours
    if count > 1 and dark_hours.max() > 1e-9:
        sentence += (
            f" At worst, in {dark_hours.idxmax()}, {means.index[0]} load is short for "
            f"{counted(dark_hours.max(), 'hour')}."
        )
    return sentence


def _pays(summary: Summary, economics: pd.DataFrame, best: pd.Series) -> str:
    keys, values = summary["case"]["economics"], economics.net_present_value
    rate = percent(keys["inflation" if keys["convention"] == "published" else "interest_rate"])
    terms = (
        f"over {counted(keys['lifetime_years'], 'year')} with {counted(keys['storms'], 'outage')}, "
        f"discounted at {rate}"
    )
    value = money(best.net_present_value)
    if len(values) > 1 and (values < 0).all():
        return (
            f"No design pays for itself: every one has a negative net present value, and this "
            f"one's is {value} ({terms})."
        )
    verdict = "pays" if best.net_present_value >= 0 else "does not pay"
    sentence = f"It {verdict} for itself: its net present value is {value} ({terms})."
    if values.max() > best.net_present_value + 0.5:
        sentence += f" The design {values.idxmax()} pays best, at {money(values.max())}."
    return sentence


def _run_by(controller: str) -> str:
    return _RUN_BY.get(controller, f"run by the controller {controller}")


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The designs, the undominated first."""
    columns = ["design", "resilience", "undominated", "investment", "profit", "net_present_value"]
    ranked = tables["economics"].sort_values(["undominated", "investment"], ascending=[False, True])
    return ranked[columns].head(25)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """Resilience against investment, load served, state of charge, and the economics."""
    controller, best = summary["priced_controller"], most_resilient(tables["economics"])
    shown = list(dict.fromkeys([best, *tables["economics"].design]))[:SHOWN_DESIGNS]
    served, dispatch, by_storms = (
        tables[name][tables[name].design.isin(shown)]
        for name in ("served", "dispatch", "economics_by_storms")
    )
    first = "" if len(shown) == len(tables["economics"]) else f" {len(shown)} designs are shown."
    own = dispatch[(dispatch.design == best) & (dispatch.controller == controller)]
    drawn = {}
    if len(own):
        title, caption = (
            f"What stays on with the design {best}",
            f"In each outage, {_run_by(controller)}.",
        )
        drawn["dispatch"] = finish(_tiers(own, served.tier.unique()), title, caption, 340)
    return drawn | {
        "front": finish(
            _front(tables["economics"]),
            "Resilience against investment",
            "Resilience is each tier's weight times the share of its energy that is served, added "
            f"up, and is {number(summary['full_resilience'])} if nothing is lost. No design beats "
            "an undominated one on both.",
        ),
        "served": finish(_served(served), "Load served by tier", f"Over all outages.{first}"),
        "state_of_charge": finish(
            _charge(
                dispatch[dispatch.controller == controller],
                tables["timetable"],
                summary["case"]["battery"]["max_soc"],
            ),
            "State of charge",
            f"The fixed battery, {_run_by(controller)}. The mobile one's stays are shaded.{first}",
        ),
        "economics": finish(
            _economics(by_storms),
            "Economics",
            "Profit is revenue less cost over the project's life, and net margin is that over "
            "revenue; neither is discounted. Net present value is the same difference, and the "
            "revenue-cost ratio the quotient, after discounting. So a design can show a profit "
            f"and still not pay.{first}",
            560,
        ),
    }


def _tiers(dispatch: pd.DataFrame, tiers: Any) -> go.Figure:
    events = list(dispatch.event.unique()[:SHOWN_EVENTS])
    figure = go.Figure().set_subplots(1, len(events), shared_yaxes=True, horizontal_spacing=0.03)
    for panel, event in enumerate(events, start=1):
        rows = dispatch[dispatch.event == event]
        lines = [(text(tier), f"served_{tier}_kw", colour(n)) for n, tier in enumerate(tiers)]
        for name, column, shade in [*lines, ("All load", "load_kw", INK)]:
            is_tier = column != "load_kw"
            figure.add_scatter(
                x=[*rows.hour, (rows.hour + rows.duration_hours).max()],
                y=[*rows[column], rows[column].iloc[-1]],
                name=name,
                legendgroup=column,
                showlegend=panel == 1,
                mode="lines",
                line={"color": shade, "shape": "hv", "width": 0 if is_tier else 1},
                stackgroup="served" if is_tier else None,
                fillcolor=shade,
                row=1,
                col=panel,
            )
        figure.update_xaxes(title=f"{text(event)}, hours", col=panel)
    return figure.update_layout(yaxis_title="Served, kW", legend_traceorder="normal")


def _front(economics: pd.DataFrame) -> go.Figure:
    figure = go.Figure()
    for name, is_best, shade in (("Dominated", False, GREY), ("Undominated", True, BLUE)):
        rows = economics[economics.undominated == is_best].sort_values("investment")
        figure.add_scatter(
            x=rows.investment,
            y=rows.resilience,
            text=texts(rows.design),
            name=name,
            textposition="top center",
            mode="markers" + "+lines" * is_best + "+text" * (len(economics) <= 20),
            marker={"color": shade, "size": 10 if len(economics) <= 100 else 5},
            cliponaxis=False,
        )
    return figure.update_layout(
        xaxis_title="Cost over the project's life, not discounted",
        yaxis={"title": "Resilience", "rangemode": "tozero"},
        showlegend=True,
    )


def _served(served: pd.DataFrame) -> go.Figure:
    figure = go.Figure()
    for tier, rows in served.groupby("tier", sort=False):
        sums = (
            rows.groupby(["design", "controller"], sort=False).sum(numeric_only=True).reset_index()
        )
        figure.add_bar(
            x=[texts(sums.design), texts(sums.controller)],
            y=100 * sums.served_kwh / sums.demand_kwh,
            name=text(tier),
        )
    return figure.update_layout(yaxis={"title": "% of its energy", "range": [0, 101]})


def _charge(dispatch: pd.DataFrame, timetable: pd.DataFrame, start_soc: float) -> go.Figure:
    events = list(dispatch.event.unique()[:SHOWN_EVENTS])
    figure = go.Figure().set_subplots(
        1, len(events), subplot_titles=texts(events), shared_yaxes=True, horizontal_spacing=0.03
    )
    for panel, event in enumerate(events, start=1):
        designs = dispatch[dispatch.event == event].groupby("design", sort=False)
        for position, (design, rows) in enumerate(designs):
            figure.add_scatter(
                x=[0, *(rows.hour + rows.duration_hours)],
                y=[100 * start_soc, *(100 * rows.soc)],
                name=text(design),
                mode="lines",
                line_color=colour(position),
                legendgroup=position,
                showlegend=panel == 1,
                row=1,
                col=panel,
            )
        for stay in timetable[timetable.event == event].head(30).itertuples():
            figure.add_vrect(
                stay.arrives_hour,
                stay.leaves_hour,
                fillcolor=GREY,
                opacity=0.25,
                line_width=0,
                layer="below",
                row=1,
                col=panel,
            )
    figure.update_annotations(y=0.93)
    return (
        figure.update_xaxes(title="Hours")
        .update_yaxes(range=[0, 105])
        .update_yaxes(title="%", col=1)
    )


def _economics(by_storms: pd.DataFrame) -> go.Figure:
    panels = {
        "profit": "Profit, not discounted",
        "net_present_value": "Net present value",
        "net_margin": "Net margin, not discounted",
        "revenue_cost_ratio": "Revenue over cost, discounted",
    }
    figure = go.Figure().set_subplots(2, 2, horizontal_spacing=0.12)
    for panel, (column, title) in enumerate(panels.items()):
        place = {"row": 1 + panel // 2, "col": 1 + panel % 2}
        for position, (design, rows) in enumerate(by_storms.groupby("design", sort=False)):
            figure.add_scatter(
                x=rows.storms,
                y=rows[column],
                name=text(design),
                mode="lines",
                line_color=colour(position),
                legendgroup=position,
                showlegend=not panel,
                **place,
            )
        figure.update_yaxes(title=title, **place)
    return figure.update_xaxes(title="Outages in the project's life", row=2)
