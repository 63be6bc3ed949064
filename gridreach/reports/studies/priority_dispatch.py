"""The report of a priority dispatch study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, GREY, colour, finish, text, texts
from gridreach.reports.wording import Summary, Tables, money, number

SHOWN_DESIGNS, SHOWN_EVENTS = 7, 4


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    economics, values = tables["economics"], tables["resilience"]
    best = economics[economics.undominated].sort_values("resilience").iloc[-1]
    controller = summary["priced_controller"]
    bounds = values.resilience[(values.design == best.design) & (values.controller == "optimal")]
    has_bound = len(bounds) and controller != "optimal"
    bound = f", against {number(bounds.mean())} with perfect foresight" if has_bound else ""
    return (
        f"The most resilient design is {best.design}, for {money(best.investment)} over its life. "
        f"Under {controller} it scores {number(best.resilience)} of "
        f"{number(summary['full_resilience'])}{bound}."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The designs, the undominated first."""
    columns = ["design", "resilience", "undominated", "investment", "profit", "net_present_value"]
    ranked = tables["economics"].sort_values(["undominated", "investment"], ascending=[False, True])
    return ranked[columns].head(25)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """Resilience against investment, load served, state of charge, and the economics."""
    controller, shown = summary["priced_controller"], tables["economics"].design.head(SHOWN_DESIGNS)
    served, dispatch, by_storms = (
        tables[name][tables[name].design.isin(shown)]
        for name in ("served", "dispatch", "economics_by_storms")
    )
    first = "" if len(shown) == len(tables["economics"]) else f" The first {len(shown)} designs."
    return {
        "front": finish(
            _front(tables["economics"]),
            "Resilience against investment",
            f"The mean over the outages, under {controller}. No design beats an undominated "
            "one on both.",
        ),
        "served": finish(_served(served), "Load served by tier", f"Over all outages.{first}"),
        "state_of_charge": finish(
            _charge(
                dispatch[dispatch.controller == controller],
                tables["timetable"],
                summary["case"]["battery"]["max_soc"],
            ),
            "State of charge",
            f"Under {controller}. The mobile battery's stays are shaded.{first}",
        ),
        "economics": finish(
            _economics(by_storms), "Economics", f"By the outages in the project's life.{first}", 560
        ),
    }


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
        xaxis_title="Investment over the project's life",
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
        "profit": "Profit",
        "net_present_value": "Net present value",
        "net_margin": "Net margin",
        "revenue_cost_ratio": "Revenue-cost ratio",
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
    return figure.update_xaxes(title="Storms", row=2)
