# All of its data is made up.
study: reliability
network: grid.m
units: units.csv
branches: branches.csv
plans: {built: plan.csv}
events: {load: 1}
solver: highs
