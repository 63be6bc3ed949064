"""The report of a reliability study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.style import BLUE, RED, finish, texts
from gridreach.reports.wording import Summary, Tables, number

_SHOWN_FAILURES = 15


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    table = tables["reliability"].set_index("plan")
    sentence = (
        "With nothing built, the chance of losing load is at least "
        f"{number(100 * table.lolp[NO_PLAN])} % "
        f"and at least {number(table.eens_mwh[NO_PLAN])} MWh a year goes unserved"
    )
    if (best := table.eens_mwh.idxmin()) != NO_PLAN:
        sentence += f"; the plan {best} lowers that to {number(table.eens_mwh[best])} MWh"
    covered = number(100 * summary["covered_probability"])
    return (
        f"{sentence}. Failures up to order {summary['case']['order']} cover {covered} % of the "
        "time."
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """Each plan's indices."""
    names = {
        "plan": "plan",
        "lolp": "LOLP",
        "expected_shed_mw": "expected shed MW",
        "eens_mwh": "EENS MWh",
    }
    return tables["reliability"][list(names)].rename(columns=names)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The indices by plan, and the failures that matter most."""
    table, failures = tables["reliability"], tables["failures"]
    indices = go.Figure().set_subplots(1, 2, horizontal_spacing=0.09)
    for panel, (column, title) in enumerate({"lolp": "LOLP", "eens_mwh": "EENS, MWh"}.items(), 1):
        indices.add_bar(
            x=texts(table.plan), y=table[column], marker_color=BLUE, name=title, row=1, col=panel
        )
        indices.update_yaxes(title=title, col=panel)
    indices.update_xaxes(type="category").update_layout(showlegend=False)
    caption = "Lower bounds, as states of more failures are left out. Load is constant all year."
    drawn = {"indices": finish(indices, "Loss of load", caption, 360)}
    if len(rows := failures[failures.plan == NO_PLAN].head(_SHOWN_FAILURES)):
        worst = go.Figure().add_bar(
            y=texts(rows.failed), x=rows.eens_mwh, orientation="h", marker_color=RED
        )
        worst.update_layout(yaxis_autorange="reversed", xaxis_title="EENS, MWh")
        drawn["failures"] = finish(worst, "The failures that matter most", "With nothing built.")
    return drawn
