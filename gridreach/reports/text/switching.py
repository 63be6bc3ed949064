"""A switching order in an operator's words."""

from typing import Any

import pandas as pd

from gridreach.reports.text.wording import named

_WORDS = {
    "isolate": "Isolate {branch}, which is damaged: open it at both ends and tag it.",
    "open": "Open {branch}.",
    "repaired": "Take the tags off {branch}, which is repaired. It is still open.",
    "close": "Close {branch}.",
    "load off": "Disconnect the load at {buses}.",
    "load on": "Pick up the load at {buses}.",
    "disconnect": "Disconnect {source} from {buses}.",
    "connect": "Run {source} at {buses} to its set-points, following the voltage that is there.",
    "hand over": "Hand the island's voltage over to {source} at {buses}, with no break.",
    "energise": "Energise from {source} at {buses}, which holds its island's voltage.",
}


def instructions(order: pd.DataFrame) -> pd.DataFrame:
    """Numbered lines. Loads that go on or off together share one."""
    is_load = order.action.str.startswith("load")
    is_same = (order.action == order.action.shift()) & (order.hour == order.hour.shift())
    lines = [
        (number, rows.hour.iloc[0], _line(rows.iloc[0], rows.bus.tolist()))
        for number, rows in order.groupby((~(is_load & is_same)).cumsum())
    ]
    return pd.DataFrame(lines, columns=["No.", "Hour", "Do this"])


def _line(row: pd.Series, buses: list[Any]) -> str:
    branch = f"{row.branch} (bus {row.from_bus} to {row.to_bus})"
    places = named("bus", buses, len(buses))
    return _WORDS[row.action].format(branch=branch, source=row.source, buses=places)
