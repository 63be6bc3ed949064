"""NEM12, the interval data format of the Australian energy market."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from gridreach.errors import InputError
from gridreach.profiles.meters.channel import Channel
from gridreach.profiles.meters.timing.stamps import Stamps
from gridreach.profiles.meters.units import unit_in
from gridreach.tables.cells import split_rows

IS_NEM12 = re.compile(
    r'\s*(?:"?100"?([,;\t])"?NEM12|"?200"?([,;\t])[^\n]*\n"?300\W)', re.IGNORECASE
)
_MARKET_OFFSET_HOURS = 10.0
_DIRECTIONS = {"E": "import", "B": "export"}


def nem12_channels(text: str, separator: str) -> list[Channel]:
    """Each data stream, and the sum of a site's import streams where it has several."""
    streams: dict[tuple[str, str], dict[str, np.ndarray]] = defaultdict(dict)
    units: dict[tuple[str, str], str | None] = {}
    stream, steps, values, has_end = ("", ""), 0, np.zeros(0), False
    for number, row in enumerate(split_rows(text, separator), start=1):
        try:
            match [cell.strip() for cell in row]:
                case ["200", site, _, _, suffix, _, _, unit, minutes, *_]:
                    stream, steps = (site, suffix), 1440 // int(minutes)
                    if units.setdefault(stream, unit_in(unit)) != unit_in(unit):
                        raise ValueError("the unit of the stream changes")
                case ["300", day, *cells]:
                    if len(cells) <= steps or not cells[steps][:1].isalpha():
                        raise ValueError(f"it does not have {steps} values and a quality flag")
                    texts = (cell.replace(",", ".") or "nan" for cell in cells[:steps])
                    values = np.fromiter(map(float, texts), float)
                    values[: steps * cells[steps].startswith("N")] = np.nan
                    # A later record of the same day replaces the earlier one.
                    streams[stream][str(pd.to_datetime(day, format="%Y%m%d"))] = values
                case ["400", first, last, quality, *_] if quality.startswith("N"):
                    values[int(first) - 1 : int(last)] = np.nan
                case ["900", *_]:
                    has_end = True
        except (ValueError, ZeroDivisionError) as error:
            raise InputError(f"row {number}: not a NEM12 record: {error}") from None
    if not streams:
        raise InputError("this NEM12 file has no readings")
    notes = () if has_end else ("The file has no end record, so it may be truncated.",)
    return [_channel(*key, days, units.get(key), notes) for key, days in streams.items()]


def import_streams(channels: list[Channel]) -> list[int | str] | None:
    """The names of a site's import streams, which add up to its load; None for several sites."""
    imports = [channel.name for channel in channels if " import " in channel.name]
    sites = {name.split()[-1] for name in imports}
    return list(imports) if len(imports) > 1 and len(sites) == 1 else None


def _channel(
    site: str, suffix: str, days: dict[str, np.ndarray], unit: str | None, notes: tuple[str, ...]
) -> Channel:
    counts = np.array([len(values) for values in days.values()])
    seconds = np.repeat(86_400 / counts, counts)
    since_midnight = np.concatenate([np.arange(count) for count in counts]) * seconds
    starts = pd.DatetimeIndex(list(days)).repeat(counts) + pd.to_timedelta(since_midnight, "s")
    universal = starts - pd.Timedelta(hours=_MARKET_OFFSET_HOURS)
    stamps = Stamps(universal, False, _MARKET_OFFSET_HOURS, seconds=seconds)
    direction = _DIRECTIONS.get(suffix[:1].upper(), "reactive or other") if unit else "reactive"
    values = np.concatenate(list(days.values()))
    return Channel(f"{suffix} {direction} {site}", values, stamps, unit, notes=notes)
