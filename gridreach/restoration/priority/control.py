"""What a controller sees and sets, and the rules of the mobile-storage paper's Algorithm 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np
from pydantic import model_validator

from gridreach.compiling import compiled
from gridreach.errors import InputError
from gridreach.settings import Fraction, Settings, Several

_SOC_TOLERANCE = 1e-9
_DEFAULT_SPANS = {"daylight_soc": (0.4, 0.7), "dark_soc": (0.5, 0.8)}


class Measurements(NamedTuple):
    """The microgrid at the start of a step, as a `Controller` sees it.

    The limits hold for the whole step.

    Attributes:
        hour: The hours since the outage began.
        load_kw: The load of each tier, the most important first.
        pv_kw: The PV output that is available.
        soc: The fixed battery's state of charge, as a fraction of its nameplate energy.
        charge_limit_kw: The most that the fixed battery can take.
        discharge_limit_kw: The most that it can give, which is zero at its lowest state of charge.
        mobile_limit_kw: The most that the mobile battery can give; zero if it is away or empty.
        generator_kw: The most that a site's own generators can give.
    """

    hour: float
    load_kw: np.ndarray | Sequence[float]
    pv_kw: float
    soc: float
    charge_limit_kw: float
    discharge_limit_kw: float
    mobile_limit_kw: float = 0.0
    generator_kw: float = 0.0


class SetPoints(NamedTuple):
    """What a `Controller` asks for in one step.

    PV, and then any generator, gives the rest of what is served.

    Attributes:
        served_kw: The load to serve in each tier, in the order of `Measurements.load_kw`.
        battery_kw: The fixed battery's power, positive for discharge and negative for charge.
        mobile_kw: The mobile battery's output.
    """

    served_kw: np.ndarray | Sequence[float]
    battery_kw: float
    mobile_kw: float


@runtime_checkable
class Controller(Protocol):
    """Any object with this method may be among the `controllers` of a `PriorityDispatchStudy`."""

    def step(self, measurements: Measurements) -> SetPoints:
        """Decide one step. It is called for each step of each outage, in order.

        Args:
            measurements: The loads, the sun and the limits at the start of the step.

        Returns:
            The set-points. One that is past a limit stops the study with an error.
        """


class Rules(Settings):
    """The controller `rules` of `priority_dispatch`: the mobile-storage paper's Algorithm 1.

    Its keys are the states of charge from which the second and each later tier is served.
    """

    daylight_soc: Several[Fraction] | None = None
    """One for each later tier, while PV produces; evenly from 0.4 to 0.7 if left out."""
    dark_soc: Several[Fraction] | None = None
    """One for each later tier, in the dark; evenly from 0.5 to 0.8 if left out."""

    @model_validator(mode="after")
    def _rise_by_tier(self) -> Self:
        for name, given in self:
            if given and given != sorted(given):
                raise ValueError(
                    f"{name} is out of order: a less important tier needs at least as much "
                    f"charge, so give them rising, as {sorted(given)}"
                )
        return self

    def thresholds(self, tiers: int) -> np.ndarray:
        """A row for daylight and one for the dark."""
        for name, given in self:
            if given is not None and len(given) != tiers - 1:
                raise InputError(
                    f"rules.{name}: {tiers} tiers need {tiers - 1} thresholds, not {len(given)}"
                )
        return np.array(
            [given or np.linspace(*_DEFAULT_SPANS[name], tiers - 1) for name, given in self], float
        )

    def step(self, measurements: Measurements) -> SetPoints:
        """Decide one step by these rules, which keep no state from step to step.

        Args:
            measurements: The loads, the sun and the limits at the start of the step.

        Returns:
            Set-points that serve the admitted tiers in order, as far as the supply goes.

        Raises:
            InputError: If a list of thresholds does not have one for each tier after the first.
        """
        hour, load_kw, *others = measurements
        numbers: list[Any] = [hour, np.array(load_kw, float), *map(float, others)]
        return decide(self.thresholds(len(load_kw)), Measurements(*numbers))


@compiled
def decide(thresholds: np.ndarray, now: Any) -> Any:
    """Admit tiers by the state of charge, and serve them from PV, the mobile unit, the battery."""
    served_kw, is_dark = np.zeros(len(now.load_kw)), now.pv_kw <= 0
    is_empty = now.discharge_limit_kw <= 0 and now.charge_limit_kw > 0
    if is_empty:
        admitted = int(now.mobile_limit_kw > now.load_kw[0] or now.generator_kw > 0)
    else:
        admitted = 1
        for threshold in thresholds[int(is_dark)]:
            admitted += now.soc >= threshold - _SOC_TOLERANCE
    if is_dark and not admitted:
        return SetPoints(served_kw, 0.0, 0.0)
    free_kw = now.pv_kw + now.generator_kw
    left_kw = free_kw + now.mobile_limit_kw + now.discharge_limit_kw
    for tier in range(admitted):
        served_kw[tier] = min(now.load_kw[tier], left_kw)
        left_kw -= served_kw[tier]
    beyond_kw = served_kw.sum() - free_kw
    battery_kw = max(beyond_kw - now.mobile_limit_kw, -now.charge_limit_kw)
    return SetPoints(served_kw, battery_kw, max(beyond_kw - battery_kw, 0.0))
