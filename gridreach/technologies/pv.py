"""PV: its size and cost."""

from gridreach.settings import (
    Fraction,
    Positive,
    Settings,
)


class PV(Settings):
    """A PV technology. Its output may be curtailed. The default price is a round figure."""

    cost_per_kw: Positive = 1100.0
    """Investment for each kW of rating."""
    availability: Fraction = 0.2
    """Share of its rating that the access indices count."""

    @property
    def access_share(self) -> float:
        """The key `availability`."""
        return self.availability
