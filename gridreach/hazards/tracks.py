"""The storms of a file of best tracks, and the choice among them."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from gridreach.errors import InputError, listing
from gridreach.hazards.track_files import ATCF_ID, MOST_KNOTS, RANGE_HPA, VALUES, read_fixes
from gridreach.text import naming, read_text

LIMIT_MB = 400
_NO_NAMES = {"", "UNNAMED", "NOT_NAMED", "INVEST", "NONAME"}


@dataclass(frozen=True)
class Track:
    """A best track. `fixes` are by time in UTC, NaN if missing; `ids` start with the file's own.

    It `has_wind` if two fixes give a wind or a pressure. If not, only its places are known.
    """

    ids: tuple[str, ...]
    name: str
    fixes: pd.DataFrame
    has_wind: bool = True
    label: str = ""

    @property
    def year(self) -> int:
        """The year of its first fix."""
        return self.fixes.index[0].year

    @property
    def season(self) -> int:
        """The year in an id such as SH052011, or else that of its first fix."""
        return int(self.ids[0][4:]) if re.fullmatch(ATCF_ID, self.ids[0]) else self.year


def read_tracks(path: Path) -> list[Track]:
    """Every storm of a file, each with a `label` of its own."""
    text = read_text(path, LIMIT_MB)
    with naming(path):
        tracks = list(_tracks(read_fixes(text)))
        if not any(one.has_wind for one in tracks):
            raise InputError("it has no storm with two fixes that give a wind or a pressure")
    names = [f"{one.name.title() or 'Unnamed'} {one.year}" for one in tracks]
    counts = Counter(name for name, one in zip(names, tracks, strict=True) if one.has_wind)
    return [
        replace(track, label=name)
        if track.has_wind and counts[name] == 1
        else replace(track, label=f"{name} ({track.ids[0]})")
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
        if found and not (found := [one for one in found if one.has_wind]):
            raise InputError(
                f"storms: the file gives no wind or pressure for {word!r}. Take its track from "
                "another agency"
            )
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
    is_odd = rows.time.isna() | ~(rows.latitude.abs() <= 90) | ~(rows.longitude.abs() <= 360)
    if is_odd.any():
        raise InputError(
            f"line {is_odd.idxmax():,} has no usable time or place. Give the original file"
        )
    measured = rows[VALUES[2:]]
    rows[VALUES[2:]] = measured.where(measured > 0)
    is_odd = (rows.knots > MOST_KNOTS) | ~rows.pressure_hpa.fillna(1000).between(*RANGE_HPA)
    if is_odd.any():
        raise InputError(f"line {is_odd.idxmax():,} has a wind or a pressure that no storm has had")
    is_measured = rows.knots.notna() | rows.pressure_hpa.notna()
    has_wind = rows.time.where(is_measured).groupby(rows.id).transform("nunique") > 1
    rows = rows.assign(has_wind=has_wind)[is_measured | ~has_wind]
    for (storm, has_wind), own in rows.groupby(["id", "has_wind"], sort=False):
        names = [name for name in own["name"].str.strip().str.upper() if name not in _NO_NAMES]
        fixes = own.groupby("time")[VALUES].first()
        if has_wind and fixes.index[-1] - fixes.index[0] > pd.Timedelta(days=100):
            raise InputError(f"the storm {storm} lasts over 100 days. Look for a wrong date")
        ids = dict.fromkeys(filter(None, [storm, *own.other_id.str.strip()]))
        yield Track(tuple(map(str, ids)), names[-1] if names else "", fixes, bool(has_wind))
