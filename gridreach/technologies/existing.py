"""The equipment that a site already has."""

from typing import NamedTuple

from gridreach.technologies.battery import Bank


class Existing(NamedTuple):
    """What a site already has. Its battery is pooled with a study's, at the study's efficiency."""

    pv_kw: float = 0.0
    generator_kw: float = 0.0
    battery_kw: float = 0.0
    usable_kwh: float = 0.0
    charge_kw: float = 0.0

    def pooled(self, bank: Bank) -> Bank:
        """A new battery together with this one."""
        return bank._replace(
            power_kw=bank.power_kw + self.battery_kw,
            usable_kwh=bank.usable_kwh + self.usable_kwh,
            charge_kw=bank.charge_kw + self.charge_kw,
        )
