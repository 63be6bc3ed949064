"""One stream of readings in a file, and how to choose among several."""

import re
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import AfterValidator, Field

from gridreach.errors import InputError, listing
from gridreach.profiles.meters.clock import known_zone
from gridreach.profiles.meters.units import known_unit, unit_in
from gridreach.settings import Distinct, Label, Positive, Settings
from gridreach.tables.cells import header_key

# `any` is a load if the file has one, and else generation.
Role = Literal["load", "pv", "any", "other"]


class MeterOptions(Settings):
    """What a file leaves open. Each key is needed only if the reader asks for it."""

    column: Distinct[Label] | None = None
    """The column or channel, by name or position from 1. Several, or `all`, are added up."""
    unit: Annotated[str, AfterValidator(known_unit)] | None = None
    """W, kW, MW, Wh, kWh, MWh, J, kJ, MJ or GJ."""
    step_minutes: Annotated[Positive, Field(ge=1 / 60, le=1440)] | None = None
    """The step of values without times."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read 01/02/2024."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its step a time marks."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    time_zone: Annotated[str, AfterValidator(known_zone)] | None = None
    """The site's zone, such as America/New_York."""
    cumulative: bool | None = None
    """Whether the values are the running total of a register."""
    sheet: str | None = None
    """The sheet of a workbook."""


@dataclass(frozen=True)
class Channel:
    """Readings as a file has them, with NaN for a missing one.

    `times` are clock times, or UTC if `utc_offset_hours` gives the site's standard time; None if
    the file has none. `seconds` is each reading's own length, where the file states it.
    """

    name: str
    values: np.ndarray
    times: pd.DatetimeIndex | None = None
    unit: str | None = None
    marks_end: bool | None = None
    seconds: np.ndarray | None = None
    utc_offset_hours: float | None = None
    has_year: bool = True
    position: int | None = None
    fault: str | None = None
    rating_kw: float | None = None
    notes: tuple[str, ...] = field(default=())


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({pattern})")


_NOT_ELECTRICITY = _words(
    r"(natural)?gas|therms?\b|steam|district|propane|cost|price|tariff|[km]?var|[km]?vah?\b|"
    r"reactive|blind|irradiance"
)
# These rule a column out only if it has no unit of power: "Water plant kW" is a load.
_NOT_A_READING = _words(
    r"water|charge|amount|rate\b|volt|amp|current|temp|factor|wind speed|quality|status|flag|"
    r"(meter|account|serial)( (id|no|number))?$|id$|index$"
)
_GENERATION = _words(
    r"export|received|generat|produc|solar|pv|feed in|einspeis|output|surplus|yield"
)
_WHOLE_SITE = _words(r"electricity facility")
_IMPORT, _NET = _words(r"import|delivered|bezug"), _words(r"net\b")
_PV_PREFERENCES = [_words(r"ac\b"), _words(r"solar|pv|generat|produc"), _GENERATION]
_GENERIC = re.compile(
    r"(?:(?:[km]?wh?|usage|energy|consumption|demand|power|load|import|delivered|interval|"
    r"electric(?:ity)?|active|real|average|avg|peak|max|value|verbrauch|leistung) ?)+"
)


def _is_identifier(channel: Channel) -> bool:
    """A meter's number or a flag, which has a unit only from the label of its rows."""
    values = channel.values[np.isfinite(channel.values)]
    return bool(_NOT_A_READING.search(_text(channel))) and len(np.unique(values)) == 1


def choose(channels: list[Channel], wanted: list[int | str] | None, role: Role) -> list[Channel]:
    """The channels that were asked for, or else the one that fits the role, or a question."""
    if wanted == ["all"]:
        return channels
    if wanted:
        return [_named(channels, name) for name in wanted]
    pool = channels
    if role != "other":
        pool = [one for one in channels if not _NOT_ELECTRICITY.search(_text(one))]
        pool = [one for one in pool if unit_in(one.name) or not _NOT_A_READING.search(_text(one))]
        pool = [one for one in pool if not _is_identifier(one)] or pool
        loads = [one for one in pool if not _GENERATION.search(_text(one))]
        pool = _pv(pool) if role == "pv" or (role == "any" and not loads) else _load(loads)
    if len(pool) == 2 and _are_one_quantity(*pool):
        # A demand column may be the highest reading in its step, so energy is the safer one.
        pool = [max(pool, key=lambda one: (np.isfinite(one.values).sum(), "h" in str(one.unit)))]
    if len(pool) != 1:
        problem = (
            "several columns could be meant" if pool else "no column looks like electricity used"
        )
        names = listing((repr(one.name) for one in pool or channels), most=12)
        raise InputError(f"{problem}: {names}. Which is it? Set `column` (--column)")
    others = [repr(one.name) for one in channels if one is not pool[0]]
    notes = [f"{pool[0].name!r} was chosen over {listing(others, most=4)}."] if others else []
    return [replace(pool[0], notes=(*pool[0].notes, *notes))]


def _text(channel: Channel) -> str:
    return header_key(channel.name).replace("_", " ")


def _load(pool: list[Channel]) -> list[Channel]:
    """A word such as "load" may name a part of the site, so only a name for all of it decides."""
    pool = [one for one in pool if one.unit] or pool
    pool = [one for one in pool if not _NET.search(_text(one))] or pool
    for pattern in (_WHOLE_SITE, _IMPORT):
        pool = [one for one in pool if pattern.search(_text(one))] or pool
    return pool


def _pv(pool: list[Channel]) -> list[Channel]:
    for pattern in _PV_PREFERENCES:
        pool = [one for one in pool if pattern.search(_text(one))] or pool
    return pool


def _are_one_quantity(first: Channel, second: Channel) -> bool:
    """Energy beside demand, or one name at two steps."""
    is_pair = any(
        {first.unit, second.unit} == {f"{prefix}W", f"{prefix}Wh"} for prefix in ("", "k", "M")
    )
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
