"""Choosing among the channels of a file."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.channel import Channel, Role
from gridreach.profiles.meters.units import unit_in
from gridreach.tables.cells import header_key
from gridreach.tables.numbers import CURRENCY


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({pattern})")


_NOT_ELECTRICITY = _words(
    r"(natural)?gas|therms?\b|steam|district|propane|cost|price|tariff|[km]?var|[km]?vah?\b|"
    r"reactive|reactief|blind|irradiance"
)
# These rule a column out only if it has no unit of power: "Water plant kW" is a load.
_NOT_A_READING = _words(
    r"water|charge|amount|rate\b|volt|amp|current|temp|factor|wind speed|quality|status|flag|"
    r"(meter|account|serial)( (id|no|number))?$|id$|index$"
)
# An OBIS code such as 1.8.0, which starts with 1 for import and 2 for export. A room's is none.
_OBIS = (
    r"(^|[km]?wh? |obis |code |register |value |\w*(wert|stand) |\d \d+ ){} (8 \d|([579]|29) 0)\b"
)
_GENERATION = _words(
    r"export|received|generat|produc|solar|pv|feed in|to grid|erzeug|einspeis|output|surplus|yield|"
    rf"inject(?!ion mou?ld)|teruglever|excedente|vertid|{_OBIS.format(2)}"
)
_WHOLE_SITE, _NET = _words(r"electricity facility"), _words(r"net\b")
_IMPORT = _words(
    rf"import|delivered|(netz)?bezug|afname|offtake|soutir|from grid|{_OBIS.format(1)}"
)
_GROSS = re.compile(
    r"((total|gross|site|facility|home|house|building|overall|energy|power|electric\w*|ac) )*"
    r"(consumption|consumed|load|demand|usage|used|home|(gesamt|haus|strom)?verbrauch|consommation|"
    r"consumo|verbruik)( (total|energy|power|meter|e|[kmg]?wh?))*"
)
_TARIFF_PERIOD = re.compile(
    r"\b(day|night|(off|on|mid|super|part|partial)? ?peak|shoulder|high|low|normal|dag|nacht|tag|"
    r"dal|piek|jour|nuit|ht|nt|hp|hc|heures (pleines|creuses)|(t|rate|tariff?|register|1 8) ?\d)\b"
)
_PRICE = _words(r"price|rate\b|tariff|preis|prix|precio|prijs|lb?mp|rrp")
_PV_PREFERENCES = [_words(r"ac\b"), _words(r"solar|pv|generat|produc"), _GENERATION]
_GENERIC = re.compile(
    r"(?:(?:[km]?wh?|usage|energy|consumption|demand|power|load|import|delivered|interval|"
    r"electric(?:ity)?|active|real|average|avg|peak|max|value|verbrauch|leistung) ?)+"
)


def _is_identifier(channel: Channel) -> bool:
    """A meter's number or a flag, which has a unit only from the label of its rows."""
    values = channel.values[np.isfinite(channel.values)]
    text = _text(channel)
    is_odd = _NOT_A_READING.search(text) or not unit_in(channel.name) or (values > 1e6).any()
    return bool(is_odd) and len(np.unique(values)) == 1 and not _GROSS.fullmatch(text)


def choose(channels: list[Channel], wanted: list[int | str] | None, role: Role) -> list[Channel]:
    """The channels that were asked for, or else the one that fits the role, or a question."""
    if wanted:
        named = channels if wanted == ["all"] else [_named(channels, name) for name in wanted]
        return [joined] if (joined := _in_turns(named)) else named
    pool = channels
    if role == "price":
        pool = [one for one in pool if _PRICE.search(_text(one))] or pool
    elif role != "other":
        pool = [one for one in pool if _is_electricity(one)]
        pool = [one for one in pool if unit_in(one.name) or not _NOT_A_READING.search(_text(one))]
        pool = [one for one in pool if not _is_identifier(one)] or pool
        loads = [one for one in pool if not _GENERATION.search(_text(one))]
        pool = _pv(pool) if role == "pv" or (role == "any" and not loads) else _load(loads)
    if len(pool) == 2 and _are_one_quantity(*pool):
        # A demand column may be the highest reading in its step, so energy is the safer one.
        pool = [max(pool, key=lambda one: (np.isfinite(one.values).sum(), "h" in str(one.unit)))]
    stems = {_TARIFF_PERIOD.sub("", _text(one)).replace(" ", "") for one in pool}
    used = pool
    if len(stems) == 1 and (joined := _in_turns(pool)):
        pool = [joined]
    if len(pool) != 1:
        problem = (
            "several columns could be meant" if pool else "no column looks like electricity used"
        )
        names = listing((repr(one.name) for one in pool or channels), most=12)
        raise InputError(f"{problem}: {names}. Which is it? Set `column` (--column)")
    others = [repr(one.name) for one in channels if one not in used]
    notes = [f"{pool[0].name!r} was chosen over {listing(others, most=4)}."] if others else []
    return [replace(pool[0], notes=(*pool[0].notes, *notes))]


def _text(channel: Channel) -> str:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{2})", " ", channel.name)
    return header_key(spaced).replace("_", " ")


def _is_electricity(channel: Channel) -> bool:
    text = _TARIFF_PERIOD.sub("", _text(channel))
    return not _NOT_ELECTRICITY.search(text) and not CURRENCY.search(channel.name)


def _load(pool: list[Channel]) -> list[Channel]:
    """A word such as "load" may name a part of the site, so only a name for all of it decides."""
    pool = [one for one in pool if one.unit] or pool
    pool = [one for one in pool if not _NET.search(_text(one))] or pool
    pool = [one for one in pool if _WHOLE_SITE.search(_text(one))] or pool
    imports = [one for one in pool if _IMPORT.search(_text(one))]
    gross = [one for one in pool if _GROSS.fullmatch(_text(one)) and np.nansum(one.values)]

    def share(one: Channel) -> float:
        """Of what is imported. Demand in another unit is only the import's own peak."""
        taken = [np.nansum(other.values) for other in imports if other.unit == one.unit]
        is_whole = one in gross and not ("demand" in _text(one) and _GENERIC.fullmatch(_text(one)))
        return np.nansum(one.values) / max(taken) if any(taken) else float(is_whole)

    # A site uses all that it imports, but for a battery's losses. Less is only a part, or is net.
    if imports and gross and all(share(one) >= 0.8 for one in gross):
        return gross
    rivals = [one for one in pool if one in gross or (one not in imports and share(one) > 1.001)]
    rivals = [one for one in rivals if not (share(one) > 20 and _is_running_total(one))]
    return rivals + imports if imports else pool


def _is_running_total(channel: Channel) -> bool:
    steps = np.diff(channel.values[np.isfinite(channel.values)])
    return min((steps < 0).sum(), (steps > 0).sum()) <= len(steps) / 100


def _in_turns(channels: list[Channel]) -> Channel | None:
    """The sum of registers of which only one counts at a time, as by day and by night."""
    first = channels[0]
    are_alike = all(one.stamps and not one.fault and one.unit == first.unit for one in channels)
    if len(channels) < 2 or not are_alike:
        return None
    parts = []
    for one in map(Channel.oldest_first, channels):
        assert one.stamps is not None
        rows = {key: value for key, value in vars(one.stamps).items() if np.ndim(value)}
        part = pd.DataFrame(rows).assign(value=one.values, instant=one.stamps.instants)
        parts.append(part.assign(repeat=part.groupby("instant").cumcount()))
    rows = pd.concat(parts)
    by_time = rows.assign(is_counting=rows.value.fillna(0) != 0).groupby(["instant", "repeat"])
    if by_time.is_counting.sum().max() > 1:
        return None
    values, present = by_time.value.sum(min_count=1).to_numpy(), by_time.value.count().to_numpy()
    # Where idle registers read zero, a zero beside a gap is a gap.
    values = np.where((values == 0) & (present < np.median(present)), np.nan, values)
    shared = by_time[[key for key in parts[0] if key in vars(first.stamps)]].first()
    arrays = {key: shared[key].to_numpy() for key in shared}
    stamps = replace(first.stamps, **arrays | {"times": pd.DatetimeIndex(shared.times)})  # type: ignore[type-var]
    name = " + ".join(one.name for one in channels)
    notes = dict.fromkeys(note for one in channels for note in one.notes)
    note = "Registers that take turns were joined into one series."
    return replace(first, name=name, values=values, stamps=stamps, notes=(*notes, note))


def _pv(pool: list[Channel]) -> list[Channel]:
    for pattern in _PV_PREFERENCES:
        pool = [one for one in pool if pattern.search(_text(one))] or pool
    return pool


def _are_one_quantity(first: Channel, second: Channel) -> bool:
    """Energy beside demand, or one name at two steps."""
    is_pair = {first.unit, second.unit} in ({"W", "Wh"}, {"kW", "kWh"}, {"MW", "MWh"})
    period = r"\((hourly|daily|monthly|timestep|runperiod|annual|\d+ minutes)\)"
    stems = {re.sub(period, "", one.name.lower()).strip() for one in (first, second)}
    is_generic = all(_GENERIC.fullmatch(_text(one)) for one in (first, second))
    return (is_pair and is_generic) or (len(stems) == 1 and first.name != second.name)


def _named(channels: list[Channel], name: int | str) -> Channel:
    key = header_key(name)
    for matches in (
        [one for one in channels if header_key(one.name) == key],
        [one for one in channels if str(one.position) == key],
        [one for one in channels if f"_{key}_" in f"_{header_key(one.name)}_"],
    ):
        if len(matches) == 1:
            return matches[0]
    names = listing((repr(one.name) for one in channels), most=12)
    raise InputError(f"column: {name!r} does not pick out one of {names}")
