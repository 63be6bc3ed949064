# PV and a battery for a hospital's bill and its outages together. The tariff and prices are made up.
study: bill_savings
title: A hospital's bill, and its cover in outages
stand_ins: [the tariff, the prices, the outages]
load: {library: hospital, time_zone: America/New_York}
tariff:  # or the path of a rate from the OpenEI Utility Rate Database, as JSON
  energy_per_kwh: 0.11
  demand_per_kw: 16
  fixed_per_month: 400
  periods:
    - {months: [6, 7, 8, 9], days: weekdays, from_hour: 14, to_hour: 19, energy_per_kwh: 0.22, demand_per_kw: 24}
    - {from_hour: 22, to_hour: 6, energy_per_kwh: 0.07}
exports: none  # or net_metering, or a price for each kWh
pv: {profile: newark, max_power_kw: 1200, cost_per_kw: 1500, tax_credit: 0.3}
battery:  # give power_kw and energy_kwh to price a size of your own
  power_cost_per_kw: 500
  energy_cost_per_kwh: 280
  upkeep_share_per_year: 0.015
  replacement_cost_per_kwh: 120
  replacement_year: 10
  tax_credit: 0.3
finance: {lifetime_years: 20, interest_rate: 0.06, price_growth: 0.025}
ride_through: {hours: 4, critical_share: 0.5}
outages: {per_year: 0.8, duration_hours: {2: 6, 8: 3, 24: 1}, lost_load_cost_per_kwh: 35}
