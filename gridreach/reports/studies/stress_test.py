"""The report of a stress test."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.network import NetworkMap
from gridreach.reports.style import RED, finish, plan_colour, text, texts
from gridreach.reports.wording import Summary, Tables, number

_SHOWN_PLANS, _SHOWN_BRANCHES, _MARKED_BRANCHES = 7, 15, 5


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    table = _by_plan(tables)
    baseline_mwh, others = table.unserved_mwh[NO_PLAN], table.drop(NO_PLAN)
    event = "an average event" if "overall" in tables else "the average named contingency"
    sentence = f"With nothing built, {event} leaves {number(baseline_mwh)} MWh unserved"
    if others.empty:
        return f"{sentence}."
    best = others.loc[others.avoided_mwh.idxmax()]
    if best.avoided_mwh <= 0:
        return f"{sentence}, and no plan avoids any of it."
    error = f" ± {number(best.avoided_standard_error_mwh)}" if "overall" in tables else ""
    return (
        f"{sentence}; the plan {best.name} avoids {'the most, ' if len(others) > 1 else ''}"
        f"{number(best.avoided_mwh)}{error} MWh ({number(100 * best.avoided_mwh / baseline_mwh)} "
        "%)."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """Each plan's loss, over all levels or as the mean of the contingencies."""
    names = {
        "unserved_mwh": "unserved MWh",
        "unserved_standard_error_mwh": "standard error",
        "worst_5_percent_mwh": "worst 5% MWh",
        "avoided_mwh": "avoided MWh",
        "avoided_standard_error_mwh": "its standard error",
    }
    table = _by_plan(tables)
    return table[[name for name in names if name in table]].rename(columns=names).reset_index()


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """Loss by contingency and by level, where it falls, and which branches cause it."""
    table = _by_plan(tables).drop(NO_PLAN)
    best = table.avoided_mwh.nlargest(_SHOWN_PLANS).index
    plans = [NO_PLAN, *table.index[table.index.isin(best)]]
    note = f" Shown: the {_SHOWN_PLANS} best plans." if len(table) > _SHOWN_PLANS else ""
    drawn = {}
    if "contingencies" in tables:
        drawn["contingencies"] = _contingency_figure(tables["contingencies"], plans, note)
    if "events" in tables:
        drawn["levels"] = _level_figure(tables["events"], plans, note)
        drawn["branches"] = _branch_figure(tables["branch_costs"])
    return drawn | {"network": _loss_map(tables)}


def _by_plan(tables: Tables) -> pd.DataFrame:
    if "overall" in tables:
        return tables["overall"].set_index("plan")
    return tables["contingencies"].groupby("plan", sort=False).mean(numeric_only=True)


def _contingency_figure(table: pd.DataFrame, plans: list[str], note: str) -> go.Figure:
    figure = go.Figure()
    for position, plan in enumerate(plans):
        rows = table[table.plan == plan]
        figure.add_bar(
            x=texts(rows.contingency),
            y=rows.unserved_mwh,
            name=text(plan),
            marker_color=plan_colour(position),
        )
    figure.update_layout(xaxis_type="category", yaxis_title="Unserved energy, MWh")
    return finish(figure, "Named contingencies", f"The least loss that flows allow.{note}")


def _level_figure(table: pd.DataFrame, plans: list[str], note: str) -> go.Figure:
    figure = go.Figure().set_subplots(1, 1 + (len(plans) > 1), horizontal_spacing=0.09)
    for position, plan in enumerate(plans):
        rows = table[table.plan == plan].sort_values("availability")
        for panel, name in enumerate(["unserved", "avoided"][: 1 + bool(position)], start=1):
            figure.add_scatter(
                x=rows.availability,
                y=rows[f"{name}_mwh"],
                error_y={"array": rows[f"{name}_standard_error_mwh"], "thickness": 1},
                name=text(plan),
                legendgroup=str(position),
                showlegend=panel == 1,
                mode="lines+markers",
                line_color=plan_colour(position),
                row=1,
                col=panel,
            )
            figure.update_yaxes(
                title=f"{name.capitalize()} energy, MWh", rangemode="tozero", col=panel
            )
    figure.update_xaxes(title="Availability")
    caption = f"All plans face the same events. Bars are standard errors.{note}"
    return finish(figure, "Sampled events", caption)


def _costliest(costs: pd.DataFrame, count: int) -> pd.DataFrame:
    """Leaves out the branches whose cost could be noise."""
    is_clear = costs.cost_mwh > 2 * costs.cost_standard_error_mwh
    return costs[(costs.plan == NO_PLAN) & is_clear].head(count)


def _branch_figure(costs: pd.DataFrame) -> go.Figure:
    rows = _costliest(costs, _SHOWN_BRANCHES)
    figure = go.Figure().add_bar(
        x=texts(rows.branch),
        y=rows.cost_mwh,
        error_y_array=rows.cost_standard_error_mwh,
        marker_color=RED,
    )
    figure.update_layout(xaxis={"type": "category", "title": "Branch"}, yaxis_title="MWh")
    caption = (
        "With nothing built: the mean loss when a branch fails, less that when it does not. "
        "Only costs of over two standard errors are shown; more samples show more."
    )
    return finish(figure, "The branches whose failure costs most", caption, 340)


def _loss_map(tables: Tables) -> go.Figure:
    network, caption = NetworkMap(tables), "Mean unserved energy by bus, with nothing built."
    if "bus_losses" in tables:
        losses, count = tables["bus_losses"], 1
        costliest = _costliest(tables["branch_costs"], _MARKED_BRANCHES).branch
        marked = tables["branches"][tables["branches"].branch.isin(costliest)]
        network.add_branches(marked, RED, 4, name="Costliest branches")
    else:
        losses, count = tables["contingency_buses"], tables["contingencies"].contingency.nunique()
    by_bus = losses[losses.plan == NO_PLAN].groupby("bus").unserved_mwh.sum() / count
    network.add_buses(by_bus.reindex(tables["buses"].bus, fill_value=0.0), "Unserved, MWh")
    return finish(network.figure, "Where the loss falls", caption, 600)
