"""A microgrid's costs and revenues over the years of a project."""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from gridreach.planning.economics import SitePrices
from gridreach.settings import Fraction, NonNegative, Whole, idle_if

Years = Annotated[Whole, Field(ge=1, le=100)]


class Asset(NamedTuple):
    """Equipment at today's prices. The paper raises its price at each replacement by `growth`."""

    price: float
    upkeep: float
    life_years: int
    growth_per_year: float
    published_years: float


class ProjectPrices(SitePrices):
    """Prices and lives. The defaults are Table 2 of the mobile-storage paper, not quotes."""

    convention: Literal["cash_flow", "published"] = "cash_flow"
    """An ordinary discounted cash flow, or the paper's equations as printed."""
    lifetime_years: Years = 24
    """The life of the project."""
    inflation: Fraction = 0.025
    """A year's rise in revenue, upkeep, and the price of panels and inverters."""
    pv_cost_per_kw: NonNegative = 400.0
    """For the panels."""
    pv_inverter_cost_per_kw: NonNegative = 60.0
    """For each kW of their inverter."""
    pv_inverter_ratio: NonNegative = 1.1
    """The inverter's rating over the array's."""
    battery_cost_per_kw: NonNegative = 628.0
    """For each kW of battery power."""
    battery_cost_per_kwh: NonNegative = 157.0
    """For each kWh of nameplate energy."""
    battery_inverter_cost_per_kw: NonNegative = 50.0
    """For the fixed battery's inverter."""
    battery_price_decline: Fraction = 0.02
    """A year's fall in the price of batteries."""
    mobile_premium: NonNegative = 0.075
    """The share by which a mobile battery costs more. It has no inverter of its own."""
    upkeep_share: Fraction = 0.01
    """A year's upkeep of panels and inverters, as a share of their price."""
    battery_upkeep_per_kw: NonNegative = 10.0
    """For each kW of battery power."""
    battery_upkeep_per_kwh: NonNegative = 0.003
    """For each kWh of nameplate energy."""
    salvage_share: Fraction = 0.1
    """The share of its price that equipment fetches at the end of its life."""
    pv_life_years: Years = 25
    """Of the panels."""
    inverter_life_years: Years = 8
    """Of both inverters."""
    battery_life_years: Years = 8
    """Of both batteries."""

    def idle_keys(self) -> set[str]:
        return idle_if({"interest_rate": self.convention == "published"})

    def assets(
        self,
        pv_kw: float,
        battery_kw: float,
        battery_kwh: float,
        mobile_kw: float,
        mobile_kwh: float,
    ) -> list[Asset]:
        """Panels, inverters and batteries."""
        panels = self.pv_cost_per_kw * pv_kw
        inverters = self.pv_inverter_cost_per_kw * self.pv_inverter_ratio * pv_kw
        inverters += self.battery_inverter_cost_per_kw * battery_kw
        power_kw = battery_kw + (1 + self.mobile_premium) * mobile_kw
        energy_kwh = battery_kwh + (1 + self.mobile_premium) * mobile_kwh
        batteries = Asset(
            self.investment(power_kw, energy_kwh, pv_kw=0),
            self.battery_upkeep_per_kw * power_kw + self.battery_upkeep_per_kwh * energy_kwh,
            self.battery_life_years,
            -self.battery_price_decline,
            self.battery_life_years - 1,
        )
        others = ((panels, self.pv_life_years), (inverters, self.inverter_life_years))
        return [batteries] + [
            Asset(price, self.upkeep_share * price, life, self.inflation, life / 2)
            for price, life in others
        ]

    def costs(self, assets: list[Asset]) -> np.ndarray:
        """The net cost at the start of the project, and at the end of each of its years."""
        end = self.lifetime_years
        flows = np.zeros(end + 1)
        for price, upkeep, life, growth, published_years in assets:
            for number in range(math.ceil(end / life)):
                bought = number * life
                if self.convention == "published":
                    net = price * (1 - self.salvage_share) + upkeep
                    flows[bought] += net * (1 + growth) ** (published_years * number)
                    continue
                paid, sold = price * (1 + growth) ** bought, min(bought + life, end)
                flows[bought] += paid
                flows[sold] -= paid * (1 - (1 - self.salvage_share) * (sold - bought) / life)
            if self.convention == "cash_flow":
                flows[1:] += upkeep * (1 + self.inflation) ** np.arange(end)
        return flows

    def appraise(self, assets: list[Asset], yearly: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The project's figures, from first-year revenues by name. Each is an array of cases."""
        is_published, times = self.convention == "published", np.arange(self.lifetime_years + 1)
        discount = (1 + (self.inflation if is_published else self.interest_rate)) ** -times
        costs, rise = self.costs(assets), (1 + self.inflation) ** times[:-1]
        revenues = {name: values * rise.sum() for name, values in yearly.items()}
        revenue = np.sum(list(revenues.values()), axis=0)
        # The paper books a year's revenue at its start, and the cash flow at its end.
        present = revenue / rise.sum() * (rise @ (discount[:-1] if is_published else discount[1:]))
        profit, present_cost = revenue - costs.sum(), costs @ discount
        return {
            "initial_cost": np.full(len(revenue), sum(asset.price for asset in assets)),
            "investment": np.full(len(revenue), costs.sum()),
            **revenues,
            "revenue": revenue,
            "profit": profit,
            "net_margin": profit / np.where(revenue > 0, revenue, np.nan),
            "net_present_value": present - present_cost,
            "revenue_cost_ratio": present / (present_cost if present_cost > 0 else np.nan),
        }
