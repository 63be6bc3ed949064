"""A MATPOWER case as checked tables, from a `.m` or a `.mat` file."""

import io
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import loadmat

from gridreach.errors import InputError, listing
from gridreach.grid.costs import CostCurve
from gridreach.grid.readers.matpower.columns import COLUMNS, PIECEWISE, POLYNOMIAL
from gridreach.grid.readers.matpower.matlab_file import TABLES, read_matlab
from gridreach.text import decode, inner_suffix, naming

UNPACKED_LIMIT_MB = 500
_LEAST_COLUMNS = {"bus": 13, "gen": 10, "branch": 11, "dcline": 17}
_MUST_BE_FINITE = {
    "bus": ["BUS_I", "BUS_TYPE", "PD", "GS", "VA"],
    "gen": ["GEN_BUS", "PG", "GEN_STATUS"],
    "branch": ["F_BUS", "T_BUS", "TAP", "SHIFT", "BR_STATUS"],
    "dcline": ["F_BUS", "T_BUS", "BR_STATUS", "PF", "LOSS0", "LOSS1"],
}
_COMPRESSED = 15


@dataclass(frozen=True)
class MatpowerCase:
    """Tables with MATPOWER's column names. Rows count from 1, and `bus` is indexed by number."""

    base_mva: float
    bus: pd.DataFrame
    gen: pd.DataFrame
    branch: pd.DataFrame
    dcline: pd.DataFrame
    costs: list[CostCurve | None]
    others: dict[str, Any]

    def texts(self, field: str, count: int, column: int = 0) -> list[str]:
        """A list such as `bus_name`, or empty texts if the case has none that fits."""
        rows = self.others.get(field)
        if isinstance(rows, str):  # a .mat file's list of one
            rows = [rows]
        if not isinstance(rows, list | np.ndarray) or len(rows) != count:
            return [""] * count
        return [str(np.ravel(row)[column]) if np.size(row) > column else "" for row in rows]


def read_case(data: bytes, path: Path) -> MatpowerCase:
    """Read and check the content of a file."""
    is_binary = inner_suffix(path) == ".mat"
    fields = _read_mat(data, path) if is_binary else read_matlab(decode(data, path), str(path))
    with naming(path):
        return checked_case(fields)


def _read_mat(data: bytes, path: Path) -> dict[str, Any]:
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: MATLAB 7.3 files are not read. Save it with the option -v7")
    if data.lstrip().startswith((b"# Created by Octave", b"# name:")):
        raise InputError(f"{path}: this is Octave's text format. Save it with `save -v7`")
    try:
        too_large = _unpacked_bytes(data) > UNPACKED_LIMIT_MB * 1e6
        content = {} if too_large else loadmat(io.BytesIO(data), simplify_cells=True)
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"{path}: damaged, truncated or not a .mat file ({error})") from None
    if too_large:
        raise InputError(f"{path}: unpacks past the limit of {UNPACKED_LIMIT_MB} MB")
    cases = {key: case for key, case in content.items() if isinstance(case, dict) and "bus" in case}
    if len(cases) > 1 and "mpc" not in cases:
        raise InputError(f"{path}: holds several cases, {listing(cases)}. Name yours mpc")
    fields = cases.get("mpc") or next(iter(cases.values()), content)
    return {key: value for key, value in fields.items() if not key.startswith("_")}


def _unpacked_bytes(data: bytes) -> int:
    """The sizes that the variables of a version 5 file declare, without unpacking them."""
    order: Any = "big" if data[126:128] == b"MI" else "little"
    position, total = 128, 0
    while data.startswith(b"MATLAB") and position + 8 <= len(data):
        kind, size = (int.from_bytes(data[at : at + 4], order) for at in (position, position + 4))
        position += 8
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[position : position + 1000], 8)
            total += int.from_bytes(tag[4:], order)
        position += size
    return total


def checked_case(fields: dict[str, Any]) -> MatpowerCase:
    """A case from the fields of MATPOWER's `mpc`."""
    if missing := [name for name in TABLES[:4] if name not in fields]:
        raise InputError(f"it has no {listing(missing)}, so it is truncated or not a MATPOWER case")
    base_mva = _numbers(fields, "baseMVA")
    if base_mva.size != 1 or not 0 < base_mva.item() < np.inf:
        raise InputError("baseMVA must be one positive number")
    tables = {name: _table(fields, name) for name in COLUMNS}
    numbers = tables["bus"].BUS_I
    if numbers.empty:
        raise InputError("it has no buses")
    if len(odd := numbers[numbers.duplicated() | (numbers % 1 != 0)]):
        raise InputError(f"bus number {odd.iloc[0]:.12g} is repeated, or is not a whole number")
    for name, table in tables.items():
        for column in table.columns.intersection(["GEN_BUS", "F_BUS", "T_BUS", "BUS_I"]):
            if len(loose := table[column][~table[column].isin(numbers)]):
                raise InputError(
                    f"{name} {loose.index[0]} is connected to bus {loose.iloc[0]:.12g}, which does "
                    "not exist"
                )
            table[column] = table[column].astype(np.int64)
    tables["bus"] = tables["bus"].set_index("BUS_I")
    costs = _cost_curves(_numbers(fields, "gencost"), len(tables["gen"]))
    others = {name: value for name, value in fields.items() if name not in TABLES}
    return MatpowerCase(base_mva.item(), **tables, costs=costs, others=others)


def _numbers(fields: dict[str, Any], name: str) -> np.ndarray:
    try:
        return np.atleast_2d(np.real(fields.get(name, []))).astype(float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a table of numbers") from None


def _table(fields: dict[str, Any], name: str) -> pd.DataFrame:
    values, columns = _numbers(fields, name), COLUMNS[name]
    if not values.size:
        values = np.empty((0, len(columns)))
    if values.shape[1] < _LEAST_COLUMNS[name]:
        raise InputError(f"{name} has {values.shape[1]} columns, and needs {_LEAST_COLUMNS[name]}")
    values = values[:, : len(columns)]
    table = pd.DataFrame(values, range(1, len(values) + 1), columns[: values.shape[1]])
    for column in _MUST_BE_FINITE[name]:
        if len(odd := table.index[~np.isfinite(table[column])]):
            raise InputError(f"row {odd[0]} of {name} has no finite {column}")
    return table.reindex(columns=columns, fill_value=0.0)


def _cost_curves(rows: np.ndarray, units: int) -> list[CostCurve | None]:
    """Rows after the first `units` price reactive power."""
    if not rows.size:
        return [None] * units
    if len(rows) < units or rows.shape[1] < 5:
        raise InputError(f"gencost needs at least 5 columns, and a row for each of {units} units")
    return [_cost_curve(row, number) for number, row in enumerate(rows[:units], start=1)]


def _cost_curve(row: np.ndarray, number: int) -> CostCurve:
    needed = row[3] * (2 if row[0] == PIECEWISE else 1)
    if row[0] not in (PIECEWISE, POLYNOMIAL) or needed not in range(len(row) - 3):
        raise InputError(f"row {number} of gencost has an unknown model, or too few values")
    values = row[4 : 4 + int(needed)]
    if not np.isfinite(values).all():
        raise InputError(f"row {number} of gencost has a value that is not finite")
    if row[0] == POLYNOMIAL:
        return CostCurve(polynomial=tuple(values[::-1].tolist()))
    if (np.diff(values[::2]) < 0).any():
        raise InputError(f"the points in row {number} of gencost are not in order of MW")
    return CostCurve(points=tuple(dict(values.reshape(-1, 2).tolist()).items()))
