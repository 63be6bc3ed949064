"""A facility or microgrid as a part of a network, for any study of a single site."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import Field, model_validator

from gridreach.cases.inputs.network import Network
from gridreach.cases.study import Findings, Study
from gridreach.equipment import Existing
from gridreach.grid.events import Conditions, Events
from gridreach.grid.voltage import VoltageLimits
from gridreach.profiles.profile import Profile
from gridreach.settings import Fraction, Label, NonNegative, Settings, Several

if TYPE_CHECKING:
    from gridreach.restoration.facility.place import Place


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


class Island(NamedTuple):
    """The chosen design in the site's heaviest step. Its new equipment can give `new_kw`."""

    design: str
    load_kw: float
    new_kw: float
    pv_share: float


class SiteStudy(Study):
    """A study of one facility or microgrid, which may be a part of a network."""

    site: Site | None = None

    @property
    def has_sun(self) -> bool:
        """Whether the study has a PV profile, which the site's own PV can follow."""
        return "pv" in self.model_fields_set and dict(self)["pv"] is not None

    @abstractmethod
    def read(self, place: "Place | None") -> Any:
        """Read and check the study's own inputs."""

    @abstractmethod
    def compute(self, inputs: Any, existing: Existing) -> Findings:
        """Compute the study from what `read` returned."""

    @abstractmethod
    def island(self, inputs: Any, findings: Findings) -> Island:
        """The design that the study chooses, in the heaviest step."""

    def prepare(self) -> tuple["Place | None", Any]:
        if self.site is None:
            return None, self.read(None)
        from gridreach.restoration.facility.place import Place  # pandapower takes seconds to load

        place = Place.of(self.site, self.has_sun)
        return place, self.read(place)

    def solve(self, prepared: tuple["Place | None", Any]) -> Findings:
        place, inputs = prepared
        if place is None:
            return self.compute(inputs, Existing())
        own = self.compute(inputs, place.existing)
        added = place.findings(self.island(inputs, own))
        return Findings(own.figures | added.figures, own.tables | added.tables, own.files)
