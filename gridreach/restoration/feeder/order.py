"""A schedule as the order in which an operator would carry it out."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import pandas as pd

from gridreach.grid.ac_check import State
from gridreach.restoration.feeder.options import SUBSTATION
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import Step

_COLUMNS = ["hour", "action", "branch", "from_bus", "to_bus", "source", "bus"]
Row = dict[str, Any]


def switching_order(schedule: list[Step], problem: Problem) -> pd.DataFrame:
    """Every action, from the feeder as it normally stands.

    At each time, whatever comes off does so before anything goes on. So no fault is energised, no
    loop is made, and no two sources that hold a voltage are joined.
    """
    branches, rows = problem.branches, []
    # A feeder starts with all its loads and substations connected, and no other source.
    closed, is_loaded = branches.is_closed, problem.feeder.buses.load_kw > 0
    infeeds = problem.feeder.substations.index
    sources = {(f"{SUBSTATION} {bus}", bus, True) for bus in infeeds}
    trucks = {one.name for one in problem.suppliers if one.trips}
    for t, step in enumerate(schedule):
        state, is_out = step.state, branches.first_step > t
        now, running = state.branches.is_closed, _running(state, trucks)
        # A load on a dead bus is left as it is.
        is_settled = state.buses.island.notna() & (
            problem.feeder.buses.load_kw * problem.scales[t] > 0
        )
        wanted = (state.buses.load_scale > 0).where(is_settled, is_loaded)
        actions = [
            *_on_branches("isolate", branches[is_out & (t == 0)]),
            *({"action": "load off", "bus": bus} for bus in wanted.index[is_loaded & ~wanted]),
            *_on_sources("disconnect", sources - running),
            *_on_branches("open", branches[closed & ~now & ~is_out]),
            *_on_branches("repaired", branches[(branches.first_step == t) & (t > 0)]),
            *_on_branches("close", _outward(branches[now & ~closed], branches[now], state)),
            *_on_sources("connect", running - sources),
            *({"action": "load on", "bus": bus} for bus in wanted.index[wanted & ~is_loaded]),
        ]
        rows += [{"hour": t * problem.step_hours} | action for action in actions]
        closed, is_loaded, sources = now, wanted, running
    table = pd.DataFrame(
        [[row.get(name) for name in _COLUMNS] for row in rows], None, _COLUMNS, object
    )
    return table.astype({"hour": float})


def _running(state: State, trucks: set[str]) -> set[tuple[str, Any, bool]]:
    """The sources that someone must connect: trucks, and those that hold a voltage."""
    rows = state.sources[state.sources.holds_voltage | state.sources.source.isin(trucks)]
    return set(rows[["source", "bus", "holds_voltage"]].itertuples(index=False, name=None))


def _on_branches(action: str, branches: pd.DataFrame) -> Iterator[Row]:
    for one in branches.itertuples():
        yield {
            "action": action,
            "branch": one.Index,
            "from_bus": one.from_bus,
            "to_bus": one.to_bus,
        }


def _on_sources(action: str, sources: set[tuple[str, Any, bool]]) -> Iterator[Row]:
    """One that holds its island's voltage is the first on, and the last off."""
    is_on = action == "connect"
    for name, bus, holds in sorted(sources, key=lambda one: (one[2] != is_on, one[0])):
        yield {"action": "energise" if holds and is_on else action, "source": name, "bus": bus}


def _outward(closing: pd.DataFrame, closed: pd.DataFrame, state: State) -> pd.DataFrame:
    """Nearest to the source first."""
    holders = set(state.sources.bus[state.sources.holds_voltage])
    if len(closing) < 2 or not holders:
        return closing
    graph = nx.Graph(list(zip(closed.from_bus, closed.to_bus, strict=True)))
    graph.add_nodes_from(holders)
    hops = nx.multi_source_dijkstra_path_length(graph, holders)
    return closing.loc[closing.from_bus.map(hops).sort_values(kind="stable").index]
