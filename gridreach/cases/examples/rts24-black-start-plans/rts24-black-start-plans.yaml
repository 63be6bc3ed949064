# What made-up battery plans add to a black start of the damaged IEEE RTS-24.
study: black_start
title: Black start of the damaged IEEE RTS-24, with batteries
stand_ins: [the plans, the damage, the times to energise]
network: rts24
damage: {branches_out: [11, 31]}  # cuts off bus 7, and one line from the hydro plant
energise_minutes: {default: 10, 10: 25}  # the cable takes longer
plans:
  north: [{bus: 18, battery_mw: 30, battery_mwh: 60}]
  spread:
    - {bus: 7, battery_mw: 10, battery_mwh: 30}
    - {bus: 23, battery_mw: 20, battery_mwh: 30}
