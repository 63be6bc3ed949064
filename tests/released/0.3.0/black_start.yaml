# All of its data is made up.
study: black_start
network: grid.m
units: units.csv
horizon_minutes: 120
step_minutes: 10
energise_minutes: 10
plans:
  built: plan.csv
  moved: {table: plan.csv, all_on_bus: 1}
solver: highs
