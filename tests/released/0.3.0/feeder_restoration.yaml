# All of its data is made up.
study: feeder_restoration
network: feeder.m
horizon_hours: 3
switchable: all
damage: {branches_out: [1, 2], repair_hours: {1: 2}}
priorities: {3: 5}
mobile:
  truck: {power_kw: 200, usable_energy_kwh: 400, buses: [3], travel_minutes: 45}
solver: highs
