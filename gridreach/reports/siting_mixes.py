"""Stronger lines against batteries and PV, on one budget."""

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.style import BLUE, GREEN, ORANGE, finish, table_figure
from gridreach.reports.wording import Tables, money, number

_NAMES = {"lines": "lines alone", "equipment": "batteries and PV alone"}
_BARS = {
    "equipment": ("Batteries and PV alone", ORANGE),
    "lines": ("Lines alone", BLUE),
    "best": ("Best mix", GREEN),
}


def mix_sentence(tables: Tables, point: int) -> str:
    """Which mix wins at a point's budget, and what the others would avoid."""
    if "mixes" not in tables or (rows := tables["mixes"].query("point == @point")).empty:
        return ""
    rows = rows.set_index("mix")
    best, spent = rows.loc["best"], rows.investment - rows.hardening_investment
    has_lines = best.hardening_investment > rows.hardening_investment["equipment"]
    has_equipment = spent["best"] > spent["lines"] + 1e-3 * best.investment
    if not (has_lines or has_equipment):
        return ""
    if has_lines and has_equipment:
        winner, rivals = "a mix of lines and equipment does best", ["lines", "equipment"]
    elif has_lines:
        winner, rivals = "stronger lines do best", ["equipment"]
    else:
        winner, rivals = "batteries and PV do best", ["lines"]
    # Lost load may be worth more at some buses, and then it is the worth that decides.
    worth = rows.avoided_cost.fillna(rows.avoided_unserved_mwh)
    is_by_value = not worth.rank().equals(rows.avoided_unserved_mwh.rank())
    others = " and ".join(
        f"{_NAMES[mix]} would avoid {number(rows.avoided_unserved_mwh[mix])} MWh" for mix in rivals
    )
    sentence = f"On this budget {winner}{' by the value of lost load' * is_by_value}: {others}."
    margin = max(best.avoided_unserved_standard_error_mwh / (best.avoided_unserved_mwh or 1), 1e-3)
    for mix in rivals:
        if worth[mix] >= worth["best"]:
            sentence += f" Against {_NAMES[mix]}, that is too close to call."
        elif worth[mix] >= worth["best"] * (1 - margin):
            sentence += f" The lead over {_NAMES[mix]} is slight."
    if spent["lines"] > 0:
        sentence += " Each includes the equipment that pays on ordinary days."
    return sentence


def mix_figure(tables: Tables) -> go.Figure:
    """What each budget avoids, spent in each of the three ways."""
    mixes, figure = tables["mixes"].drop_duplicates(["extra_budget", "mix"]), go.Figure()
    for mix, (name, shade) in _BARS.items():
        rows = mixes[mixes.mix == mix].sort_values("extra_budget")
        errors_mwh = rows.avoided_unserved_standard_error_mwh
        figure.add_bar(
            x=[money(budget) for budget in rows.extra_budget],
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
