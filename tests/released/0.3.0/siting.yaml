# All of its data is made up.
study: siting
network: grid.m
units: units.csv
days: days.csv
compare: [averaged, served_energy]
candidates: {buses: [2, 4], max_battery_mw: 20, max_pv_mw: {2: 10, 4: 30}}
events: {availability: [0.4, 0.8], samples: 400, branch_factors: factors.csv}
black_start: {horizon_minutes: 120, step_minutes: 10}
front: {extra_budgets: [0, 2_000_000], demand_weights: [1, 0]}
solver: highs
