# Generators and stronger feeders for a whole storm. All of its data is made up.
study: siting
network: grid.m
buses: storm-buses.csv
days: days.csv
objectives: [unserved_mwh, tail_unserved_mwh]
generator: {cost_per_kw: 900}
candidates:
  buses: [2, 4]
  max_generator_mw: 10
  distribution: {cost_per_customer: 1_000, outage_factor: 0.2}
events:
  hazard: {tracks: made-up-storm.txt}
  distribution: true
  samples: 4
  per_year: 0.1
  lost_load_cost_per_mwh: 20_000
front: {extra_budgets: 1_000_000, points: 2}
solver: highs
