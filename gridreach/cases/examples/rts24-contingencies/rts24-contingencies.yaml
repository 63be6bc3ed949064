# The siting paper's six contingencies (its Table III), against a plan and its variations.
study: stress_test
title: Six contingencies on the IEEE RTS-24
stand_ins: [the plans]
network: rts24

# The plan is made up. For one of your own fronts, write {result: FOLDER, point: 5}, and
# {result: FOLDER, point: least_cost} for its cost-only plan.
plans:
  proposed: made-up-plan.csv
  without PV: {table: made-up-plan.csv, without_pv: true}
  all: {table: made-up-plan.csv, all_on_bus: [7, 22]}  # or `each`

# The paper's hour: late morning on a day near the peak.
# Add `samples` to try sampled events as well.
events: {duration_hours: 2, load: 0.95, pv: 0.5}

# The paper's first two differ only in a unit that starts. Here every surviving unit is available.
contingencies:
  1: {units_out: [23, 24]}
  2: {units_out: [23, 24]}
  3: {units_out: [23, 24, 33], branches_out: [2, 3, 6]}
  4: {units_out: [23, 24, 33], branches_out: [2, 3, 6, 10]}
  5: {units_out: [3, 4, 23, 24, 33], branches_out: [2, 3, 6, 10, 15, 16]}
  6: {units_out: [3, 4, 23, 24, 33], branches_out: [2, 3, 6, 10, 15, 16, 18, 19, 25, 26, 31]}
