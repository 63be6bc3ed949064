"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

MISSING = {"", "n/a", "#n/a", "na", "nan", "none", "null", "-", "--", "\u2013", "\u2014"}
MISSING |= {"n.a.", "n/e", "?", "unavailable", "not available", "unknown", "missing", "no data"}
MISSING |= {"nodata", "no reading", "no value", "invalid", "undefined", "---", "k.a.", "n/d"}
MISSING |= {"<na>", "nat", "\u2212"}
CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|[ACR])?\$|[\u00a3\u00a5\u20a0-\u20bf]|\b(?:USD|EUR|GBP|CHF)\b"
)
_BESIDE_A_NUMBER = re.compile(rf"^([+-]?) ?(?:{CURRENCY.pattern}) ?| ?(?:{CURRENCY.pattern})$")
_GROUP_SPACES = re.compile(r"(?<=\d)[ \u00a0\u2009\u202f'\u2019](?=\d{3}(\D|$))")
_NOTATION = {
    ".": re.compile(r"[+-]?(\d+\.?\d*|\.\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?)([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?(\d+,?\d*|,\d+|[1-9]\d{0,2}(\.\d{3})+(,\d*)?)([eE][+-]?\d+)?"),
}


def decimal_mark(cells: Iterable[str], separator: str = ",") -> str | None:
    """The decimal mark that most of the unambiguous cells use, or None if nothing tells."""
    distinct, votes = set(cells), 0
    if separator != ";" and not any("," in cell for cell in distinct):
        return "."
    for cell in distinct:
        text = _tidy(cell).removesuffix("%").strip()
        votes += bool(_NOTATION["."].fullmatch(text)) - bool(_NOTATION[","].fullmatch(text))
    if votes:
        return "." if votes > 0 else ","
    # Semicolons are the sign of a locale in which 1.200 may be twelve hundred.
    return None


def parse_number(cell: str, mark: str | None, percent: bool = False) -> float:
    """Read a cell, given its table's decimal mark. Raises ValueError with the cause."""
    text = _tidy(cell)
    if percent and text.endswith("%"):
        return parse_number(text[:-1], mark) / 100
    may_be_either = mark is None and set(text) & set(".,")
    if may_be_either and all(notation.fullmatch(text) for notation in _NOTATION.values()):
        raise ValueError(
            f"{cell!r} is ambiguous: its mark may mark decimals or thousands. "
            "Write it with no thousands separator, or with one more decimal"
        )
    mark = mark or "."
    if not _NOTATION[mark].fullmatch(text):
        other = "," if mark == "." else "."
        if _NOTATION[other].fullmatch(text):
            raise ValueError(f"{cell!r} does not use the table's decimal mark, {mark!r}")
        raise ValueError(f"{cell!r:.60} is not a number")
    return float(text.replace("," if mark == "." else ".", "").replace(mark, "."))


def parse_numbers(cells: pd.Series, mark: str | None) -> np.ndarray:
    """Read a long column, indexed by row number, with NaN for a missing value."""
    codes, distinct = pd.factorize(cells)
    # pandas reads plain numbers quickly, and leaves the rest to us.
    untyped = (None if isinstance(cell, str) else cell for cell in distinct)
    plain = distinct if mark == "." else list(untyped)
    values = np.append(pd.to_numeric(plain, errors="coerce").astype(float), np.nan)
    for position in np.flatnonzero(~np.isfinite(values[:-1])):
        text = str(distinct[position])
        is_missing = text.strip().lower() in MISSING
        try:
            values[position] = np.nan if is_missing else parse_number(text, mark)
        except ValueError as error:
            raise ValueError(f"row {cells.index[codes == position][0]}: {error}") from None
    return values[codes]


def looks_like_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(notation.fullmatch(_tidy(cell)) for notation in _NOTATION.values())


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
    return _GROUP_SPACES.sub("", _BESIDE_A_NUMBER.sub(r"\1", text, count=1))
