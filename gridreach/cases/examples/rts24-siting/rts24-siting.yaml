# Site PV and batteries on the IEEE RTS-24: one recommended plan, and the paper's Pareto front.
# Prices, and how often an event comes, are round stand-in figures. Put in your own.
study: siting
title: PV and batteries on the IEEE RTS-24
stand_ins: [the prices, how often an event comes, the chances of damage]
network: rts24

# The plan that avoids the most unserved energy for this much a year, beside the paper's plan.
recommendation: {extra_budgets: [30_000_000]}

# The peak day and four clusters, from the RTS load model and the weather year that pvlib ships.
# For days of your own, give a table with the columns day, probability, hour, load and pv.
days: {load: rts24, pv: greensboro, count: 5}

battery:
  power_cost_per_kw: 350
  energy_cost_per_kwh: 250
  min_duration_hours: 2
  round_trip_efficiency: 0.9
  min_soc: 0.1
  max_soc: 0.9
  availability: 0.95  # share of its power that counts as access
pv:
  cost_per_kw: 500
  availability: 0.5
finance: {interest_rate: 0.07, lifetime_years: 15}

# Every bus is a candidate unless `buses` lists some. A cap may also be a mapping, as {9: 80}.
candidates:
  max_battery_mw: 80
  max_battery_mwh: 320
  max_pv_mw: 100

operation:
  ramp_reserve: 0.03  # share of load, up and down
  n_minus_1: true
  emergency_rating: 1.2

events:
  # The chance that a branch survives, from the worst event to the mildest.
  availability: [0.01, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7,
    0.75, 0.8, 0.85]
  duration_hours: 2
  load: rts24  # an event starts at any hour of this year of load
  pv: greensboro  # and of this year of sun
  per_year: 1  # add lost_load_cost_per_mwh, and the answer says whether the plan pays
  unit_availability: 0.9
  samples: 100000
  seed: 1

black_start: {horizon_minutes: 420, step_minutes: 5}

# The paper's front of cost against access: one point for each budget and weight.
method: expected  # or averaged: a plan for each level, then their mean
front:
  extra_budgets: [0, 5_000_000, 15_000_000, 30_000_000, 60_000_000]  # a year, above the least cost
  demand_weights: [1, 0.5, 0]  # 1 favours load, and 0 the units that need cranking
