"""What the open breakers of a node-breaker PSS/E case do to its buses and equipment."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx

from gridreach.errors import listing
from gridreach.grid.readers.psse.branches import label, new_branch
from gridreach.grid.readers.psse.file import Record

_EQUIPMENT = ("branches", "generators", "loads", "shunts", "hvdc")


class _Terminal(NamedTuple):
    """One end of a piece of equipment: `record[end]` is its bus."""

    record: Record
    end: str


def properties(tables: Record, kind: str) -> defaultdict[str, Record]:
    """The PSS/E fields that powerio keeps apart, for each component of one kind."""
    entries = (tables.get("detailed_connectivity") or {}).get("component_metadata", [])
    own = (entry for entry in entries if entry["component"]["component_type"] == kind)
    return defaultdict(dict, {entry["component"]["local_id"]: entry["properties"] for entry in own})


def apply_breakers(tables: Record, notes: list[str]) -> None:
    """Take out what an open breaker isolates, and make a bus of each other part of a split one."""
    detail = tables.get("detailed_connectivity") or {}
    bus_of = {
        node["component"]["local_id"]: node["calculated_bus"]
        for node in detail.get("connectivity_nodes", [])
    }
    if not bus_of:
        return
    states = properties(tables, "connectivity_node")
    dead = {node for node in bus_of if states[node].get("psse_stat") == "0"}
    terminals = _terminals(tables, bus_of)
    graph = nx.empty_graph(node for node in bus_of if node not in dead)
    for switch in detail["switches"]:
        nodes = [switch[end]["component"]["local_id"] for end in ("endpoint1", "endpoint2")]
        if switch["open"] or dead.intersection(nodes):
            continue
        ends = [bus_of[node] for node in nodes]
        if ends[0] == ends[1]:
            graph.add_edge(*nodes)
            continue
        name = label("switch", ends, switch["component"]["local_id"])
        tables["branches"].append(tie := new_branch(name, *ends))
        for node, end in zip(nodes, ("from", "to"), strict=True):
            terminals[node].append(_Terminal(tie, end))
    parts = defaultdict(list)
    for nodes in sorted(map(sorted, nx.connected_components(graph)), key=len, reverse=True):
        parts[bus_of[nodes[0]]].append([one for node in nodes for one in terminals[node]])
    isolated = [one for node in sorted(dead) for one in terminals[node]]
    splits, number = [], max(bus["id"] for bus in tables["buses"])
    for bus in list(tables["buses"]):
        for part in sorted(parts[bus["id"]], key=len, reverse=True)[1:]:
            if len(part) < 2:
                isolated += part
                continue
            number += 1
            _split(tables, bus, part, number)
            splits.append(f"{number} from {bus['id']}")
    if lost := [one.record["label"] for one in isolated if one.record["in_service"]]:
        notes.append(f"Open breakers take {listing(dict.fromkeys(lost))} out of service.")
    for one in isolated:
        one.record["in_service"] = False
    if splits:
        notes.append(f"Open breakers split buses, so these are new: {listing(splits)}.")


def _terminals(tables: Record, bus_of: dict[str, int]) -> defaultdict[str, list[_Terminal]]:
    """By node."""
    known = {
        (record["uid"], record[end]): _Terminal(record, end)
        for table in _EQUIPMENT
        for record in tables[table]
        for end in record.keys() & {"bus", "from", "to"}
    }
    for link in tables["hvdc"]:
        for end in ("from", "to"):
            known[f"D.0.0.{link[end]}.{link['name']}", link[end]] = _Terminal(link, end)
    terminals = defaultdict(list)
    for terminal in tables["detailed_connectivity"]["terminals"]:
        node = terminal["node"]["local_id"]
        if found := known.get((terminal["equipment"]["local_id"], bus_of[node])):
            terminals[node].append(found)
    return terminals


def _split(tables: Record, bus: Record, part: list[_Terminal], number: int) -> None:
    """Only one of the two buses stays the slack: the old one, while it has a unit."""
    for record, end in part:
        record[end] = number
    tables["buses"].append(new := bus | {"id": number})
    if bus["kind"] == "REF":
        is_fed = any(one["in_service"] and one["bus"] == bus["id"] for one in tables["generators"])
        (new if is_fed else bus)["kind"] = "PV"
