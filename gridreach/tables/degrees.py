"""Latitudes and longitudes, as maps and GPS receivers write them."""

import re
from collections.abc import Iterable
from typing import Any

from gridreach.tables.numbers import parse_number

_PART = r"\d+(?:[.,]\d+)?"
_MINUTE = "'\u2032\u2019\u00b4"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?)\s*(?P<sign>[-+\u2212\u2013]?)(?P<degrees>{_PART})"
    rf"(?:\s*(?:[\u00b0\u00ba\u02daD]|DEG(?:REES)?)\s*|[\s:-]+(?=\d)|(?![\d.,]))"
    rf"(?:(?P<minutes>{_PART})(?:\s*[{_MINUTE}]\s*|[\s:-]+(?=\d)|(?![\d.,]))"
    rf"(?:(?P<seconds>{_PART})\s*(?:[\"\u2033\u201d]|[{_MINUTE}]{{2}})?)?)?"
    r"\s*(?P<after>[NSEW]|NORTH|SOUTH|EAST|WEST|)"
)


def parse_degrees(cell: str, compass: str) -> float:
    """Read a cell such as `-97,5`, `97.5 W` or `97°30'W`. Raises ValueError with the cause.

    `compass` holds the letters of the positive and the negative side: `NS` or `EW`.
    """
    if not (angle := _ANGLE.fullmatch(cell.upper())):
        return parse_number(cell.replace(",", "."), ".")
    written = filter(None, angle.group("degrees", "minutes", "seconds"))
    parts = [float(part.replace(",", ".")) for part in written]
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise ValueError(f"{cell!r} is not degrees, minutes and seconds; write decimal degrees")
    if angle["seconds"] and re.search(r"\ds$", cell):
        raise ValueError(f"{cell!r} ends in s, which could be seconds or south; write N or S")
    letter, is_negative = angle["before"] + angle["after"][:1], angle["sign"] not in ("", "+")
    if letter not in ("", *compass):
        raise ValueError(
            f"{cell!r} is neither {' nor '.join(compass)}; latitude and longitude may be swapped"
        )
    if is_negative and letter == compass[0]:
        raise ValueError(f"{cell!r} has a minus sign and {letter}; keep the one that is meant")
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if is_negative or letter == compass[1] else degrees


def has_other_side(cells: Iterable[Any], degrees: Any, compass: str) -> bool:
    """Whether a column that is headed as south or west has mixed signs, or the other letter."""
    angles = filter(None, (_ANGLE.fullmatch(str(cell).strip().upper()) for cell in cells))
    letters = {angle["before"] + angle["after"][:1] for angle in angles}
    return compass[0] in letters or bool(degrees.min() < 0 < degrees.max())
