"""What a report adds when its facility or microgrid is a part of a network."""

import plotly.graph_objects as go

from gridreach.reports.style import BLUE, RED, finish
from gridreach.reports.wording import Summary, Tables, in_words, number


def site_figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The chance of being cut off, with the boundary and the AC check in its caption."""
    if "cut_off" not in tables:
        return {}
    chances, figure = tables["cut_off"], go.Figure()
    for column, name, shade in (
        ("probability", "As switched", RED),
        ("probability_with_ties", "With ties closed", BLUE),
    ):
        figure.add_scatter(x=chances.availability, y=chances[column], name=name, line_color=shade)
    figure.update_layout(
        xaxis_title="Chance that a branch survives",
        yaxis={"title": "Chance of being cut off", "range": [0, 1.02]},
    )
    boundary = summary["boundary_branches"]
    caption = f"To island it, open branch {in_words(boundary, most=12)}. " if boundary else ""
    for check in tables["island_check"].itertuples() if "island_check" in tables else ():
        verdict = (
            "passes the AC check" if check.ac_feasible else f"fails the AC check: {check.cause}"
        )
        caption += f"At the heaviest load, of {number(check.load_kw)} kW, {check.design} {verdict}."
    return {"site": finish(figure, "The site in its network", caption, 360)}
