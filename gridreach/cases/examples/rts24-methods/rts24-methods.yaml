# The paper's averaged plan beside the served-energy plan, at equal cost, on the IEEE RTS-24.
# Prices are the defaults, which are round stand-in figures.
study: siting
title: Averaged access against served energy on the IEEE RTS-24
network: rts24
method: averaged
compare: [served_energy]
days: {count: 4}
events:
  load: 0.75  # of the peak, during an event
  pv: 0.5  # of its rating
  unit_availability: 0.9
  samples: 20000
front:
  extra_budgets: [5_000_000, 20_000_000, 50_000_000]
  demand_weights: [1]
