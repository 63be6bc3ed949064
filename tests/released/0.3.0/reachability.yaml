# All of its data is made up.
study: reachability
network: grid.m
units: units.csv
events: {availability: [0.4, 0.8], samples: 2000, branch_factors: factors.csv}
black_start: {horizon_minutes: 120, step_minutes: 10}
solver: highs
