"""What a controller sees and sets, and the rules of the mobile-storage paper's Algorithm 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numba
import numpy as np
from pydantic import model_validator

from gridreach.errors import InputError
from gridreach.settings import Fraction, Settings, Several

_SOC_TOLERANCE = 1e-9
_DEFAULT_SPANS = {"daylight_soc": (0.4, 0.7), "dark_soc": (0.5, 0.8)}


class Measurements(NamedTuple):
    """The microgrid at the start of a step. The limits hold for the whole step."""

    hour: float
    """Since the outage began."""
    load_kw: np.ndarray | Sequence[float]
    """By tier, the most important first."""
    pv_kw: float
    soc: float
    charge_limit_kw: float
    discharge_limit_kw: float
    """Zero when the fixed battery is at its lowest state of charge."""
    mobile_limit_kw: float = 0.0
    """Zero when the mobile unit is away or empty."""
    generator_kw: float = 0.0
    """What a site's own generators can give."""


class SetPoints(NamedTuple):
    """What to do for one step. PV, and then any generator, gives the rest of what is served."""

    served_kw: np.ndarray | Sequence[float]
    battery_kw: float
    """Discharge is positive."""
    mobile_kw: float


@runtime_checkable
class Controller(Protocol):
    """Anything that turns measurements into set-points."""

    def step(self, measurements: Measurements) -> SetPoints: ...


class Rules(Settings):
    """The states of charge from which the second and each later tier is admitted."""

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
        """The set-points for one step. The rules keep no state."""
        hour, load_kw, *others = measurements
        numbers: list[Any] = [hour, np.array(load_kw, float), *map(float, others)]
        return decide(self.thresholds(len(load_kw)), Measurements(*numbers))


@numba.njit(cache=True, nogil=True)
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
