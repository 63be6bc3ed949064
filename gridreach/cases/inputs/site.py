"""A facility or microgrid as a part of a network, for any study of a single site."""

from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from gridreach.cases.inputs.events import read_events
from gridreach.cases.inputs.network import Network, read_noted
from gridreach.cases.study import Study
from gridreach.errors import InputError, listing
from gridreach.feedback import warn
from gridreach.grid.events import Conditions, Events
from gridreach.grid.own_sources import own_sources
from gridreach.grid.subgraph import buses_behind, listed_buses
from gridreach.grid.voltage import VoltageLimits
from gridreach.profiles.profile import Profile, read_multiplier
from gridreach.restoration.facility.place import Place
from gridreach.settings import Fraction, Label, NonNegative, Settings, Several


class Site(Settings):
    """Buses of a network, which give a study its load and the equipment already there."""

    network: Network
    """A network file or a built-in name; in Python, also a net, a graph or a `Grid`."""
    buses: Annotated[Several[Label], Field(min_length=1)] | None = None
    """The site's buses. One alone is a facility."""
    behind: Label | None = None
    """A branch, for everything that is fed through it."""
    load_shape: Profile = Profile(constant=1)
    """Multiplies the buses' load. A series that passes 3 is scaled to a peak of 1."""
    bus: Label | None = None
    """Where new equipment connects; the bus of most load if left out."""
    use_existing: bool = True
    """Whether the network's PV, storage and generators at the site run in an outage."""
    events: Events = Events()
    """For the chance of being cut off. Only the keys about branches and sampling apply."""
    voltage: VoltageLimits = VoltageLimits()

    @model_validator(mode="after")
    def _one_way_to_choose(self) -> Self:
        if (self.buses is None) == (self.behind is None):
            raise ValueError("a site needs either `buses` or `behind`")
        unused = {*Conditions.model_fields, "unit_availability", "weights"}
        if given := sorted(unused & self.events.model_fields_set):
            raise ValueError(
                f"events.{given[0]} has no effect on a site's chance of being cut off; leave it out"
            )
        return self


class SitePV(Settings):
    """PV of one size."""

    profile: Profile
    """Output for each kW of rating."""
    power_kw: NonNegative
    """Its rating."""
    uncertainty: Fraction = 0.0
    """The share by which output may fall short. It is counted at that low end."""


class SiteStudy(Study):
    """A study of one facility or microgrid, which may be a part of a network."""

    site: Site | None = None

    @property
    def has_sun(self) -> bool:
        """Whether the study has a PV profile, which the site's own PV can follow."""
        return "pv" in self.model_fields_set and dict(self)["pv"] is not None

    def read_site(self) -> Place | None:
        """The site, if the case has one."""
        return read_place(self.site, self.has_sun) if self.site else None


def read_place(site: Site, has_sun: bool) -> Place:
    """Read a site. Without a PV profile from the study, the site's PV cannot be counted."""
    from gridreach.grid.feeder import read_feeder  # pandapower takes seconds to load

    grid = read_noted(site.network)
    buses = listed_buses(grid, site.buses) if site.buses else buses_behind(grid, site.behind)
    if not grid.buses.load_mw[buses].any():
        raise InputError(f"site: bus {listing(buses)} has no load")
    bus = grid.buses.load_mw[buses].idxmax()
    if (
        site.bus is not None
        and (bus := grid.buses.index[grid.find("bus", [site.bus], "site.bus")[0]]) not in buses
    ):
        raise InputError(f"site.bus: bus {site.bus} is not in the site")
    events = read_events(site.events, grid)
    feeder, sources = None, pd.DataFrame(columns=["bus", "kind", "rating_kw", "usable_kwh"])
    try:
        feeder = read_feeder(grid, buses)
    except InputError as error:
        warn(f"The site is not checked as an island: {error}.")
    if site.use_existing and grid.make_net:
        sources = feeder.sources if feeder else own_sources(grid, grid.to_pandapower(), buses)
    reasons = {"other": "their output is not firm, or their kind is unknown"}
    if not has_sun:
        reasons["pv"] = "the study has no PV profile"
    for kind, reason in reasons.items():
        if len(idle := sources.index[sources.kind == kind]):
            warn(f"The site's sources {listing(idle)} are not counted: {reason}.")
            sources = sources.drop(idle)
    sources = sources[(sources.kind != "storage") | (sources.usable_kwh > 0)]
    if len(firm := sources[sources.kind == "generator"]):
        sizes = (f"{label} of {kw:,.4g} kW" for label, kw in firm.rating_kw.items())
        warn(f"These sources of the site are counted as firm generators: {listing(sizes)}.")
    shape = read_multiplier(site.load_shape, "site.load_shape")
    return Place(grid, buses, bus, shape, sources, feeder, events, site.voltage)
