"""A schedule as the order in which an operator would carry it out."""

from collections.abc import Iterator
from typing import Any

import networkx as nx
import pandas as pd

from gridreach.grid.feeder.model import State
from gridreach.restoration.feeder.options import SUBSTATION
from gridreach.restoration.feeder.problem import Problem
from gridreach.restoration.feeder.schedule import Step

_COLUMNS = ["hour", "action", "branch", "from_bus", "to_bus", "source", "bus"]
_IDLE_KW = 0.01
Row = dict[str, Any]
# By name: its bus, and whether it holds the voltage.
Sources = dict[str, tuple[Any, bool]]


def switching_order(schedule: list[Step], problem: Problem) -> pd.DataFrame:
    """Every action, from the feeder as it normally stands.

    At each time, whatever comes off does so before anything goes on. So no fault is energised, no
    loop is made, no two sources that hold a voltage are joined, and none is overloaded.
    """
    branches, load_kw, rows = problem.branches, problem.feeder.buses.load_kw, []
    # A feeder starts with all its loads and substations connected.
    closed, is_loaded = branches.is_closed, load_kw > 0
    sources = {f"{SUBSTATION} {bus}": (bus, True) for bus in problem.feeder.substations.index}
    fed = schedule[0].state.buses.island
    fed = fed.where(fed.isin(list(sources)))
    for t, step in enumerate(schedule):
        state, is_out = step.state, branches.first_step > t
        now, islands = state.branches.is_closed, state.buses.island
        running = _running(state, problem, sources)
        heirs = _heirs(sources, running, fed) if now.equals(closed) else {}
        for holder, heir in heirs.items():
            sources |= {holder: (sources[holder][0], False), heir: running[heir]}
        coming = dict(running.items() - sources.items())
        # A load on a dead bus is left as it is.
        is_settled = islands.notna() & (load_kw * problem.scales[t] > 0)
        wanted = (state.buses.load_scale > 0).where(is_settled, is_loaded)
        fed = fed.map(lambda name, heirs=heirs: heirs.get(name, name))
        is_new = (islands != fed) | islands.isin(list(coming))
        stays = is_loaded & wanted & ~(is_new & islands.isin(_needing_help(state, coming)))
        actions = [
            *on_branches("isolate", branches[is_out & (t == 0)]),
            *({"action": "load off", "bus": bus} for bus in stays.index[is_loaded & ~stays]),
            *({"action": "hand over", "source": n, "bus": running[n][0]} for n in heirs.values()),
            *_on_sources("disconnect", dict(sources.items() - running.items())),
            *on_branches("open", branches[closed & ~now & ~is_out]),
            *on_branches("repaired", branches[(branches.first_step == t) & (t > 0)]),
            *on_branches("close", _outward(branches[now & ~closed], branches[now], state)),
            *_on_sources("connect", coming),
            *({"action": "load on", "bus": bus} for bus in stays.index[wanted & ~stays]),
        ]
        rows += [{"hour": t * problem.step_hours} | action for action in actions]
        closed, is_loaded, sources, fed = now, wanted, running, islands
    cells = [[row.get(name) for name in _COLUMNS] for row in rows]
    return pd.DataFrame(cells, columns=_COLUMNS, dtype=object).astype({"hour": float})


def _running(state: State, problem: Problem, before: Sources) -> Sources:
    """The sources that someone must run. PV and wind that only follow come on by themselves."""
    rows = state.sources
    is_manned = rows.source.isin([one.name for one in problem.suppliers if not one.is_free])
    is_idle = rows.power_kw.abs() + rows.reactive_kvar.abs() < _IDLE_KW
    is_idle &= ~rows.source.isin(list(before))
    is_live = rows.bus.map(state.buses.island).notna()
    rows = rows[rows.holds_voltage | (is_manned & is_live & ~is_idle)]
    return {one.source: (one.bus, one.holds_voltage) for one in rows.itertuples()}


def _heirs(before: Sources, after: Sources, fed: pd.Series) -> dict[str, str]:
    """By holder, the follower in its island that takes over the voltage with no break."""
    return {
        fed[bus]: name
        for name, (bus, holds) in after.items()
        if holds and before.get(name) == (bus, False) and fed[bus] in before
    }


def _needing_help(state: State, coming: Sources) -> list[str]:
    """The islands whose new load must wait until their followers are on."""
    rows = state.sources
    followers = rows[~rows.holds_voltage & (rows.power_kw > _IDLE_KW)]
    islands = followers.bus.map(state.buses.island)
    is_weak = ~islands.isin(rows.source[rows.is_substation])
    return islands[is_weak | followers.source.isin(list(coming))].tolist()


def on_branches(action: str, branches: pd.DataFrame) -> Iterator[Row]:
    """A row of a switching table for each branch."""
    for label, from_bus, to_bus in branches[["from_bus", "to_bus"]].itertuples():
        yield {"action": action, "branch": label, "from_bus": from_bus, "to_bus": to_bus}


def _on_sources(action: str, sources: Sources) -> Iterator[Row]:
    """One that holds its island's voltage is the first on, and the last off."""
    is_on = action == "connect"
    for name, (bus, holds) in sorted(sources.items(), key=lambda one: (one[1][1] != is_on, one[0])):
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
