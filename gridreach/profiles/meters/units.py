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
}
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
    """The one unit that a text names. In prose, a lone W or J could be an address or an initial."""
    for pattern, symbol in _SPELT_OUT.items():
        text = re.sub(pattern, symbol, text, flags=re.IGNORECASE)
    text = re.sub(r"(?<=[a-z]{2})(?=[kKM]W)", " ", text)  # as in UsageKWh
    found = {
        _BY_LOWER_CASE[match[1].lower()]
        for match in _UNIT.finditer(text)
        if len(match[1]) > 1
        or not in_prose
        or text[match.start() - 1 : match.start()] in ("(", "[")
    }
    return found.pop() if len(found) == 1 else None
