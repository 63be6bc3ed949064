# Loss of load on the IEEE RTS-24 over a year, with a made-up plan. Every failure of up to two
# elements is evaluated, and the states of more are sampled, since they hold most of the loss.
study: reliability
title: Reliability of the IEEE RTS-24
stand_ins: [the plan]
network: rts24
order: 2
samples: 20_000
events: {load: rts24}  # the test system's own year; or a file of yours
plans:
  batteries:  # a table's rows may stand in the case itself
    - {bus: 6, battery_mw: 50, battery_mwh: 150}
    - {bus: 9, battery_mw: 80, battery_mwh: 240}
