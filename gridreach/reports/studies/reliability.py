"""The report of a reliability study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.style import BLUE, RED, finish, texts
from gridreach.reports.text.wording import (
    Summary,
    Tables,
    counted,
    leaders,
    percent,
    quoted,
    with_error,
)

_SHOWN_FAILURES, _FEW_SAMPLES = 15, 1000
_INDICES = {"eens_mwh": "Unserved energy, MWh a year", "lolp": "Chance of losing load"}
_ERRORS = {"eens_mwh": "eens_standard_error_mwh", "lolp": "lolp_standard_error"}


def answer(summary: Summary, tables: Tables) -> str:
    """The yearly loss, the best plan, and what the figure leaves out."""
    table = tables["reliability"].set_index("plan")
    is_bound, order = summary["is_lower_bound"], summary["case"]["order"]

    def energy(plan: str) -> str:
        lost = with_error(table.eens_mwh[plan], table.eens_standard_error_mwh[plan])
        return f"{'at least ' * is_bound}{lost} MWh"

    least, load = "at least " * is_bound, summary["case"]["events"]["load"]
    sentences = [
        f"With nothing built, {energy(NO_PLAN)} a year goes unserved, and some load is lost for "
        f"{least}{counted(8760 * table.lolp[NO_PLAN], 'hour')} a year."
    ]
    if len(table) > 1:
        best = leaders(-table.eens_mwh)
        names = quoted(best)
        if NO_PLAN in best:
            sentences.append("No plan lowers that.")
        else:
            who = f"plans {names}, which tie," if len(best) > 1 else f"plan {names}"
            sentences.append(f"With the {who} it is {energy(best[0])}.")
    beyond = f"more than {counted(order, 'failure')} at once"
    share = percent(1 - summary["covered_probability"])
    if is_bound:
        sentences.append(
            f"This is a lower bound: it leaves out all times of {beyond}, which are {share} of the "
            "year and may hold most of the loss."
        )
    elif 0 < (samples := table.sampled_states.iloc[0]) < _FEW_SAMPLES:
        sentences.append(
            f"It is rough, and may be far too low: the {share} of the year with {beyond} rests on "
            f"only {samples} samples."
        )
    if not isinstance(load, dict):
        sentences.append(
            f"It takes the load to stay at {percent(load)} of the network's all year; for the real "
            "yearly figure, give a year of load."
        )
    return " ".join(sentences)


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """Each plan's indices."""
    names = {
        "plan": "plan",
        "lolp": "chance of losing load",
        "expected_shed_mw": "expected shed MW",
        "eens_mwh": "unserved MWh a year",
        "eens_standard_error_mwh": "its standard error",
    }
    return tables["reliability"].filter(list(names)).rename(columns=names)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The indices by plan, and the failures that matter most."""
    table, failures = tables["reliability"], tables["failures"]
    indices = go.Figure().set_subplots(1, 2, horizontal_spacing=0.09)
    for panel, (column, title) in enumerate(_INDICES.items(), 1):
        indices.add_bar(
            x=texts(table.plan),
            y=table[column],
            error_y_array=table.get(_ERRORS[column]),
            marker_color=BLUE,
            name=title,
            row=1,
            col=panel,
        )
        indices.update_yaxes(title=title, col=panel)
    indices.update_xaxes(type="category").update_layout(showlegend=False)
    is_bound = summary.get("is_lower_bound", True)
    caption = (
        "Lower bounds, as states of more failures are left out."
        if is_bound
        else "Over all states, with standard errors."
    )
    drawn = {"indices": finish(indices, "Loss of load", caption, 360)}
    if len(rows := failures[failures.plan == NO_PLAN].head(_SHOWN_FAILURES)):
        worst = go.Figure().add_bar(
            y=texts(rows.failed), x=rows.eens_mwh, orientation="h", marker_color=RED
        )
        worst.update_layout(yaxis_autorange="reversed", xaxis_title=_INDICES["eens_mwh"])
        drawn["failures"] = finish(
            worst,
            "The failures that matter most",
            f"With nothing built, among those of up to {summary['case']['order']} elements.",
        )
    return drawn
