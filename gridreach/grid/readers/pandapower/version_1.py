"""What pandapower 1 files need before pandapower can bring them up to date."""

from typing import Any

import numpy as np
import pandas as pd

_WHOLE_COLUMNS = r"^(bus|element|parallel|.*_bus)$"


def from_columns(content: dict[str, Any]) -> dict[str, Any]:
    """Up to 1.5, a table is a mapping of columns. From 1.4, single values are a table too."""
    plain = {key: value for key, value in content.items() if not key.endswith("std_types")}
    plain |= plain.pop("parameters", {}).get("parameter", {})
    for key in ("dtypes", "line_geodata", "user_pf_options"):
        plain.pop(key, None)
    return {
        key: _table(value) if isinstance(value, dict) else value for key, value in plain.items()
    }


def mend(net: Any, notes: list[str]) -> None:
    """Mend what pandapower's conversion refuses, or gets wrong."""
    if len(pieces := net.pop("piecewise_linear_cost", ())):
        notes.append(
            f"{len(pieces)} piecewise costs of pandapower 1 are dropped; give cost_per_mwh."
        )
    if "polynomial_cost" in net:
        costs = net.polynomial_cost[net.polynomial_cost.type == "p"]
        terms = [np.trim_zeros(np.ravel(one).astype(float), "f") for one in costs.c]
        if any(len(one) > 3 for one in terms):
            raise ValueError("a cost has terms beyond the square")
        # 1.6 prices consumption, so costs are negative, unless the net was made before it.
        is_newest = str(net.format_version).startswith("1.6")
        sign = -1 if is_newest and all((one <= 0).all() for one in terms) else 1
        net["polynomial_cost"] = costs.assign(
            c=[[sign * np.pad(one, (3 - len(one), 0))] for one in terms]
        )
    if "p_kw" not in net.sgen:  # an empty table was left out, and ours has today's columns
        net["sgen"] = net.sgen.rename(columns={"p_mw": "p_kw", "q_mvar": "q_kvar"})
    if "p_kw" not in net.gen:
        net["gen"] = net.gen.rename(columns={"p_mw": "p_kw"})


def _table(columns: dict[str, Any]) -> pd.DataFrame:
    table = pd.DataFrame(columns)
    table = table.set_axis(table.index.astype(np.int64)).sort_index()
    whole = table.filter(regex=_WHOLE_COLUMNS).dropna(axis=1)
    return table.astype(dict.fromkeys(whole, np.int64))
