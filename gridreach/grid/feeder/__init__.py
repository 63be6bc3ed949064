"""A network as a feeder to operate: balanced from pandapower, or unbalanced from OpenDSS."""

from collections.abc import Collection
from typing import Any

from gridreach.grid.feeder.model import Feeder
from gridreach.grid.feeder.unbalanced import unbalanced_feeder
from gridreach.grid.model import Grid


def read_feeder(
    grid: Grid, buses: Collection[Any] | None = None, steered: Collection[Any] = ()
) -> Feeder:
    """The feeder of a grid, or of some of its buses.

    Units keep their reactive set-points, but for generators and those that are `steered`.
    """
    if grid.opendss:
        return unbalanced_feeder(grid, grid.opendss, buses)
    from gridreach.grid.feeder.balanced import balanced_feeder  # pandapower is slow to load

    return balanced_feeder(grid, buses, steered)
