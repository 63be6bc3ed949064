"""One step of a battery, compiled, for every simulation."""

from gridreach.compiling import compiled
from gridreach.technologies.battery import Bank


@compiled
def exchange(bank: Bank, stored_kwh: float, need_kw: float, hours: float) -> tuple[float, float]:
    """Meet a need, or store a surplus. Returns the usable energy after it, and the kWh not met."""
    if need_kw <= 0:
        gained_kwh = min(-need_kw, bank.charge_kw) * hours * bank.charge_efficiency
        return min(bank.usable_kwh, stored_kwh + gained_kwh), 0.0
    given_kwh = min(min(need_kw, bank.power_kw) * hours, stored_kwh * bank.discharge_efficiency)
    return max(0.0, stored_kwh - given_kwh / bank.discharge_efficiency), need_kw * hours - given_kwh


@compiled
def limits_kw(bank: Bank, stored_kwh: float, hours: float) -> tuple[float, float]:
    """The most that it can take, and the most that it can give, for a whole step."""
    room_kw = (bank.usable_kwh - stored_kwh) / bank.charge_efficiency / hours
    left_kw = stored_kwh * bank.discharge_efficiency / hours
    return min(bank.charge_kw, room_kw), min(bank.power_kw, left_kw)
