"""The blocks of buses between a feeder's switches, and every path by which each can be fed."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridreach.restoration.feeder.problem import Problem
from gridreach.solver import NONE

# The most nodes that all the paths together may have.
LIMIT_POINTS = 60_000
_FEW_PATHS = 60
_COLUMNS = ["block", "bus", "link", "parent", "tree", "held_pu", "is_substation"]
_Path = tuple[int, int, int, int, int, float, bool]


class TooManyPathsError(Exception):
    """The free switches make more paths than a model can hold."""


@dataclass(frozen=True)
class SupplyPaths:
    """Buses and branches are given by position.

    A *link* joins two blocks: a free switch or a regulator, with any twins, or the switches of a
    mesh. A *path* is a chain of links from a source to a `block`, which it enters at a `bus`,
    through a `link` from its `parent` path. So the paths from each source make a `tree`. The first
    paths are their roots, which hold `held_pu`.
    """

    block: np.ndarray
    solid: np.ndarray
    links: list[np.ndarray]
    is_free: np.ndarray
    table: pd.DataFrame

    @cached_property
    def roots(self) -> pd.DataFrame:
        """The path of each tree that has its source."""
        return self.table[self.table.parent == NONE]


def find_paths(problem: Problem, step: int, closed: np.ndarray, free: np.ndarray) -> SupplyPaths:
    """`closed` and `free` mark branches. One that is free may be open or closed."""
    twin = problem.twin
    is_link = free | (closed & ~problem.is_meshed & np.isin(twin, twin[problem.regulated != NONE]))
    solid = closed & ~is_link
    block = problem.parts(solid)
    links = problem.links(block, is_link)
    is_free = np.array([free[link].all() for link in links], bool)
    needed, held = problem.phases_of(block), problem.substations_pu(step)
    fed = block[problem.substation_buses(step)]
    exits: list[list[tuple[int, int]]] = [[] for _ in needed]
    for number, link in enumerate(links):
        for tail, bus in (problem.ends[link[0]], problem.ends[link[0], ::-1]):
            lacking = needed[block[bus]] & ~problem.phases_into(link, block, bus)
            if block[bus] not in fed and not lacking:
                exits[block[tail]].append((number, bus))
    roots = [(bus, pu, True) for bus, pu in zip(problem.substation_buses(step), held, strict=True)]
    sizes, rows = np.bincount(block[problem.feeder.circuit.nodes.bus]), None
    for followed, most in ((set(fed), _FEW_PATHS), (_reached(fed, exits, block), math.inf)):
        formers = _formers(problem, block, needed, fed, followed)
        limits = (most, LIMIT_POINTS) if is_free.any() else (math.inf, math.inf)
        rows = _enumerated(roots + formers, exits, block, sizes, *limits) if rows is None else rows
    if rows is None:
        raise TooManyPathsError
    types = dict.fromkeys(_COLUMNS, int) | {"held_pu": float, "is_substation": bool}
    table = pd.DataFrame(rows, columns=_COLUMNS).astype(types)
    return SupplyPaths(block, solid, links, is_free, table)


def _formers(
    problem: Problem, block: np.ndarray, needed: np.ndarray, fed: np.ndarray, followed: set[int]
) -> list[tuple[int, float, bool]]:
    """A grid-forming source can hold a block that has no substation, if its bus has every phase.

    Where paths are many, a truck that a substation can reach has it `followed`. It then does nearly
    all that it could as an island, and the search is spared a tree for each of its buses.
    """
    buses, found = problem.feeder.buses, []
    for one in problem.suppliers:
        for bus in buses.index.get_indexer(one.buses) if one.voltage_pu else ():
            has_phases = not needed[block[bus]] & ~buses.phases.iloc[bus]
            if has_phases and block[bus] not in (followed if one.trips else fed):
                found.append((bus, one.voltage_pu or 1.0, False))
    return list(dict.fromkeys(found))


def _reached(fed: np.ndarray, exits: list[list[tuple[int, int]]], block: np.ndarray) -> set[int]:
    reached, waiting = set(fed), list(fed)
    while waiting:
        new = {block[bus] for _, bus in exits[waiting.pop()]} - reached
        reached |= new
        waiting += new
    return reached


def _enumerated(
    roots: list[tuple[int, float, bool]],
    exits: list[list[tuple[int, int]]],
    block: np.ndarray,
    sizes: np.ndarray,
    most_paths: float,
    most_points: float,
) -> list[_Path] | None:
    """Every path, unless they are too many. The blocks on a path are kept as bits."""
    rows: list[_Path] = [
        (block[bus], bus, NONE, NONE, tree, pu, is_substation)
        for tree, (bus, pu, is_substation) in enumerate(roots)
    ]
    passed, points = [1 << int(row[0]) for row in rows], 0
    for path, row in enumerate(rows):  # which grow as they are read
        for link, bus in exits[row[0]]:
            if not passed[path] & (own := 1 << int(block[bus])):
                rows.append((block[bus], bus, link, path, *row[4:]))
                passed.append(passed[path] | own)
                points += sizes[block[bus]]
        if len(rows) > most_paths or points > most_points:
            return None
    return rows
