"""The microgrid that a controller drives, step by step."""

from typing import Any, NamedTuple

import numpy as np

from gridreach.compiling import compiled
from gridreach.errors import InputError
from gridreach.restoration.priority.control import Controller, Measurements, decide
from gridreach.technologies.battery import Bank
from gridreach.technologies.battery_step import exchange, limits_kw

# The columns of a trace. The load served in each tier follows them.
BATTERY, MOBILE, STORED, SERVED = range(4)
AWAY = -1
_EMPTY_SHARE, _SLACK_SHARE = 1e-9, 1e-7


class Outage(NamedTuple):
    """One outage. `visit` numbers the mobile unit's stays, and is `AWAY` between them."""

    step_hours: float
    load_kw: np.ndarray  # by step and tier
    pv: np.ndarray
    visit: np.ndarray


class Plant(NamedTuple):
    """One design. The battery starts full."""

    pv_kw: float
    battery: Bank
    battery_kwh: float
    mobile_kw: float
    mobile_kwh: float
    generator_kw: float


def resilience(served_kwh: np.ndarray, demand_kwh: np.ndarray, weights: np.ndarray) -> Any:
    """The weighted sum of the tiers' served shares (the mobile-storage paper, equation 1)."""
    return (served_kwh / demand_kwh) @ weights


@compiled
def follow_rules(outage: Outage, plant: Plant, thresholds: np.ndarray) -> np.ndarray:
    """The trace of an outage under the rules, without leaving compiled code."""
    trace, state = _begin(outage, plant)
    for step in range(len(trace)):
        served_kw, battery_kw, mobile_kw = decide(thresholds, _measure(outage, plant, state, step))
        _advance(outage, plant, state, trace[step], served_kw, battery_kw, mobile_kw)
    return trace


def follow(outage: Outage, plant: Plant, controller: Controller) -> np.ndarray:
    """The trace of an outage under any controller. Set-points past a limit are refused."""
    trace, state = _begin(outage, plant)
    for step in range(len(trace)):
        now = _measure(outage, plant, state, step)
        served, battery_kw, mobile_kw = controller.step(now._replace(load_kw=now.load_kw.copy()))
        served_kw = np.array(served, float)
        _check(now, served_kw, battery_kw, mobile_kw, type(controller).__name__)
        _advance(outage, plant, state, trace[step], served_kw, float(battery_kw), float(mobile_kw))
    return trace


@compiled
def ordinary_kwh(
    load_kw: np.ndarray, pv_kw: np.ndarray, battery: Bank, step_hours: float
) -> tuple[float, float]:
    """The energy supplied to the load, and that left over, when the battery stores spare PV."""
    stored_kwh = supplied_kw = spare_kw = 0.0
    for step in range(len(load_kw)):
        charge_limit_kw, discharge_limit_kw = limits_kw(battery, stored_kwh, step_hours)
        net_kw = load_kw[step] - pv_kw[step]
        battery_kw = min(max(net_kw, -charge_limit_kw), discharge_limit_kw)
        stored_kwh = _stored_after(battery, stored_kwh, battery_kw, step_hours)
        supplied_kw += min(load_kw[step], pv_kw[step] + battery_kw)
        spare_kw += max(battery_kw - net_kw, 0.0)
    return supplied_kw * step_hours, spare_kw * step_hours


@compiled
def _begin(outage: Outage, plant: Plant) -> tuple[np.ndarray, np.ndarray]:
    """An empty trace, and the state: the energy in the fixed battery and in the mobile one."""
    steps, tiers = outage.load_kw.shape
    return np.zeros((steps, SERVED + tiers)), np.array([plant.battery.usable_kwh, 0.0])


@compiled
def _measure(outage: Outage, plant: Plant, state: np.ndarray, step: int) -> Any:
    hours, battery = outage.step_hours, plant.battery
    if step == 0 or outage.visit[step] != outage.visit[step - 1]:
        state[1] = 0.0 if outage.visit[step] == AWAY else plant.mobile_kwh
    # With no battery there is no charge to save, so the rules should admit every tier.
    soc = (battery.floor_kwh + state[0]) / plant.battery_kwh if plant.battery_kwh else 1.0
    charge_limit_kw, discharge_limit_kw = limits_kw(battery, state[0], hours)
    return Measurements(
        step * hours,
        outage.load_kw[step],
        plant.pv_kw * outage.pv[step],
        soc,
        charge_limit_kw,
        discharge_limit_kw,
        min(plant.mobile_kw, state[1] / hours),
        plant.generator_kw,
    )


@compiled
def _advance(
    outage: Outage,
    plant: Plant,
    state: np.ndarray,
    row: np.ndarray,
    served_kw: np.ndarray,
    battery_kw: float,
    mobile_kw: float,
) -> None:
    state[0] = _stored_after(plant.battery, state[0], battery_kw, outage.step_hours)
    state[1] = max(state[1] - mobile_kw * outage.step_hours, 0.0)
    row[BATTERY], row[MOBILE], row[STORED] = battery_kw, mobile_kw, state[0]
    for tier in range(len(served_kw)):
        row[SERVED + tier] = served_kw[tier]


@compiled
def _stored_after(battery: Bank, stored_kwh: float, battery_kw: float, hours: float) -> float:
    stored_kwh = exchange(battery, stored_kwh, battery_kw, hours)[0]
    return stored_kwh if stored_kwh > _EMPTY_SHARE * battery.usable_kwh else 0.0


def _check(now: Any, served_kw: np.ndarray, battery_kw: float, mobile_kw: float, name: str) -> None:
    if served_kw.shape != now.load_kw.shape:
        raise InputError(f"controller {name}: served_kw needs one value for each tier")
    rest_kw = served_kw.sum() - battery_kw - mobile_kw
    limits = [
        *(("served_kw", kw, 0, load) for kw, load in zip(served_kw, now.load_kw, strict=True)),
        ("battery_kw", battery_kw, -now.charge_limit_kw, now.discharge_limit_kw),
        ("mobile_kw", mobile_kw, 0, now.mobile_limit_kw),
        ("the power left for PV to give", rest_kw, 0, now.pv_kw + now.generator_kw),
    ]
    slack_kw = _SLACK_SHARE * (1 + now.load_kw.sum())
    for what, value, lowest, highest in limits:
        if not lowest - slack_kw <= value <= highest + slack_kw:
            raise InputError(
                f"controller {name}, at hour {now.hour:g}: {what} is {value:g}, and must be from "
                f"{lowest:g} to {highest:g}"
            )
