"""Stronger lines against batteries and PV, on one budget."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, GREEN, ORANGE, finish, table_figure
from gridreach.reports.text.wording import Summary, Tables, in_words, money, number

_NAMES = {"lines": "lines alone", "equipment": "batteries and PV alone"}
_WINNERS: dict[tuple[str, ...], str] = {
    ("lines", "equipment"): "a mix of lines and equipment does best",
    ("equipment",): "stronger lines do best",
    ("lines",): "batteries and PV do best",
}
_BARS = {
    "equipment": ("Batteries and PV alone", ORANGE),
    "lines": ("Lines alone", BLUE),
    "best": ("Best mix", GREEN),
}


def mix_sentence(summary: Summary, tables: Tables, point: int) -> str:
    """Which mix wins at a point's budget, and what the others would avoid."""
    caps = summary["case"]["candidates"]
    only_lines = caps["max_pv_mw"] == 0 and 0 in (caps["max_battery_mw"], caps["max_battery_mwh"])
    if only_lines or "mixes" not in tables or point not in set(tables["mixes"].point):
        return ""
    rows = tables["mixes"][tables["mixes"].point == point].set_index("mix")
    best, spent = rows.loc["best"], rows.investment - rows.hardening_investment
    is_rival = {
        "lines": spent["best"] > spent["lines"] + 1e-3 * best.investment,
        "equipment": best.hardening_investment > rows.hardening_investment["equipment"],
    }
    if not (rivals := tuple(mix for mix in _NAMES if is_rival[mix])):
        return ""
    # Lost load may be worth more at some buses, and then it is the worth that decides.
    worth = rows.avoided_cost.fillna(rows.avoided_unserved_mwh)
    is_by_value = not worth.round(3).rank().equals(rows.avoided_unserved_mwh.round(3).rank())
    ties = [_NAMES[mix] for mix in rivals if worth[mix] >= worth["best"] * (1 - 1e-3)]
    verdict = f"{in_words(ties)} do as well" if ties else _WINNERS[rivals]
    others = [
        f"{_NAMES[mix]} would avoid {number(rows.avoided_unserved_mwh[mix])} MWh" for mix in rivals
    ]
    sentence = (
        f"On this budget {verdict}{' by the value of lost load' * is_by_value}: {in_words(others)}."
    )
    return sentence + " Each includes the equipment that pays on ordinary days." * bool(
        spent["lines"] > 0
    )


def mix_figure(tables: Tables) -> go.Figure:
    """What each budget avoids, spent in each of the three ways."""
    mixes, figure = tables["mixes"].drop_duplicates(["extra_budget", "mix"]), go.Figure()
    for mix, (name, shade) in _BARS.items():
        rows = mixes[mixes.mix == mix].sort_values("extra_budget")
        errors_mwh = rows.avoided_unserved_standard_error_mwh
        figure.add_bar(
            x=[f"{money(row.extra_budget)}<br>point {row.point}" for row in rows.itertuples()],
            y=rows.avoided_unserved_mwh,
            error_y={"array": errors_mwh, "thickness": 1, "visible": bool(errors_mwh.any())},
            hovertext=[f"{money(cost)} to build" for cost in rows.investment],
            name=name,
            marker_color=shade,
        )
    figure.update_layout(
        xaxis={"type": "category", "title": "Yearly budget above the least cost"},
        yaxis_title="Avoided unserved energy, MWh",
    )
    caption = (
        "The best plan of each kind that the budget buys, in an average one of the same events."
    )
    return finish(figure, "Stronger lines, or batteries and PV", caption, 380)


def lines_figure(point: int, lines: pd.DataFrame) -> go.Figure:
    """The lines of one point."""
    names = {
        "branch": "branch",
        "from_bus": "from bus",
        "to_bus": "to bus",
        "length_km": "km",
        "cost": "cost",
    }
    table = lines[list(names)].rename(columns=names).dropna(axis=1, how="all")
    return table_figure(table, "What to harden", f"The branches of point {point}.")
