"""What the studies of a whole grid share: the network, its data tables, and their results."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, model_validator

from gridreach.cases.study import Study
from gridreach.errors import listing
from gridreach.feedback import warn
from gridreach.grid.data_tables import with_tables
from gridreach.grid.model import Grid
from gridreach.grid.readers import is_network_name, read_network
from gridreach.tables import Table, locate


def _network_source(value: Any, info: ValidationInfo) -> Any:
    if value is None or isinstance(value, int | float | list) or type(value) is dict:
        raise ValueError(f"needs a file or the name of a network, not {value!r:.60}")
    is_file = isinstance(value, str | Path) and not is_network_name(value)
    return locate(value, info) if is_file else value


def _describe_network(value: Any) -> str:
    return str(value) if isinstance(value, str | Path) else f"a {type(value).__name__} from Python"


Network = Annotated[
    Any,
    PlainValidator(_network_source, json_schema_input_type=str),
    PlainSerializer(_describe_network),
]


def read_noted(source: Any) -> Grid:
    """A network, with a warning for each thing that was assumed in reading it."""
    grid = read_network(source)
    for note in grid.notes:
        warn(f"{grid.name}: {note}")
    return grid


class GridStudy(Study):
    """A study of a network."""

    network: Network
    """A network file or a built-in name; in Python, also a net, a graph or a `Grid`."""
    units: Table | None = None
    """A table of unit data that adds to the network's, or overrides it."""
    branches: Table | None = None
    """A table of branch data that adds to the network's, or overrides it."""

    def read_grid(self) -> Grid:
        """The network with the tables applied."""
        return with_tables(read_noted(self.network), self.units, self.branches)


class UnitStudy(GridStudy):
    """A study of generating units, which can do without a network."""

    network: Network | None = None
    """A network; leave it out to study a table of `units` alone."""

    @model_validator(mode="after")
    def _need_units(self) -> Self:
        if self.network is None and self.units is None:
            raise ValueError("this study needs `network`, `units` or both")
        if self.network is None and self.branches is not None:
            raise ValueError("`branches` needs a `network`")
        return self


def warn_of_what_stays(grid: Grid) -> None:
    """Say what a user might expect to change with the sun or in an event, and does not."""
    units = grid.running_units
    is_static = units.index.astype(str).str.startswith("sgen:")
    if len(steady := units[is_static & ~units.dispatchable & (units.max_mw > 0)]):
        warn(
            f"{listing(steady.index, most=4)} can give {steady.max_mw.sum():,.4g} MW by day and "
            "night and in events, whatever the sun or wind. To count less, give a max_mw in a "
            "`units` table."
        )
    if len(idle := grid.branches.index[~grid.branches.in_service]):
        warn(f"Branch {listing(idle, most=4)} is open or out of service, and stays so in events.")
