# How likely each RTS-24 bus is to stay joined to the load and the units.
study: reachability
title: Reach on the IEEE RTS-24
network: rts24
events:
  availability: [0.2, 0.4, 0.6, 0.8, 0.9]  # the chance that a branch survives
  samples: 50000  # events at each level
  seed: 1
  # Made-up factors: the two longest lines are weaker, and the cable is sheltered.
  branch_factors: {21: 0.8, 31: 0.8, 10: 1.2}
