"""The keys of a hazard, and of the fragility curves of lines and substations."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gridreach.hazards.customers import Distribution
from gridreach.profiles.profile import File
from gridreach.settings import (
    Distinct,
    Fraction,
    Integer,
    Label,
    OrElse,
    Positive,
    Settings,
    TrueForDefaults,
    idle_if,
)
from gridreach.tables import Table

Beta = Annotated[Positive, Field(ge=0.001, le=5)]


class Hazard(Settings):
    """A storm, flood, earthquake or area that damages the network, and how long repairs take.

    Give one of `tracks`, `flood`, `shakemap` and `area`, or one storm with its flood. It is laid
    over the places of the buses, and `Fragility` says how likely each element then is to fail.
    """

    tracks: File | None = None
    """Storm tracks: a HURDAT2 file, an IBTrACS CSV file, or an ATCF b-deck."""
    storms: Distinct[Label] | None = None
    """Some of its storms, each by its id or as `Ike 2008`; all that come near, if left out."""
    worst: Annotated[Integer, Field(ge=1)] | None = None
    """Keep only so many storms: those that bring down the most branches, or with `distribution`
    those that cut off the most energy behind customers' own lines."""
    flood: File | None = None
    """A GeoTIFF of the water's depth above the ground. It needs the extra `gis`."""
    flood_unit: Literal["m", "ft"] = "m"
    """The unit of those depths."""
    shakemap: File | None = None
    """An earthquake, as the `grid.xml` of a USGS ShakeMap."""
    area: File | None = None
    """Polygons, such as a fire's: GeoJSON, or with the extra `gis` a shapefile or a GeoPackage."""
    failure_probability: Fraction | None = None
    """The chance that a bus in the area, or a branch that touches it, fails."""
    pv_cut: Fraction = 0.6
    """The share of all PV output that is lost while a storm's gusts of 25 m/s are on the network.
    The default is a stand-in."""
    branch_repair_hours: Positive = 72.0
    """From a branch's failure to its return. The default is a stand-in."""
    bus_repair_hours: Positive = 168.0
    """The same for a bus."""
    crews: Annotated[Integer, Field(ge=1, le=100_000)] | None = None
    """So many repairs go on at once, and the others wait. If left out, none waits."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (
            sum(one is not None for one in (self.tracks or self.flood, self.shakemap, self.area))
            != 1
        ):
            raise ValueError(
                "a hazard needs exactly one of tracks, flood, shakemap and area, or else tracks "
                "with a flood"
            )
        if self.flood_unit != "m" and not self.flood:
            raise ValueError("`flood_unit` goes with `flood`; leave it out")
        if (self.area is None) != (self.failure_probability is None):
            raise ValueError("`area` and `failure_probability` go together; give both or neither")
        for key in self.model_fields_set & {"storms", "worst", "pv_cut"} if not self.tracks else ():
            raise ValueError(f"`{key}` goes with `tracks`; leave it out")
        return self

    def idle_keys(self) -> set[str]:
        return idle_if(
            {
                "pv_cut": not self.tracks,
                "flood_unit": not self.flood,
                "branch_repair_hours": not (self.tracks or self.area),
            }
        )


class Tower(Settings):
    """The lognormal fragility curve of one tower of an overhead line, in a storm's peak gust.

    A line fails if any of its towers does. The defaults are stand-ins for transmission towers,
    after a curve of Panteli and others (2017).
    """

    median_gust_m_per_s: Annotated[Positive, Field(ge=5, le=1000)] = 80.9
    """The gust at which half of all towers fail."""
    beta: Beta = 0.25
    """The standard deviation of that gust's logarithm."""
    span_km: Annotated[Positive, Field(ge=0.005, le=5)] = 0.23
    """From one tower to the next."""


class Substation(Settings):
    """The lognormal fragility curve of a substation, in an earthquake's peak ground acceleration.

    It holds for every bus of 34.5 kV or more. A lower one has Hazus's curve of a distribution
    circuit: 0.72 g, and a `beta` of 0.15. A bus that fails takes its branches, units and load.
    """

    median_pga_g: Annotated[Positive, Field(le=10)] | None = None
    """The peak ground acceleration at which half fail. If left out, Hazus's for extensive damage
    to anchored equipment: 0.45 below 150 kV, 0.35 below 350 kV, and 0.2 above."""
    beta: Beta | None = None
    """The standard deviation of its logarithm. If left out, Hazus's 0.45, 0.4 and 0.35."""


class FloodCurve(Settings):
    """The lognormal fragility curve of a bus, in the depth of water. The defaults are stand-ins."""

    median_depth_m: Annotated[Positive, Field(ge=0.001, le=100)] = 1.2
    """The depth at which half of all buses fail."""
    beta: Beta = 0.3
    """The standard deviation of that depth's logarithm."""


class Fragility(Settings):
    """The fragility curves, which turn a hazard's intensity into each element's chance of failure.

    A storm uses `tower`, a flood `flood`, and an earthquake `substation`. Tables give single
    elements curves and repair times of their own.
    """

    tower: Tower = Tower()
    hardened_gust_m_per_s: Annotated[Positive, Field(ge=5, le=1000)] = 94.1
    """The median gust of a hardened line's towers, unless their own is higher."""
    substation: Substation = Substation()
    flood: FloodCurve = FloodCurve()
    branches: Table | None = None
    """Single branches: `branch`, and any of the keys of `tower`, and `repair_hours`."""
    buses: Table | None = None
    """Single buses: `bus`, and any of `median_pga_g`, `median_depth_m`, `median_gust_m_per_s`
    (without which a bus does not fall to wind), `beta` and `repair_hours`."""
    spread: Annotated[Fraction, Field(gt=0, le=0.9)] = 0.15
    """The weaker and the stronger curves have medians that are this share lower and higher."""


class HazardKeys(Settings):
    """The keys that every study of a hazard has: the hazard, and the network's fragility to it."""

    hazard: Hazard | None = None
    """A storm, a flood, an earthquake or an area, which fails what lies in its way."""
    fragility: Fragility = Fragility()
    distribution: Annotated[Distribution | None, TrueForDefaults, OrElse(bool)] = None
    """Count the customers whose own lines a storm brings down: `true`, or a curve. On a feeder, it
    is the curve by which the lines fail."""

    @model_validator(mode="after")
    def _need_a_hazard(self) -> Self:
        if self.hazard is None and self.fragility != Fragility():
            raise ValueError("`fragility` needs a `hazard`")
        if self.distribution and not (self.hazard and self.hazard.tracks):
            raise ValueError("`distribution` is a curve of wind, so it needs a hazard of `tracks`")
        return self

    def idle_keys(self) -> set[str]:
        hazard = self.hazard
        return super().idle_keys() | idle_if(
            {
                "fragility": not hazard,
                "fragility.tower fragility.hardened_gust_m_per_s": hazard and not hazard.tracks,
                "fragility.substation": hazard and not hazard.shakemap,
                "fragility.flood": hazard and not hazard.flood,
                "fragility.spread": hazard and hazard.area,
            }
        )


class PoleKeys(HazardKeys):
    """The keys of a hazard over a feeder, whose poles are the customers' own lines."""

    exposure_km: Positive = 5.0
    """A customer who depends on so much overhead line fares as those of `distribution` did. The
    default is a stand-in."""
