# Loss of load on the IEEE RTS-24 over every failure of up to two elements, with a made-up plan.
study: reliability
title: Reliability of the IEEE RTS-24 at its peak
network: rts24
order: 2
events: {duration_hours: 2, load: 1, pv: 0.5}
plans:
  batteries:  # a table's rows may stand in the case itself
    - {bus: 6, battery_mw: 50, battery_mwh: 150}
    - {bus: 9, battery_mw: 80, battery_mwh: 240}
