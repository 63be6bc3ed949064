"""pandapower's JSON and Excel files, read as plain data.

pandapower's own readers import and call whatever classes a file names. These take only tables and
plain values, so objects such as controllers are dropped.
"""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandapower
import pandas as pd
from pandas.io.parsers import TextParser

from gridreach.errors import InputError
from gridreach.grid.readers.pandapower.version_1 import from_columns, mend
from gridreach.tables.workbooks import Rows, read_sheets

_PLAIN_KEYS = (
    "name",
    "f_hz",
    "sn_mva",
    "version",
    "format_version",
    "std_types",
    "user_pf_options",
)
_OBJECT_TABLES = ("controller", "characteristic", "protection", "output_writer")
_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError)


def net_to_json(net: Any) -> str:
    """A net as the text of a pandapower JSON file."""
    return pandapower.to_json(net)


def net_from_json(text: str, name: str, notes: list[str] | None = None) -> Any:
    """A net from the text of a pandapower JSON file. What is dropped goes into `notes`."""
    try:
        content = json.loads(text, object_hook=_plain)
        buses = content.get("bus") if isinstance(content, dict) else None
        if isinstance(buses, dict) and "vn_kv" in buses:
            content = from_columns(content)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}); it may be truncated"
        ) from None
    except _DAMAGE as error:
        raise InputError(f"{name}: a table in it is damaged ({error!r:.100})") from None
    return _assemble(content, name, [] if notes is None else notes)


def net_from_excel(data: bytes, path: Path, notes: list[str]) -> Any:
    """A net from the content of a workbook that `pandapower.to_excel` wrote."""
    sheets = read_sheets(data, path, hidden=True)
    try:
        content = {title: _frame(rows) for title, rows in sheets.items()}
        types = content.pop("dtypes", pd.DataFrame(columns=["element", "column", "dtype"]))
        for table, rows in types.groupby("element"):
            if table in content:
                _set_types(content[table], dict(zip(rows["column"], rows["dtype"], strict=True)))
        for table in content.values():
            _decode_cells(table)
        if "parameters" in content:
            content |= content.pop("parameters").iloc[0].dropna().to_dict()
    except Exception as error:  # pandas raises many kinds for an odd sheet
        raise InputError(f"{path}: not a readable pandapower workbook ({error!r:.100})") from None
    content = {key: value for key, value in content.items() if not key.endswith("_std_types")}
    return _assemble(content, str(path), notes)


def _frame(rows: Rows) -> pd.DataFrame:
    """A sheet as `pandas.read_excel` would type it, indexed by its first column."""
    if not rows:
        return pd.DataFrame()
    width = max(map(len, rows))
    cells = [
        ["" if cell is None else cell for cell in row] + [""] * (width - len(row)) for row in rows
    ]
    parser = TextParser(cells, index_col=0, keep_default_na=False, na_values=["", "#N/A"])
    return parser.read().dropna(how="all").copy()


def _plain(entry: dict[str, Any]) -> Any:
    """Stands in for one of pandapower's tagged objects, without importing what it names."""
    if "_class" not in entry or "_module" not in entry:
        return entry
    kind, content = entry["_class"], entry.get("_object", "")
    if kind == "pandapowerNet":
        return json.loads(content, object_hook=_plain) if isinstance(content, str) else content
    if kind == "DataFrame" and entry.get("orient", "split") == "split":
        parts = json.loads(content, object_hook=_plain)
        table = pd.DataFrame(parts["data"], parts["index"], parts["columns"], dtype=object)
        return _set_types(table, entry.get("dtype") or {})
    if kind == "GeoDataFrame":
        features = json.loads(content)["features"]
        return pd.DataFrame(
            [row["properties"] for row in features], [int(row["id"]) for row in features]
        )
    if kind == "bool_" or (kind == "bool" and entry["_module"] == "numpy"):
        return content in (True, "true", "True")
    return content if entry["_module"] in ("numpy", "builtins") else None


def _set_types(table: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    for column in table:
        values = table[column]
        # An empty flag stays empty, since it has a default of its own.
        if types.get(column) == "bool" and values.isna().any():
            continue
        if types.get(column, "object") == "object":
            table[column] = values.astype(object).where(values.notna(), None)
            continue
        if types[column] in ("bool", "boolean"):
            values = values.map(_flag, na_action="ignore")
        with suppress(TypeError, ValueError):
            table[column] = values.astype(types[column])
    return table if types else table.infer_objects()


def _flag(value: Any) -> bool:
    if isinstance(value, str):
        return {"true": True, "false": False}[value.strip().lower()]
    return bool(value)


def _decode_cells(table: pd.DataFrame) -> None:
    """A workbook holds lists and coordinates as text."""
    if "points" in table:
        table["points"] = [
            json.loads(text.replace("(", "[").replace(")", "]")) for text in table.points
        ]
    if "geo" in table:
        shapes = [json.loads(text) if isinstance(text, str) else None for text in table.geo]
        table["geo"] = [json.dumps(shape) if isinstance(shape, dict) else shape for shape in shapes]


def _assemble(content: Any, name: str, notes: list[str]) -> Any:
    if not isinstance(content, dict) or not isinstance(content.get("bus"), pd.DataFrame):
        raise InputError(f"{name}: not a pandapower network, as it has no table of buses")
    if "version" not in content:
        raise InputError(f"{name}: it names no pandapower version. Save it with pandapower again")
    net = pandapower.create_empty_network()
    net["format_version"] = content["version"]
    for key, value in content.items():
        is_table = isinstance(value, pd.DataFrame)
        if key in _OBJECT_TABLES or key.endswith("_spline"):
            if is_table and len(value):
                notes.append(f"{len(value)} of {key} dropped, as objects are never loaded.")
        elif is_table and not key.startswith("_"):
            net[key] = value if len(value) else net.get(key, value)
        elif key in _PLAIN_KEYS and value is not None:
            net[key] = value
        elif value is None and isinstance(net.get(key), pd.DataFrame) and key[:4] != "res_":
            raise InputError(f"{name}: its table {key} is not a plain table")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if str(content["version"]).startswith("1."):
                mend(net, notes)
            pandapower.convert_format(net)
    except Exception as error:  # pandapower raises whatever an odd table causes
        raise InputError(f"{name}: pandapower cannot bring it up to date ({error})") from None
    return net
