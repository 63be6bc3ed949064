"""What a report adds when its facility or microgrid is a part of a network."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from gridreach.reports.chart import Chart, between
from gridreach.reports.style import BLUE, RED
from gridreach.reports.text.wording import Summary, Tables, in_words, named, number


def site_figures(summary: Summary, tables: Tables) -> dict[str, go.Figure]:
    """The chance of being cut off, with the boundary and the AC check in its caption."""
    if "cut_off" not in tables:
        return {}
    chances = tables["cut_off"]
    chart = Chart("Chance that a branch survives", between("Chance of being cut off", 0, 1.02))
    chart.line(chances.availability, chances.probability, "As switched", RED)
    chart.line(chances.availability, chances.probability_with_ties, "With ties closed", BLUE)
    boundary = summary["boundary_branches"]
    caption = f"To island it, open {named('branch', boundary, 12)}. " if boundary else ""
    for check in _island_check(tables).itertuples():
        failure = f"fails the AC check: {check.cause}"
        verdict = "passes the AC check" if check.ac_feasible else failure
        caption += f"At the heaviest load, of {number(check.load_kw)} kW, {check.design} {verdict}."
    return {"site": chart.finished("The site in its network", caption, 360)}


def site_sentence(tables: Tables) -> str:
    """For an answer: the failure of its design as an island, if it fails."""
    checks = _island_check(tables)
    if checks.empty or checks.ac_feasible.all():
        return ""
    return f"As an island at its heaviest load, it fails the AC check: {checks.cause.iloc[0]}."


def _island_check(tables: Tables) -> pd.DataFrame:
    return tables.get("chosen_island_check", tables.get("island_check", pd.DataFrame()))


def site_equipment(sizes: Any) -> str:
    """The batteries and PV of a row or mapping with their sizes in kW and kWh."""
    parts = [
        f"a {number(sizes[f'{key}_kw'])} kW / {number(sizes[f'{key}_kwh'])} kWh {name}"
        for key, name in (("battery", "battery"), ("mobile", "mobile battery"))
        if sizes.get(f"{key}_kwh") or sizes.get(f"{key}_kw")
    ]
    parts += [f"{number(sizes['pv_kw'])} kW of PV"] if sizes["pv_kw"] else []
    return in_words(parts) or "nothing"
