"""Storm tracks, as HURDAT2, IBTrACS and ATCF files have them."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import numpy as np
import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.text import naming, read_text

LIMIT_MB = 400
_VALUES = ["latitude", "longitude", "knots", "pressure_hpa", "radius_nautical_miles"]
_HURDAT_HEADER = re.compile(r"([A-Z]{2}\d{6})\W+([\w -]*?)\W+(\d+)\W*")
_ATCF_ROW = re.compile(r"[A-Z]{2}\W+\d+\W+\d{10}\W")
_IBTRACS_COLUMNS = ["SID", "NAME", "ISO_TIME", "LAT", "LON", "TRACK_TYPE"]
_IBTRACS_COLUMNS += ["USA_ATCF_ID", "USA_WIND", "USA_PRES", "USA_RMW"]
_IBTRACS_COLUMNS += ["WMO_WIND", "WMO_PRES", "WMO_AGENCY"]
_NO_NAMES = {"", "UNNAMED", "NOT_NAMED", "INVEST", "NONAME"}
# A wind over ten minutes is this share of one over a minute, by convention.
_TEN_MINUTE_SHARE = 0.88


@dataclass(frozen=True)
class Track:
    """A best track. `fixes` are by time in UTC, NaN if missing; `ids` start with the file's own."""

    ids: tuple[str, ...]
    name: str
    fixes: pd.DataFrame
    label: str = ""

    @property
    def year(self) -> int:
        """The year of its first fix."""
        return self.fixes.index[0].year


def read_tracks(path: Path) -> list[Track]:
    """Every storm of a file, each with a `label` of its own."""
    text = read_text(path, LIMIT_MB).lstrip()
    first = text[:5000].partition("\n")[0].replace('"', "")
    with naming(path):
        if "ISO_TIME" in first.upper():
            rows = _ibtracs(text, max(",;\t", key=first.count))
        elif _ATCF_ROW.match(first):
            rows = _atcf(text)
        elif _HURDAT_HEADER.fullmatch(first.strip()):
            rows = _hurdat(text)
        else:
            raise InputError("not a HURDAT2 file, an IBTrACS CSV file or an ATCF b-deck")
        tracks = list(_tracks(rows))
        if not tracks:
            raise InputError("it has no storm with two fixes that give a wind or a pressure")
    names = [f"{one.name.title() or 'Unnamed'} {one.year}" for one in tracks]
    counts = Counter(names)
    return [
        replace(track, label=name if counts[name] == 1 else f"{name} ({track.ids[0]})")
        for track, name in zip(tracks, names, strict=True)
    ]


def pick(tracks: list[Track], wanted: list[int | str]) -> list[Track]:
    """Storms by id, by name and year, or by a name that only one has."""
    chosen = {}
    for word in wanted:
        key = _key(word)
        found = [
            one
            for one in tracks
            if key in map(_key, (*one.ids, one.label, one.name, f"{one.name} {one.year}"))
        ]
        if len(found) > 1:
            names = listing(one.label for one in found)
            raise InputError(f"storms: {word!r} could be any of {names}; give one of those")
        if not found:
            known = {_key(name): one for one in tracks for name in (one.label, *one.ids)}
            near = [known[name] for name in get_close_matches(key, known, 4, 0.5)] or tracks
            labels = (
                one.label if "(" in one.label else f"{one.label} ({one.ids[0]})" for one in near
            )
            names = listing(dict.fromkeys(labels), most=4)
            raise InputError(f"storms: the file has no storm {word!r}; the nearest are {names}")
        chosen[found[0].label] = found[0]
    return list(chosen.values())


def _key(name: object) -> str:
    return re.sub(r"^hurricane|^typhoon|^cyclone|\W", "", str(name).lower()) or "?"


def _tracks(rows: pd.DataFrame) -> Iterator[Track]:
    """`rows` are indexed by line, with `id`, `other_id`, `name`, `time` and the values."""
    is_odd = rows.time.isna() | ~(rows.latitude.abs() <= 90) | ~(rows.longitude.abs() <= 360)
    if is_odd.any():
        raise InputError(
            f"line {is_odd.idxmax():,} has no usable time or place. Give the original file"
        )
    measured = rows[_VALUES[2:]]
    rows[_VALUES[2:]] = measured.where(measured > 0)
    is_odd = (rows.knots > 250) | (rows.pressure_hpa < 800) | (rows.pressure_hpa > 1100)
    if is_odd.any():
        raise InputError(f"line {is_odd.idxmax():,} has a wind or a pressure that no storm has had")
    rows = rows.dropna(subset=["knots", "pressure_hpa"], how="all")
    for storm, own in rows.groupby("id", sort=False):
        names = [name for name in own["name"].str.strip().str.upper() if name not in _NO_NAMES]
        fixes = own.groupby("time")[_VALUES].first()
        if fixes.index[-1] - fixes.index[0] > pd.Timedelta(days=100):
            raise InputError(f"the storm {storm} lasts over 100 days. Look for a wrong date")
        if len(fixes) > 1:
            ids = dict.fromkeys(filter(None, [storm, *own.other_id.str.strip()]))
            yield Track(tuple(map(str, ids)), names[-1] if names else "", fixes)


def _cells(text: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.replace('"', "").split("\n"), start=1):
        if line.strip(" ,;\t"):
            yield number, [cell.strip() for cell in re.split("[,;\t]", line)]


def _cut_off(line: int) -> InputError:
    return InputError(f"line {line:,} is cut off, and the track with it. Download the file again")


def _table(rows: dict[int, list[str]], degrees: float) -> pd.DataFrame:
    """Places are written as 29.3N, in units of `degrees`."""
    table = pd.DataFrame.from_dict(rows, "index", columns=["id", "name", "time", *_VALUES])
    for column in _VALUES[:2]:
        sign = table[column].str[-1:].map({"N": 1, "E": 1, "S": -1, "W": -1})
        table[column] = degrees * sign * pd.to_numeric(table[column].str[:-1], errors="coerce")
    table[_VALUES[2:]] = table[_VALUES[2:]].apply(pd.to_numeric, errors="coerce")
    times = pd.to_datetime(table.time, format="%Y%m%d%H%M", errors="coerce")
    return table.assign(time=times, other_id="")


def _hurdat(text: str) -> pd.DataFrame:
    rows, promised, storm, name = {}, {}, "", ""
    for line, cells in _cells(text):
        if header := _HURDAT_HEADER.fullmatch(",".join(cells)):
            storm, name = header[1], header[2]
            promised[storm] = int(header[3])
        elif len(cells) < 20:
            raise _cut_off(line)
        else:
            radius = cells[20] if len(cells) > 20 else ""
            rows[line] = [storm, name, cells[0] + cells[1].zfill(4), *cells[4:8], radius]
    counts = Counter(row[0] for row in rows.values())
    for storm, count in promised.items():
        if counts[storm] < count:
            raise InputError(
                f"the track of {storm} is cut off: it has {counts[storm]} of its {count} fixes. "
                "Download the file again"
            )
    return _table(rows, 1.0)


def _atcf(text: str) -> pd.DataFrame:
    rows = {}
    storms: dict[str, str] = {}
    for line, cells in _cells(text):
        if len(cells) < 11:
            raise _cut_off(line)
        if cells[4] == "BEST":
            cells += [""] * 28
            # A storm keeps the year that it began in, and one of 31 December goes on in January.
            basin, year = f"{cells[0]}{cells[1]:0>2}", cells[2][:4]
            is_carried = cells[2][4:6] == "01" and basin in storms and year.isdigit()
            if not (is_carried and storms[basin][-4:] == str(int(year) - 1)):
                storms[basin] = basin + year
            time = cells[2] + cells[3].zfill(2)
            rows[line] = [storms[basin], cells[27], time, *cells[6:10], cells[19]]
    if not rows:
        raise InputError("it has forecasts and no best track. Give the storm's b-deck")
    return _table(rows, 0.1)


def _ibtracs(text: str, separator: str) -> pd.DataFrame:
    """The American agencies' wind is over one minute, as the model's is, so it comes first."""
    last = text.rstrip("\n").rpartition("\n")[2]
    if last.count(separator) < text[: text.find("\n")].count(separator):
        raise _cut_off(text.rstrip("\n").count("\n") + 1)
    try:
        table = pd.read_csv(
            io.StringIO(text),
            sep=separator,
            usecols=lambda name: name.strip().upper() in _IBTRACS_COLUMNS,
            skipinitialspace=True,
            dtype=str,
            na_filter=False,
        )
    except ValueError as error:
        raise InputError(f"not a whole IBTrACS file ({error})") from None
    table.columns = table.columns.str.strip().str.upper()
    if missing := [name for name in ("SID", "LAT", "LON") if name not in table]:
        raise InputError(f"it lacks the column {listing(missing)}. Download it again")
    table = table.reindex(columns=_IBTRACS_COLUMNS, fill_value="").set_axis(table.index + 2)
    table = table[(table.SID.str.strip() != "") & ~table.TRACK_TYPE.str.contains("spur")]

    def numbers(name: str) -> pd.Series:
        return pd.to_numeric(table[name].str.replace(",", "."), errors="coerce")

    is_longer = ~table.WMO_AGENCY.str.contains("hurdat|atcf|cphc|newdelhi")
    others = numbers("WMO_WIND") / np.where(is_longer, _TEN_MINUTE_SHARE, 1)
    rows = table[["SID", "USA_ATCF_ID", "NAME"]].set_axis(["id", "other_id", "name"], axis=1)
    return rows.assign(
        time=pd.to_datetime(table.ISO_TIME, format="ISO8601", errors="coerce"),
        latitude=numbers("LAT"),
        longitude=numbers("LON"),
        knots=numbers("USA_WIND").where(lambda knots: knots > 0, others),
        pressure_hpa=numbers("USA_PRES").where(lambda hpa: hpa > 0, numbers("WMO_PRES")),
        radius_nautical_miles=numbers("USA_RMW"),
    )
