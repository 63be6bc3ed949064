"""One entry point for every kind of network."""

from pathlib import Path
from typing import Any

import networkx as nx

from gridreach.errors import InputError
from gridreach.grid.model import Grid


def read_network(source: Any) -> Grid:
    """Read a pandapower net (which is never changed), a NetworkX graph, or `"rts24"`."""
    if isinstance(source, Grid):
        return source
    if isinstance(source, nx.Graph):
        from gridreach.grid.readers.graph import from_graph

        return from_graph(source)
    if source == "rts24" if isinstance(source, str) else False:
        from gridreach.grid.rts24 import rts24

        return rts24()
    if isinstance(source, str | Path):
        raise InputError(f"there is no network {str(source)!r}; the built-in one is 'rts24'")
    from gridreach.grid.readers.net import from_net

    return from_net(source)
