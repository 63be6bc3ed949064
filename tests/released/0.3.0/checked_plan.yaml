# A plan's business case and its AC check. All of its data is made up.
study: stress_test
network: grid.m
ac_check: {samples: 10}
plans: {built: plan.csv}
days: days.csv
events: {availability: 0.7, samples: 100, per_year: 0.5, lost_load_cost_per_mwh: 30_000}
solver: highs
