"""Green Button (NAESB ESPI) XML."""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel
from gridreach.profiles.meters.timing.stamps import Stamps

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "import", "19": "export", "4": "net"}
_ELECTRICITY = ("0", "1", "2")
_SERVICES = {"0": "electricity", "1": "gas", "2": "water"}
# A zero of this quality is a gap.
_QUESTIONABLE = "10"
_SECOND_SUNDAY_OF_MARCH = "360E2000"
_DAY_SECONDS = 86_400


@dataclass
class _Feed:
    """The entries that matter, by their own links. A reading is its start, its length, its value,
    and if it has no period of its own, its place in its block."""

    types: dict[str, dict[str, str]] = field(default_factory=dict)
    services: list[tuple[list[str], str]] = field(default_factory=list)
    links: dict[str, list[str]] = field(default_factory=dict)
    readings: dict[str, list[tuple[float, ...]]] = field(default_factory=lambda: defaultdict(list))
    service_above: dict[str, str] = field(default_factory=dict)
    offset_hours: float = 0.0
    summer_seconds: float = 3600.0
    saving_zone: str | None = None

    def add(self, entry: Any) -> None:
        """Take what an entry holds."""
        links = [(link.get("rel"), link.get("href", "")) for link in entry.findall("{*}link")]
        own = next((href for rel, href in links if rel == "self"), "")
        others = [href for rel, href in links if rel in ("related", "up")]
        if (kind := entry.find(".//{*}ReadingType")) is not None:
            self.types[own] = {_name(child): (child.text or "").strip() for child in kind}
        if service := entry.findtext(".//{*}ServiceCategory/{*}kind"):
            related = [href for rel, href in links if rel == "related" and "MeterReading" in href]
            self.services.append(([own, *related], service.strip()))
        if entry.find(".//{*}MeterReading") is not None:
            self.links[own] = others
        if offset := entry.findtext(".//{*}tzOffset"):
            self.offset_hours = float(offset) / 3600
            self.summer_seconds = float(entry.findtext(".//{*}dstOffset") or 0) or 3600.0
            rule = (entry.findtext(".//{*}dstStartRule") or "").strip().upper()
            if rule == _SECOND_SUNDAY_OF_MARCH and float(entry.findtext(".//{*}dstOffset") or 0):
                self.saving_zone = "America/New_York"
        parent = next((href for rel, href in links if rel == "up"), own)
        owners = (key for key, hrefs in self.links.items() if parent in hrefs)
        owner = next(owners, parent.partition("/IntervalBlock")[0])
        for block in entry.iterfind(".//{*}IntervalReading/.."):
            first = block.findtext("{*}interval/{*}start")
            for at, reading in enumerate(block.iterfind("{*}IntervalReading")):
                period = {_name(child): child.text for child in reading.iterfind("{*}timePeriod/*")}
                start, seconds = map(_number, (period.get("start", first), period.get("duration")))
                value = _number(reading.findtext("{*}value"))
                if not value and reading.findtext(".//{*}quality") == _QUESTIONABLE:
                    value = np.nan
                self.readings[owner].append((start, seconds, value, 0 if "start" in period else at))
            self.service_above.setdefault(owner, self.services[-1][1] if self.services else "0")

    def service(self, owner: str) -> str:
        """That of the usage point which the readings are linked to, or else which they follow."""
        hrefs = [owner, *self.links.get(owner, [])]
        for parents, kind in self.services:
            if any(f"{href}/".startswith(f"{one}/") for href in hrefs for one in parents if one):
                return _SERVICES.get(kind, "another service")
        return _SERVICES.get(self.service_above[owner], "another service")


def green_button_channels(text: str) -> list[Channel]:
    """A channel for each meter reading of electricity. Summaries are passed over."""
    feed = _Feed()
    try:
        for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
            if _name(element) in ("entry", "feed"):
                feed.add(element)
                element.clear()  # so that memory does not grow with the markup
    except DefusedXmlException:
        raise InputError(
            "XML that declares entities is refused, as it can expand without limit"
        ) from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not whole Green Button XML ({error})") from None
    if not feed.readings:
        raise InputError("this XML has no Green Button interval readings")
    services = {owner: feed.service(owner) for owner in feed.readings}
    others = " and ".join(sorted(set(services.values()) - {"electricity"}))
    channels: list[Channel] = []
    for owner in (owner for owner, service in services.items() if service == "electricity"):
        linked = [feed.types[href] for href in feed.links.get(owner, []) if href in feed.types]
        if len(kinds := linked or list(feed.types.values()) or [{}]) > 1:
            raise InputError(f"the readings of {owner!r:.80} are not linked to one reading type")
        channels += _channels(np.array(feed.readings[owner]), kinds[0], feed)
    if not channels:
        raise InputError(f"it has readings of {others}, and none of electricity")
    names = [one.name for one in channels]
    notes = (f"Readings of {others} are left out.",) if others else ()
    for at, one in enumerate(channels):
        name = f"{one.name} {at + 1}" if names.count(one.name) > 1 else one.name
        channels[at] = replace(one, position=at + 1, name=name, notes=notes)
    return channels


def _number(text: str | None) -> float:
    return float((text or "").strip() or "nan")


def _name(element: Any) -> str:
    return element.tag.rpartition("}")[2]


def _channels(rows: np.ndarray, kind: dict[str, str], feed: _Feed) -> Iterator[Channel]:
    """Readings of a day or more that span shorter ones are their totals, and a channel apart."""
    starts, seconds, values, places = rows.T
    try:
        seconds = np.where(np.isnan(seconds), float(kind.get("intervalLength") or "nan"), seconds)
        values = values * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0)
    except (ValueError, OverflowError) as error:
        raise InputError(f"a reading type is damaged ({error})") from None
    starts = starts + places * seconds
    if not ((starts >= 0) & (starts < 5e9) & (seconds > 0)).all():
        raise InputError("a reading has no usable start or duration")
    is_daily = np.abs(seconds - _DAY_SECONDS) <= feed.summer_seconds + 1
    is_long = is_daily | (seconds > _DAY_SECONDS)
    short = np.sort(starts[~is_long])
    spans = np.searchsorted(short, starts + seconds - 1) > np.searchsorted(short, starts)
    if is_daily.all():
        starts, seconds = _whole_days(starts, feed), np.full(len(starts), _DAY_SECONDS)
    unit = _UNITS.get(kind.get("uom", ""))
    is_electric = kind.get("commodity", "0") in _ELECTRICITY and (unit or "uom" not in kind)
    direction = _DIRECTIONS.get(kind.get("flowDirection", "1"), "other")
    stamps = Stamps(pd.to_datetime(starts, unit="s"), False, feed.offset_hours, seconds=seconds)
    for part in (~is_long, is_long) if (is_long & spans).any() else (slice(None),):
        name = f"{direction if is_electric else 'gas, water or reactive'} "
        name += f"({round(np.median(seconds[part]) / 60)} minutes)"
        yield Channel(name, values, stamps, unit, saving_zone=feed.saving_zone).take(part)


def _whole_days(starts: np.ndarray, feed: _Feed) -> np.ndarray:
    """A day under daylight saving starts early. It is moved to where the other days start."""
    into_day = (starts + 3600 * feed.offset_hours) % _DAY_SECONDS
    is_early = np.isin((into_day + feed.summer_seconds) % _DAY_SECONDS, [0, *np.unique(into_day)])
    return starts + feed.summer_seconds * is_early
