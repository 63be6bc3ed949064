# All of its data is made up.
study: stress_test
network: grid.m
units: units.csv
plans: {built: plan.csv}
events: {availability: [0.4, 0.8], samples: 5200, branch_factors: factors.csv}
contingencies:
  storm: {branches_out: [1, 3], units_out: 2}
solver: highs
