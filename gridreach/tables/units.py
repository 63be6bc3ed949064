"""Units that a table states in its headings, or in a row under them."""

import re
from typing import Any

from gridreach.tables.cells import header_key
from gridreach.tables.numbers import CURRENCY, looks_like_number

_WORDS = {
    r"/": " per ",
    "\u00a2": "cent ",
    r"\b(h|hrs?|hours)\b": "hour",
    r"\b(mins?|minutes)\b": "minute",
    r"\b(a|y|yrs?|years)\b": "year",
    r"\bmva\b": "mw",
    r"\b(1|p\.?u|per unit|fraction|share|count|number|no|deg|degrees?|[ne]|in|eur|usd)\b": "",
}
_A_UNIT = re.compile(r"\b([kmg]?wh?|hour|minute|year|days?|km|kg|t|percent)\b|%")
_PERCENT = re.compile(r"%|(?<![a-z])(per ?cent|pct)(?![a-z])", re.IGNORECASE)


def is_percent(text: Any) -> bool:
    """Whether a heading or a unit says per cent."""
    return bool(_PERCENT.search(str(text)))


def without_percent(heading: Any) -> str:
    """A heading's key, less a word for per cent."""
    return re.sub(r"(_in)?_(per_?cent|pct)$", "", header_key(heading))


def unit_key(unit: str) -> str:
    """A unit as the names of columns spell it: `$/MWh` is `per_mwh`, and `h` is `hour`."""
    text = re.sub(r"^\W*[A-Z]{3}(?<!MWH|KWH|MVA)(?=/[Mk]W)", "", CURRENCY.sub(" ", unit)).lower()
    for pattern, word in _WORDS.items():
        text = re.sub(pattern, word, text)
    return header_key(text)


def is_row_of_units(cells: list[str]) -> bool:
    """Whether the row under a header has no numbers, and names a unit or leaves its label empty."""
    has_unit = any(
        CURRENCY.search(cell) or "%" in cell or _A_UNIT.fullmatch(unit_key(cell).split("_")[-1])
        for cell in cells[1:] or cells
    )
    is_short = all(len(cell) <= 20 for cell in cells)
    has_digits = any(looks_like_number(cell) or re.match(r"\W*\d(?!/)", cell) for cell in cells)
    return is_short and not has_digits and (has_unit or (any(cells) and not cells[0]))


def fits(unit: str, name: str) -> bool:
    """Whether a unit is the one that a column's name ends in."""
    key = unit_key(unit)
    return not key or f"_{name.removesuffix('s')}".endswith(f"_{key}")
