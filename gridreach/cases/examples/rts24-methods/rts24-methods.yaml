# The paper's averaged plan beside the served-energy plan, at equal cost, on the IEEE RTS-24.
# Prices are the defaults, which are round stand-in figures.
study: siting
title: Averaged access against served energy on the IEEE RTS-24
network: rts24
method: averaged
compare: [served_energy]
days: {count: 4}
events:
  load: rts24  # an event starts at any hour of this year of load
  pv: greensboro  # and of this year of sun
  unit_availability: 0.9
  samples: 500
front:
  extra_budgets: [5_000_000, 20_000_000, 50_000_000]
  demand_weights: [1]
