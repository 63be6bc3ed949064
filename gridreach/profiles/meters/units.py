"""Units of power and energy, and finding them in a heading."""

import re

KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}
KWH_PER_UNIT = {"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6} | {
    f"{prefix}J": 1000**power / 3.6e6 for power, prefix in enumerate(["", "k", "M", "G"])
}
UNIT_WORDS = r"units?|uom|unit[e\u00e9]|unidad|einheit|eenheid|enhet"
_BY_LOWER_CASE = {unit.lower(): unit for unit in KW_PER_UNIT | KWH_PER_UNIT}
_SPELT_OUT = {
    r"(?<![a-z])([kmg])\. ?w\.?(?: ?(h)\.?)?(?![a-z])": r"\1w\2",
    r"(?<![a-z])([kmg])[ _](?=wh?(?![a-z]))": r"\1",
    r"kilo[-_ ]?": "k",
    r"mega[-_ ]?": "M",
    r"giga[-_ ]?": "G",
    r"watts?[-_ ]?(hours?|hrs?|stunden?|heures?|uur|horas?)": "Wh",
    r"watts?": "W",
    r"joules?": "J",
    r"(?<![a-z])([kmg]?w)[-_ *.\u00b7\u22c5]?h(?:ours?|rs?)?(?![a-z\d]| ending)": r"\1h",
    r"(?<![a-z])([kmg]?w)h ?(?:/|per) ?h(?:our|r)?(?![a-z])": r"\1",
}
_MULTIPLIED = re.compile(
    r"[x*\u00d7/] ?10+\b|\b10+ ?[x*\u00d7]|\b10{2,} ?[kmg]?w|000s|thousand|"
    r"wh ?(/|per) ?(d|day|month|a|year)\b|(?-i:\bmWh?\b)",
    re.IGNORECASE,
)
# A lone W or J could be a wing or an initial, unless it stands where a unit does.
_BEFORE_A_LETTER = re.compile(
    r"(^|[(\[_,/]|\b(in|power|load|demand|output|energy|leistung))\s*$", re.IGNORECASE
)
_BEFORE_IN_PROSE = re.compile(rf"([(\[]|\b(in|en|{UNIT_WORDS})\W+)$", re.IGNORECASE)
# A unit stands alone, and is neither divided by something nor the divisor, as in a price.
_UNIT = re.compile(
    r"(?<![^\W\d_])(?<!/)(?<!per[ _])([kmg]?wh?|[kmg]?j)(?![^\W\d_]|/m|\d)", re.IGNORECASE
)


_PER_ENERGY = re.compile(r"(?:/|(?<![a-z])(?:per|pro|par)[ _]) ?([kmg]?wh)(?![a-z])|([km]wh)$")
_CENTS = re.compile(
    r"\u00a2|cents?(?![a-z])|pence|"
    r"(?<![a-z])(c|cts?|p|snt|rp|[o\u00f6\u00f8]re)\.? ?(\u20ac|eur)?[ _]?(/|per|kwh)"
)


def known_unit(text: str) -> str:
    """A unit in its proper spelling. Raises ValueError."""
    if text.strip().lower() not in _BY_LOWER_CASE:
        raise ValueError(f"must be one of {', '.join(_BY_LOWER_CASE.values())}, not {text!r}")
    return _BY_LOWER_CASE[text.strip().lower()]


def unit_in(text: str, in_prose: bool = False) -> str | None:
    """The one unit that a text names; None if it names several, or a multiple of one."""
    text, found = _in_symbols(text), set()
    for match in _UNIT.finditer(text):
        before = text[: match.start()]
        is_placed = (_BEFORE_IN_PROSE if in_prose else _BEFORE_A_LETTER).search(before)
        if len(match[1]) > 1 or is_placed:
            found.add(_BY_LOWER_CASE[match[1].lower()])
    return found.pop() if len(found) == 1 and not _MULTIPLIED.search(text) else None


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit of power, energy or price, and nothing else."""
    bare = _in_symbols(text).strip("()[] ").lower().removeprefix("in ")
    return bare in _BY_LOWER_CASE or bool(re.fullmatch(r"\S{1,5} ?(/|per) ?[km]?wh", bare))


def price_factor(text: str) -> float | None:
    """What turns a price in the unit that a text names, such as EUR/MWh, into one for each kWh."""
    text = _in_symbols(text).lower().rstrip(")] ")
    units = {_BY_LOWER_CASE[per or last] for per, last in _PER_ENERGY.findall(text)}
    if len(units) != 1:
        return None
    return (0.01 if _CENTS.search(text) else 1.0) / KWH_PER_UNIT[units.pop()]


def _in_symbols(text: str) -> str:
    text = re.sub(r"(?<=[a-z]{2})(?=[kKMG]W)", " ", text)  # as in UsageKWh
    for pattern, symbol in _SPELT_OUT.items():
        text = re.sub(pattern, symbol, text, flags=re.IGNORECASE)
    return text
