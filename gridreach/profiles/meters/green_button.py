"""Green Button (NAESB ESPI) XML."""

import io
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "import", "19": "export", "4": "net"}
_ELECTRICITY = ("0", "1", "2")


def green_button_channels(text: str) -> list[Channel]:
    """A channel for each meter reading. Summaries are not readings, and are passed over."""
    types: dict[str, dict[str, str]] = {}
    related: dict[str, list[str]] = {}
    readings: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    offset_hours = 0.0
    try:
        for entry in _entries(text):
            links = [(link.get("rel"), link.get("href", "")) for link in entry.findall("{*}link")]
            own = next((href for rel, href in links if rel == "self"), "")
            if (kind := entry.find(".//{*}ReadingType")) is not None:
                types[own] = {
                    child.tag.rpartition("}")[2]: (child.text or "").strip() for child in kind
                }
            if entry.find(".//{*}MeterReading") is not None:
                related[own] = [href for rel, href in links if rel == "related"]
            if offset := entry.findtext(".//{*}tzOffset"):
                offset_hours = float(offset) / 3600
            parent = next((href for rel, href in links if rel == "up"), own)
            for reading in entry.iterfind(".//{*}IntervalReading"):
                fields = {child.tag.rpartition("}")[2]: child.text for child in reading.iter()}
                row = (float(fields.get(name) or "nan") for name in ("start", "duration", "value"))
                readings[parent.partition("/IntervalBlock")[0]].append(tuple(row))
    except DefusedXmlException:
        raise InputError(
            "XML that declares entities is refused, as it can expand without limit"
        ) from None
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not whole Green Button XML ({error})") from None
    if not readings:
        raise InputError("this XML has no Green Button interval readings")
    channels = []
    for owner, rows in readings.items():
        linked = [types[href] for href in related.get(owner, []) if href in types]
        if len(kinds := linked or list(types.values()) or [{}]) > 1:
            raise InputError(f"the readings of {owner!r:.80} are not linked to one reading type")
        channels.append(_channel(np.array(rows), kinds[0], offset_hours))
    names = [channel.name for channel in channels]
    return [
        replace(one, position=number, name=one.name + f" {number}" * (names.count(one.name) > 1))
        for number, one in enumerate(channels, start=1)
    ]


def _entries(text: str) -> Any:
    """Each entry in turn, and then dropped, so that memory does not grow with the markup."""
    for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
        if element.tag.rpartition("}")[2] in ("entry", "feed"):
            yield element
            element.clear()


def _channel(rows: np.ndarray, kind: dict[str, str], offset_hours: float) -> Channel:
    starts, seconds, values = rows.T
    if not ((starts >= 0) & (starts < 5e9) & (seconds > 0)).all():
        raise InputError("a reading has no usable start or duration")
    unit = _UNITS.get(kind.get("uom", ""))
    is_electric = kind.get("commodity", "0") in _ELECTRICITY and (unit or "uom" not in kind)
    direction = _DIRECTIONS.get(kind.get("flowDirection", "1"), "other")
    what = direction if is_electric else "gas, water or reactive"
    return Channel(
        f"{what} ({np.median(seconds) / 60:g} minutes)",
        values * 10.0 ** int(kind.get("powerOfTenMultiplier") or 0),
        pd.to_datetime(starts, unit="s"),
        unit,
        marks_end=False,
        seconds=seconds,
        utc_offset_hours=offset_hours,
    )
