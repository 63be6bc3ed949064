"""A plan in words: what it builds, what it achieves, and whether it pays."""

from typing import Any

import pandas as pd

from gridreach.grid.plans import builds_anything
from gridreach.reports.text.hazard_words import first_hours
from gridreach.reports.text.technologies import LOOKS
from gridreach.reports.text.wording import (
    Summary,
    Tables,
    capitalised,
    money,
    named,
    number,
    percent,
    size,
    with_error,
)
from gridreach.technologies.catalogue import PLAN_COLUMNS

_NOTABLE_GAP = 0.02


def all_points(tables: Tables) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The points of every method that was run, and their plans."""
    points = tables.get("comparison", tables["front"])
    return points, tables.get("comparison_plans", tables["plans"])


def leading_point(summary: Summary, tables: Tables) -> tuple[pd.Series, pd.DataFrame]:
    """The point that the answer names, and its plan."""
    points, plans = all_points(tables)
    point = summary.get("recommended_point", summary["suggested_point"])
    return points.set_index("point", drop=False).loc[point], plans[plans.point == point]


def hardened_by(tables: Tables, name: Any) -> pd.DataFrame:
    """The lines of a siting's point, or of a plan by its name."""
    lines = tables.get("hardening", pd.DataFrame(columns=["point", "branch", "length_km"]))
    return lines[lines.iloc[:, 0] == name]


def describe_plan(plan: pd.DataFrame, lines: pd.DataFrame | None = None) -> str:
    """What a plan builds and where, largest sites first, and the `lines` that it hardens."""

    def places(column: str) -> str:
        buses = plan[plan[column] > 0].sort_values(column, ascending=False, kind="stable").bus
        return f"at {named('bus', buses.tolist(), most=8)}"

    total = plan[PLAN_COLUMNS].sum()
    parts = [
        f"{look.sizes(total)} of {look.plural} {places(look.extent)}"
        for look in LOOKS
        if total[look.extent] > 0
    ]
    built = "build " + (", and ".join(parts) or "nothing")
    if lines is None or lines.empty:
        return built
    length = f" ({size(lines.length_km.sum())} km)" * bool(lines.length_km.sum(skipna=False) > 0)
    hardened = f"harden {named('branch', lines.branch.tolist(), most=10)}{length}"
    return f"{hardened}, and {built}" if parts else hardened


def achieves(summary: Summary, point: pd.Series) -> str:
    """What a point avoids, to follow "It"."""
    whole_mwh, avoided_mwh = summary["unbuilt_unserved_mwh"], point.avoided_unserved_mwh
    event = f"an average event leaves unserved{first_hours(summary)}"
    if not whole_mwh:
        return "has no unserved energy to avoid, as these events leave none"
    if avoided_mwh <= 1e-6 * whole_mwh:
        return f"avoids none of the {number(whole_mwh)} MWh that {event}"
    avoided = with_error(avoided_mwh, point.avoided_unserved_standard_error_mwh)
    share = percent(avoided_mwh / whole_mwh)
    return f"avoids {avoided} MWh of the {number(whole_mwh)} that {event} ({share})"


def served_sentences(summary: Summary, tables: Tables, point: pd.Series, plan: pd.DataFrame) -> str:
    """A plan that was chosen for the energy that it serves."""
    if not builds_anything(point) and summary["unbuilt_unserved_mwh"]:
        lost = f"{number(summary['unbuilt_unserved_mwh'])} MWh"
        return (
            f"Build nothing: within these budgets and limits on sites and sizes, no plan was "
            f"found that is worth building. An average event leaves {lost} unserved."
        )
    if not builds_anything(point):
        return "Build nothing: these events leave no energy unserved."
    doubt = " The search met its time limit." if point.status == "time_limit" else ""
    if "mixes" in tables and _NOTABLE_GAP < point.gap < 1:
        more = percent(point.gap / (1 - point.gap))
        doubt += f" Another choice of lines may avoid up to {more} more."
    what = capitalised(describe_plan(plan, hardened_by(tables, point.point)))
    return f"{what}. It {_costs(summary, point)}, and {achieves(summary, point)}.{doubt}"


def business_sentences(summary: Summary, tables: Tables, point: pd.Series) -> str:
    """Whether a point pays, how much of that is owed to ordinary days, and whether more might."""
    sentences, least = [_verdict(summary, point)], summary["least_annual_cost"]
    saving, extra = summary["unbuilt_annual_cost"] - least, point.annual_cost - least
    if saving > extra / 4 and extra > 1e-6 * abs(least):
        sentences.append(
            f"The plan of least cost would save {_rough(saving)} a year with no regard to events; "
            f"this one costs {_rough(extra)} a year more than that plan."
        )
    is_spent = extra >= 0.99 * point.extra_budget > 0
    largest_budget = all_points(tables)[0].extra_budget.max()
    if summary["pays"] and is_spent and point.extra_budget == largest_budget:
        sentences.append("No larger budget was tried, and one may pay more.")
    return " ".join(filter(None, sentences))


def _verdict(summary: Summary, point: pd.Series) -> str:
    once_a_year = point.break_even_cost_per_mwh_at_one_event_a_year
    if pd.notna(point.net_benefit_per_year) and builds_anything(point):
        return (
            f"It pays, with a net benefit of {_rough(point.net_benefit_per_year)} a year: it "
            f"avoids losses worth {_rough(point.benefit_per_year)} and saves "
            f"{_rough(point.operating_saving_per_year)} in ordinary operation, against payments of "
            f"{_rough(point.annual_investment_cost)}.{_too_close(point)}"
        )
    if pd.isna(once_a_year):
        return ""
    if not once_a_year:
        return "It pays for itself in ordinary operation."
    if pd.notna(value := point.break_even_cost_per_mwh):
        how_often = _how_often(summary["events_per_year"])
        return f"With {how_often}, it pays if lost load is worth more than {_rough(value)} a MWh."
    if pd.notna(count := point.break_even_events_per_year):
        return f"It pays with more than {_how_often(count)}."
    product = "the value of a MWh of lost load, times the events a year,"
    return f"It pays if {product} is more than {_rough(once_a_year)}."


def does_not_pay(summary: Summary, tables: Tables) -> str:
    """The advice to build nothing, with the plan that comes nearest to paying."""
    points, plans = all_points(tables)
    sentence = "Build nothing: no plan that was tried pays for itself."
    if (built := points[builds_anything(points)]).empty:
        return sentence
    point = built.loc[built.benefit_cost_ratio.fillna(0.0).idxmax()]
    what = describe_plan(plans[plans.point == point.point], hardened_by(tables, point.point))
    sentence += (
        f" The nearest, point {point.point}, is to {what}. It {_costs(summary, point)}, and "
        f"{achieves(summary, point)}, worth {_rough(point.benefit_per_year)} a year."
    )
    if pd.notna(value := point.break_even_cost_per_mwh):
        sentence += f" It would pay if lost load were worth more than {_rough(value)} a MWh."
    sentence += _too_close(point)
    if point.extra_budget == built.extra_budget.min() and point.benefit_cost_ratio > 0.5:
        sentence += " A smaller budget may pay."
    return sentence


def _too_close(point: pd.Series) -> str:
    if not abs(point.net_benefit_per_year) < 2 * point.benefit_standard_error_per_year:
        return ""
    error = _rough(point.benefit_standard_error_per_year)
    return f" That is too close to call, as sampling leaves the benefit uncertain by ± {error}."


def _costs(summary: Summary, point: pd.Series) -> str:
    net = point.annual_cost - summary["unbuilt_annual_cost"]
    yearly = f"{_rough(abs(net))} a year {'more' if net >= 0 else 'less'} than building nothing"
    return f"takes {_rough(point.investment)} to build, costs {yearly}"


def _how_often(per_year: float) -> str:
    if per_year < 1:
        return f"one event in {number(1 / per_year)} years"
    return "one event a year" if per_year == 1 else f"{number(per_year)} events a year"


def _rough(value: float) -> str:
    return money(float(f"{value:.3g}"))
