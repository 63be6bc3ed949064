"""Units of power and energy, and finding them in a heading."""

import re

KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3}
KWH_PER_UNIT = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3} | {
    f"{prefix}J": 1000**power / 3.6e6 for power, prefix in enumerate(["", "k", "M", "G"])
}
_BY_LOWER_CASE = {unit.lower(): unit for unit in KW_PER_UNIT | KWH_PER_UNIT}
_SPELT_OUT = {
    r"kilo-?": "k",
    r"mega-?": "M",
    r"watts?[ -]?(hours?|stunden?)": "Wh",
    r"watts?": "W",
    r"joules?": "J",
    r"(?<![a-z])([km]?w)[-_ *.\u00b7\u22c5]?h(?:ours?|rs?)?(?![a-z\d]| ending)": r"\1h",
    r"(?<![a-z])([km]?w)h ?(?:/|per) ?h(?:our|r)?(?![a-z])": r"\1",
}
_MULTIPLIED = re.compile(
    r"[x*\u00d7/] ?10+\b|\b10+ ?[x*\u00d7]|\b10{2,} ?[km]?w|000s|thousand", re.IGNORECASE
)
# A lone W or J could be a wing or an initial, unless it stands where a unit does.
_BEFORE_A_LETTER = re.compile(
    r"(^|[(\[_,/]|\b(in|power|load|demand|output|energy|leistung))\s*$", re.IGNORECASE
)
# A unit stands alone, and is neither divided by something nor the divisor, as in a price.
_UNIT = re.compile(
    r"(?<![^\W\d_])(?<!/)(?<!per[ _])([km]?wh?|[kmg]?j)(?![^\W\d_]|/m|\d)", re.IGNORECASE
)


def known_unit(text: str) -> str:
    """A unit in its proper spelling. Raises ValueError."""
    if text.strip().lower() not in _BY_LOWER_CASE:
        raise ValueError(f"must be one of {', '.join(_BY_LOWER_CASE.values())}, not {text!r}")
    return _BY_LOWER_CASE[text.strip().lower()]


def unit_in(text: str, in_prose: bool = False) -> str | None:
    """The one unit that a text names; None if it names several, or a multiple of one."""
    text = re.sub(r"(?<=[a-z]{2})(?=[kKM]W)", " ", text)  # as in UsageKWh
    for pattern, symbol in _SPELT_OUT.items():
        text = re.sub(pattern, symbol, text, flags=re.IGNORECASE)
    found = set()
    for match in _UNIT.finditer(text):
        before = text[: match.start()]
        is_placed = before.endswith(("(", "[")) if in_prose else _BEFORE_A_LETTER.search(before)
        if len(match[1]) > 1 or is_placed:
            found.add(_BY_LOWER_CASE[match[1].lower()])
    return found.pop() if len(found) == 1 and not _MULTIPLIED.search(text) else None
