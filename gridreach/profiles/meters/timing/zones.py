"""What headings, titles and a second clock say about a table's time zone."""

import re
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from gridreach.profiles.meters.timing.clock import known_zone
from gridreach.profiles.meters.timing.stamps import Stamps
from gridreach.profiles.series import HOUR

_UTC = r"(?<![a-z])((?:utc|gmt)(?: ?[+-]\d\d?(?::?\d\d)?)?)(?![a-z]|/)"
_REGION = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)(?:/[A-Z][\w-]+)+"


def stated_zone(headings: list[str], titles: str) -> str | None:
    """UTC, or an offset from it, as the headings of a clock or the titles state it."""
    if found := re.search(_UTC, " ".join(headings).lower()):
        return found[1].upper()
    if re.search(r"(?i)lo[ck]al", " ".join(headings)):
        return None
    about_times = rf"(?<![a-z_])(?:time(?:s|stamps?| ?zone)?|dates?)\W+(?:(?:are|is|in) )*\W?{_UTC}"
    found = re.search(about_times, titles.lower())
    # A title such as `(UTC-05:00) Eastern Time` names a clock that follows daylight saving.
    return found[1].upper() if found and not re.search(r"\((utc|gmt)[+-]", found[0]) else None


def named_zone(text: str) -> str | None:
    """The one zone, such as America/Denver, that a text names."""
    names = set(re.findall(_REGION, text))
    with suppress(ValueError):
        return known_zone(names.pop()) if len(names) == 1 else None
    return None


def beside_utc(chosen: Stamps, clocks: list[Stamps], is_local: list[bool]) -> Stamps:
    """A local clock beside one in UTC gives the site's offset, and the rows' exact times."""
    if chosen.utc_offset_hours:
        return chosen
    for universal in (one for one in clocks if one.marks_end == chosen.marks_end):
        for local, is_named in zip(clocks, is_local, strict=True):
            is_pair = universal.utc_offset_hours == 0 or (is_named and universal is chosen)
            if not is_pair or local is universal or local.utc_offset_hours == 0:
                continue
            ahead_hours = ((local.times - universal.times) / HOUR).to_numpy()
            counts = pd.Series(ahead_hours).value_counts()
            usual = counts.index[counts > min(2, len(ahead_hours) / 4)]
            is_offset = 0 < len(usual) <= 2 and max(abs(usual)) <= 14
            if local.marks_end != chosen.marks_end or not is_offset:
                continue
            # Whole days of UTC may run from 01:00 to midnight on the local clock.
            starts = universal.times.min() == universal.times.min().normalize()
            return replace(
                chosen,
                times=local.times,
                marks_end=False if chosen.marks_end is None and starts else chosen.marks_end,
                utc_offset_hours=local.utc_offset_hours or float(usual.min()),
                ahead_hours=ahead_hours,
            )
    return chosen
