"""What an answer says of a hazard: which it is, how sure the damage is, and what is left out."""

from gridreach.grid.plans import NO_PLAN
from gridreach.reports.wording import (
    Summary,
    Tables,
    counted,
    number,
    percent,
    quoted,
    size,
    with_error,
)

_LEFT_OUT = {
    "storm": "The wind is that over open water, with no terrain. Floods, storm surge and damage to "
    "{}distribution are left out.",
    "earthquake": "Only shaking at substations is counted. Ground failure, floods, and damage to "
    "lines, plants and {}distribution are left out.",
    "area": "The chance of failure in the area is the one given. Floods beyond it and damage to "
    "{}distribution are left out.",
}


def event_words(summary: Summary, tables: Tables) -> str:
    """The event that a mean is over, as in "in Ike 2008"."""
    if "hazard_events" not in tables:
        return "an average event"
    events = tables["hazard_events"]
    if len(events) > 1:
        return f"the average of {len(events)} storms"
    name = events.event.iloc[0]
    return {"storm": f"the storm {name}", "earthquake": f"the earthquake of {name}"}.get(
        summary["hazard_kind"], f"the area {quoted([name])}"
    )


def first_hours(summary: Summary) -> str:
    """Repairs outlast a hazard's event, so its loss is only that of so many hours."""
    hours = summary["case"]["events"]["duration_hours"]
    return f" in its first {counted(hours, 'hour')}" if "hazard_kind" in summary else ""


def failures(tables: Tables, curve: str = "", rate: float = 1.0) -> str:
    """The branches and buses that a mean event takes out, times `rate`."""
    events, found = tables["hazard_events"], []
    for noun, plural in (("branch", "branches"), ("bus", "buses")):
        if events[f"{plural}_failed"].any():
            count = rate * events[f"{curve}_{plural}_failed".lstrip("_")].mean()
            shown = "under 0.01" if count < 0.01 else size(count)
            found.append(f"{shown} {noun if shown == '1' else plural}")
    return " and ".join(found) or "nothing"


def caveats(summary: Summary, tables: Tables, plan: str | None = None, rate: float = 1.0) -> str:
    """How far the answer moves under the other curves, and what the model leaves out."""
    if "hazard_events" not in tables:
        return ""
    kind = summary["hazard_kind"]
    left_out = _LEFT_OUT[kind].format("other " * ("drawn_damage" in tables))
    if kind == "area":
        return left_out
    spread = percent(summary["case"]["events"]["fragility"]["spread"])
    what = "towers" if kind == "storm" else "substations"
    weaker, stronger = (_outcome(tables, curve, plan, rate) for curve in ("weaker", "stronger"))
    moves = f"With {what} {spread} weaker, {weaker}; with them {spread} stronger, {stronger}."
    return f"{moves} {left_out}"


def _outcome(tables: Tables, curve: str, plan: str | None, rate: float) -> str:
    words = f"it takes out {failures(tables, curve, rate)}"
    if "other_curves" not in tables:
        return words
    rows = tables["other_curves"].set_index(["curve", "plan"]).loc[curve]
    lost = rows.loc[NO_PLAN]
    lost_mwh = with_error(lost.unserved_mwh, lost.unserved_standard_error_mwh)
    words += f" and leaves {lost_mwh} MWh unserved"
    if plan in rows.index and plan != NO_PLAN:
        words += f", of which the plan avoids {number(rows.avoided_mwh[plan])}"
    return words
