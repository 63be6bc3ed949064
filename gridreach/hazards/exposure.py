"""A grid under a hazard: the chance that each branch and bus fails in each event."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.model import Grid
from gridreach.hazards.fragility import Curves, read_curves
from gridreach.hazards.options import Fragility, Hazard
from gridreach.hazards.places import Places
from gridreach.hazards.strikes import (
    Strike,
    area_strike,
    earthquake_strike,
    is_on_its_way,
    storm_strikes,
)
from gridreach.hazards.tracks import pick, read_tracks

# An archive's storm is an event if it brings a gust of the onset, or this many failures.
_LEAST_FAILURES = 0.01
_SHORT_ARCHIVE_YEARS = 30


class Chances(NamedTuple):
    """Of failure, by event and then by branch or bus."""

    branches: np.ndarray
    buses: np.ndarray

    def draw(self, generator: np.random.Generator, event: int, count: int) -> list[np.ndarray]:
        """Which branches, and which buses, fail in each of some draws of an event."""
        return [generator.random((count, one.shape[1])) < one[event] for one in self]

    def hardening(self, branches: np.ndarray, hardened: "Chances") -> "Chances":
        """With those of `hardened` for a mask of branches."""
        return self._replace(branches=np.where(branches, hardened.branches, self.branches))


@dataclass(frozen=True)
class Exposure:
    """`strikes` are the events, the worst first. Each comes `each_per_year`, if that is known.

    `years` are those that an archive spans.
    """

    grid: Grid
    places: Places
    hazard: Hazard
    curves: Curves
    spread: float
    strikes: list[Strike]
    each_per_year: float | None = None
    years: tuple[int, int] | None = None

    @property
    def kind(self) -> str:
        """`storm`, `earthquake` or `area`."""
        return "storm" if self.hazard.tracks else "earthquake" if self.hazard.shakemap else "area"

    @property
    def names(self) -> list[str]:
        """Of the events."""
        return [strike.name for strike in self.strikes]

    @property
    def per_year(self) -> float | None:
        """How often any of the events comes."""
        return self.each_per_year and self.each_per_year * len(self.strikes)

    @cached_property
    def chances(self) -> Chances:
        """Under the curves as they are given."""
        return self.under(1.0)

    @property
    def other_strengths(self) -> dict[str, float]:
        """Of the `weaker` and the `stronger` curves. An area has none."""
        return {} if self.hazard.area else {"weaker": 1 - self.spread, "stronger": 1 + self.spread}

    @cached_property
    def other_chances(self) -> dict[str, Chances]:
        """Under those curves."""
        return {curve: self.under(strength) for curve, strength in self.other_strengths.items()}

    def failures(self, chances: Chances) -> tuple[np.ndarray, np.ndarray]:
        """The branches, open ones too, and the buses that each event is expected to take out."""
        return chances.branches.sum(axis=1), chances.buses.sum(axis=1)

    def under(self, strength: float, is_hardened: bool = False) -> Chances:
        """With every median times `strength`, and perhaps with every branch hardened."""
        branches, buses = [], []
        for strike in self.strikes:
            if (probability := self.hazard.failure_probability) is not None:
                branches.append(probability * strike.at_branches)
                buses.append(probability * strike.at_buses)
                continue
            buses.append(self.curves.of_buses(strike.at_buses, strength))
            branches.append(
                self.curves.of_branches(
                    self.places.pieces, strike.at_branches, strength, is_hardened
                )
                if self.hazard.tracks
                else strike.at_branches
            )
        return Chances(np.array(branches), np.array(buses))


def expose(
    grid: Grid, places: Places, hazard: Hazard, fragility: Fragility, per_year: float | None
) -> Exposure:
    """Read a hazard, and lay it over a grid. `per_year` is how often any of its events comes."""
    curves = read_curves(grid, hazard, fragility)
    exposure = Exposure(grid, places, hazard, curves, fragility.spread, [], per_year)
    if hazard.shakemap:
        exposure = replace(exposure, strikes=[earthquake_strike(hazard.shakemap, grid, places)])
    elif hazard.area:
        strike = area_strike(hazard.area, hazard.failure_probability or 0.0, places)
        exposure = replace(exposure, strikes=[strike])
    else:
        exposure = _with_storms(exposure, per_year)
    return exposure


def _with_storms(exposure: Exposure, per_year: float | None) -> Exposure:
    hazard, places = exposure.hazard, exposure.places
    assert hazard.tracks
    archive = read_tracks(hazard.tracks)
    tracks = pick(archive, hazard.storms) if hazard.storms else archive
    strikes, is_archive = storm_strikes(tracks, places), len(archive) > 1 and not hazard.storms
    reached = {strike.name for strike in strikes}
    far = [track for track in tracks if track.label not in reached]
    if far and (not strikes or not is_archive):
        if not is_archive and (early := [one.label for one in far if is_on_its_way(one, places)]):
            raise InputError(
                f"the track of {listing(early)} ends before it reaches the network, while it is "
                "strong and closing in. It may be cut off, or of a storm that is still active"
            )
        centres = np.vstack([track.fixes[["longitude", "latitude"]] for track in far])
        what = (
            f"every storm of {hazard.tracks.name}"
            if is_archive
            else listing(one.label for one in far)
        )
        raise places.too_far(what, centres)
    exposure = replace(exposure, strikes=strikes)
    failures = np.add(*exposure.failures(exposure.chances))
    order = [
        at
        for rank, at in enumerate(np.argsort(-failures, kind="stable"))
        if not is_archive or not rank or strikes[at].lasts_hours or failures[at] >= _LEAST_FAILURES
    ]
    exposure = replace(exposure, strikes=[strikes[at] for at in order[: hazard.worst]])
    if ended := [strike.name for strike in exposure.strikes if strike.is_unfinished]:
        warn(
            f"The track of {listing(ended, most=4)} ends over the network or on its way there. It "
            "may be cut off, and later damage is not counted."
        )
    if len(exposure.strikes) < len(order) and (per_year or is_archive):
        warn(
            f"Only the {len(exposure.strikes)} worst of the {len(order)} storms that reach the "
            "network are counted, so yearly figures are too low."
        )
    if per_year or not is_archive:
        return replace(exposure, each_per_year=per_year and per_year / len(order))
    first, last = min(track.year for track in archive), max(track.year for track in archive)
    if last - first + 1 < _SHORT_ARCHIVE_YEARS:
        warn(
            f"Each storm is taken to come once in the file's span, {first} to {last}, which is too "
            "short to tell. Give a longer archive, or events.per_year."
        )
    return replace(exposure, each_per_year=1 / (last - first + 1), years=(first, last))
