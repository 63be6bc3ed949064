"""The report of a scoring study."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, INK, colour, finish, text, texts
from gridreach.reports.wording import Summary, Tables, number

SHOWN = 25


def answer(summary: Summary, tables: Tables) -> str:
    """The answer in a sentence."""
    return f"The best alternative is {summary['best']}, which {standing(tables)}."


def standing(tables: Tables) -> str:
    """The winner's score, and the least change of a weight that unseats it."""
    ranges = tables["weight_ranges"]
    moves = [
        (abs(limit - row.weight_percent), row.criterion, row.weight_percent, verb, limit, rival)
        for row in ranges.itertuples()
        for verb, limit, rival in (
            ("fell", row.lowest_percent, row.winner_below),
            ("rose", row.highest_percent, row.winner_above),
        )
        if pd.notna(rival)
    ]
    scored = f"scores {number(tables['scores'].score_percent.iloc[0])} %"
    if not moves:
        return f"{scored} and wins however any one weight moves"
    _, name, weight, verb, limit, rival = min(moves, key=lambda move: move[0])
    return (
        f"{scored}; {rival} would win if the weight of {name} {verb} from {number(weight)} % "
        f"past {number(limit)} %"
    )


def headline(summary: Summary, tables: Tables) -> pd.DataFrame:
    """The ranking."""
    return tables["scores"].head(SHOWN)


def figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """Where each score comes from, and how firm the winner is."""
    leaders, points = tables["scores"].alternative.head(SHOWN), tables["contributions"]
    scores = go.Figure()
    for position, (name, rows) in enumerate(
        points[points.alternative.isin(leaders)].groupby("criterion", sort=False)
    ):
        scores.add_bar(
            y=texts(rows.alternative),
            x=rows.points,
            name=text(name),
            orientation="h",
            marker_color=colour(position),
        )
    scores.update_layout(
        barmode="stack", xaxis={"title": "Score (%)", "range": [0, 100]}, legend_traceorder="normal"
    )
    ranges = tables["weight_ranges"]
    names = texts(ranges.criterion)
    firmness = go.Figure().add_bar(
        y=names,
        x=ranges.highest_percent - ranges.lowest_percent,
        base=ranges.lowest_percent,
        orientation="h",
        name="The winner holds",
        marker={"color": BLUE, "opacity": 0.45},
    )
    firmness.add_scatter(
        y=names,
        x=ranges.weight_percent,
        mode="markers",
        name="Weight",
        marker={"color": INK, "size": 10},
    )
    for end, side, anchor in (("lowest", "below", "right"), ("highest", "above", "left")):
        for name, limit, rival in zip(
            names, ranges[f"{end}_percent"], ranges[f"winner_{side}"], strict=True
        ):
            if pd.notna(rival):
                firmness.add_annotation(
                    x=limit,
                    y=list(names).index(name),
                    text=text(rival),
                    xanchor=anchor,
                    showarrow=False,
                )
    firmness.update_layout(xaxis={"title": "Weight (%)", "range": [-10, 110]})
    for figure in (scores, firmness):
        figure.update_yaxes(type="category", autorange="reversed")
    return {
        "scores": finish(
            scores, "Scores", "The points from each criterion.", 190 + 30 * len(leaders)
        ),
        "weights": finish(
            firmness,
            "How far each weight can move",
            "One weight moves and the others keep their ratios. The next winner is named at "
            "each end.",
            190 + 34 * len(ranges),
        ),
    }
